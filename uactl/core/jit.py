"""How the core's functions become machine code.

Kernels allocate nothing, so they are compiled without Numba's reference counting, and they are inlined, so
handing a bundle of arrays from one to the next is free. They stay ordinary Python functions: with
NUMBA_DISABLE_JIT=1 the whole core runs under a debugger.
"""

import zlib
from collections.abc import Callable
from functools import cache, singledispatch
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.extending import overload, register_jitable

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_INLINED = {**_OPTIONS, "forceinline": True, "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Let compiled code call `function`."""
    register_jitable(**_INLINED)(function)
    return function


def per_model(function: Callable[..., Any]) -> Any:
    """`functools.singledispatch` on a bundle's class, which compiled code resolves as it compiles."""
    generic = singledispatch(function)

    @overload(generic, jit_options=_INLINED, strict=False)  # type: ignore[untyped-decorator]
    def _resolve(*arguments: Any) -> Any:
        return generic.dispatch(arguments[0].instance_class)

    return generic


def compiled(function: F, *like: object) -> F:
    """Compile `function` now, for arguments of the same types as `like`.

    The result skips Numba's type dispatch, which takes longer than a decision. It therefore trusts its
    caller to pass those very types.
    """
    if numba.config.DISABLE_JIT:
        return function
    entry: F = _dispatcher(function).compile(tuple(numba.typeof(argument) for argument in like))
    return entry


@cache
def _dispatcher(function: Callable[..., Any]) -> Any:
    # Numba's cache would miss a change to a kernel in another file, so its entries are named after them all.
    function.__qualname__ += f"_{_source_checksum():08x}"
    try:
        return numba.njit(function, cache=True, no_cfunc_wrapper=True, **_OPTIONS)
    except RuntimeError:  # no folder that could hold the cache is writable
        return numba.njit(function, no_cfunc_wrapper=True, **_OPTIONS)


@cache
def _source_checksum() -> int:
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py"))))
