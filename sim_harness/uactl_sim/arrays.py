"""The array types of the harness, and the decorator of its compiled loops."""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Flags = NDArray[np.bool_]
Indices = NDArray[np.int64]
Reals = NDArray[np.float64]
Singles = NDArray[np.float32]
Phasors = NDArray[np.complex64]

Function = TypeVar("Function", bound=Callable[..., object])


def compiled(function: Function) -> Function:
    """Unlike the controller's kernels, these may reorder sums, which lets the compiler vectorise them."""
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder that could hold the cache is writable
        return cast(Function, numba.njit(**options)(function))


@cache
def say_if_compiling() -> None:
    """Explain the wait. A trivial loop stands for the rest, since an install empties the cache for all."""
    _trivial()
    if not numba.config.DISABLE_JIT and cast(Any, _trivial).stats.cache_misses:
        logging.getLogger("uactl").warning("The simulator is compiling, as it does once after an install.")


@compiled
def _trivial() -> None:
    pass
