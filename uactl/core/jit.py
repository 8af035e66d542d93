"""How the core's functions become machine code.

Kernels allocate nothing, so they are compiled without Numba's reference counting, and they are inlined, so
a call from one to the next is free. They stay ordinary Python functions: with
NUMBA_DISABLE_JIT=1 the whole core runs under a debugger.
"""

import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, singledispatch
from pathlib import Path
from types import FunctionType
from typing import Any, Protocol, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache

from uactl.core.inlining import inline

F = TypeVar("F", bound=Callable[..., Any])

_compiled: dict[tuple[object, ...], Any] = {}


def kernel(function: F) -> F:
    """Let compiled code call `function`."""
    inline(function, lambda *_: function)
    return function


@kernel
def widened(number: int) -> int:
    """A record's narrow integer as a full one, so that the kernels that take it are compiled only once."""
    return np.int64(number)  # type: ignore[return-value]


@kernel
def as_row(number: int) -> int:
    """The same for a row's number, which is never negative. Knowing that saves a test at each use."""
    return np.int64(np.uint32(number))  # type: ignore[return-value]


class Generic(Protocol):
    def register(self, bundle: type) -> Callable[[F], F]: ...

    def __call__(self, *arguments: Any) -> None: ...


def per_model(function: Callable[..., None]) -> Generic:
    """`functools.singledispatch` on a bundle's class, which compiled code resolves as it compiles."""
    generic = singledispatch(function)
    inline(generic, lambda bundle, *_: generic.dispatch(bundle.instance_class))
    return generic  # type: ignore[return-value]


def compiled(function: F, *like: object) -> F:
    """Compile `function` now, for arguments like these. Their classes must decide their Numba types.

    The result skips Numba's type dispatch, which takes longer than a decision. It therefore trusts its
    caller to pass those very types.
    """
    if numba.config.DISABLE_JIT:
        return function
    # A pin goes by the class of its bundle.
    classes = tuple(type(getattr(argument, "bundle", argument)) for argument in like)
    key = (function, *classes)
    if key not in _compiled:
        dispatcher = _dispatcher(function, classes)  # kept, since it owns the machine code
        _compiled[key] = dispatcher, dispatcher.compile(tuple(map(numba.typeof, like)))
    return _compiled[key][1]  # type: ignore[no-any-return]


def _dispatcher(function: Any, classes: tuple[type, ...]) -> Any:
    # The name picks the file in Numba's cache. That cache would miss a change to a kernel in another source
    # file, and two processes that add different signatures to one file at once can cross them.
    bundles = "".join(kind.__name__ for kind in classes if issubclass(kind, tuple))
    twin = FunctionType(function.__code__, function.__globals__)
    twin.__qualname__ = f"{function.__name__}_{bundles}_{_source_checksum():08x}"
    dispatcher = numba.njit(twin, no_cfunc_wrapper=True, _nrt=False, error_model="numpy")
    with suppress(RuntimeError):  # no folder that could hold the cache is writable
        dispatcher._cache = _QuickCache(twin)
    return dispatcher


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """Numba's own cache first loads every lowering rule, which takes a second, and only compiling needs."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return self._load_overload(sig, target_context)
        except (AttributeError, OSError):
            return super().load_overload(sig, target_context)


@cache
def _source_checksum() -> int:
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py"))))
