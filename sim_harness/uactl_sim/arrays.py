"""The array types of the harness, and the decorator of its compiled loops."""

from collections.abc import Callable
from typing import TypeVar, cast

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
    options = {
        "cache": True,
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"contract", "reassoc", "nsz"},
    }
    return cast(Function, numba.njit(**options)(function))
