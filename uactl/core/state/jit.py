"""How the core's functions become machine code.

Kernels are ordinary Python functions on numbers, arrays and records. They allocate nothing and return no
array, and they are inlined, so a call from one to the next is free. The same functions also run interpreted:
on a vehicle, around a Python policy, and under NUMBA_DISABLE_JIT=1. Numba is imported only to compile.
"""

import logging
import warnings
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, singledispatch
from importlib import import_module
from pathlib import Path
from types import FunctionType
from typing import Any, Generic, ParamSpec, Protocol, TypeVar

F = TypeVar("F", bound=Callable[..., Any])
P = ParamSpec("P")
T_co = TypeVar("T_co", covariant=True)

cache_folders: set[str] = set()  # that hold the machine code which this process uses

# Functions that Numba has yet to hear of, each with what picks its body from the types of its arguments.
_unregistered: list[tuple[Callable[..., Any], Callable[..., Any]]] = []
_compiled: dict[tuple[object, ...], tuple[object, Any]] = {}


def kernel(function: F) -> F:
    """Let compiled code call `function`."""
    _unregistered.append((function, lambda *_: function))
    return function


class Hook(Protocol, Generic[P, T_co]):
    def register(self, policy: type) -> Callable[[F], F]: ...

    def __call__(self, *arguments: P.args, **keywords: P.kwargs) -> T_co: ...


def per_policy(function: Callable[P, T_co]) -> Hook[P, T_co]:
    """`functools.singledispatch` on a policy's class, which compiled code resolves as it compiles."""
    generic = singledispatch(function)
    _unregistered.append((generic, lambda *kinds: generic.dispatch(kinds[0].instance_class)))
    return generic  # type: ignore[return-value]


def is_enabled() -> bool:
    import numba

    return not numba.config.DISABLE_JIT


def passed(bundle: tuple[Any, ...]) -> Any:
    """What stands for a bundle of arrays as an argument of a `compiled` function, and nowhere else."""
    return _private().pinned(bundle) if _private() else bundle


def compiled(function: F, *like: object) -> F:
    """Compile `function` now, for arguments like these alone. Their classes must decide their types."""
    classes = tuple(type(getattr(argument, "bundle", argument)) for argument in like)
    if (function, classes) not in _compiled:
        _register_kernels()
        _compiled[function, classes] = _compile(_named_for_the_cache(function, classes), like)
    return _compiled[function, classes][1]  # type: ignore[no-any-return]


@cache
def source_checksum() -> int:
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py"))))


def _register_kernels() -> None:
    from numba.extending import overload

    while _unregistered:
        function, body_for = _unregistered.pop()
        if _private():
            _private().register(function, body_for)
        else:
            overload(function, jit_options={**_options(), "forceinline": True}, strict=False)(body_for)


def _named_for_the_cache(function: Any, classes: tuple[type, ...]) -> FunctionType:
    """The name picks the file in Numba's cache. That cache would miss a change to a kernel in another source
    file, and two processes that add different signatures to one file at once can cross them."""
    import numba

    twin = FunctionType(function.__code__, function.__globals__)
    bundles = "".join(kind.__name__ for kind in classes if issubclass(kind, tuple))
    version = zlib.crc32(f"{numba.__version__} {_options()}".encode(), source_checksum())
    twin.__qualname__ = f"{function.__name__}_{bundles}_{version:08x}"
    return twin


def _compile(function: FunctionType, like: tuple[object, ...]) -> tuple[object, Any]:
    """The dispatcher, which owns the machine code, and what to call."""
    import numba

    try:
        dispatcher = numba.njit(function, cache=True, **_options())
        files = _CacheFiles(Path(dispatcher.stats.cache_path), function.__qualname__)
    except RuntimeError:  # no folder that could hold the cache is writable
        dispatcher, files = numba.njit(function, **_options()), None
    if not (files and files.are_intact()):
        _announce_once()
    kinds, entry = tuple(map(numba.typeof, like)), dispatcher
    if _private():
        entry = _private().entry_of(dispatcher, kinds)
    else:
        dispatcher.compile(kinds)
    if files:
        cache_folders.add(dispatcher.stats.cache_path)
        if dispatcher.stats.cache_misses:
            files.seal()
    return dispatcher, entry


@cache
def _private() -> Any:
    try:
        return import_module("uactl.core.state.numba_private")
    except (AttributeError, ImportError) as error:
        warnings.warn(f"uactl runs several times more slowly on this Numba: {error}", stacklevel=2)
        return None


def _options() -> dict[str, object]:
    return {"error_model": "numpy", **(_private().OPTIONS if _private() else {})}


@cache
def _announce_once() -> None:
    logging.getLogger("uactl").warning(
        "uactl is compiling, which takes about 40 s after an install. `uactl compile` does it ahead of time."
    )


class _CacheFiles:
    """One function's files in Numba's cache, which has no checksum, and would run damaged machine code."""

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._pattern, self._seal = folder, f"*.{name}-*.nb[ic]", folder / f"{name}.crc"

    def are_intact(self) -> bool:
        """If they are not, they are removed."""
        with suppress(OSError):
            if self._seal.read_bytes() == self._checksum():
                return True
        with suppress(OSError):
            for path in self._folder.glob(self._pattern):
                path.unlink(missing_ok=True)
        return False

    def seal(self) -> None:
        with suppress(OSError):
            self._seal.write_bytes(self._checksum())

    def _checksum(self) -> bytes:
        paths = sorted(self._folder.glob(self._pattern))
        return b"%08x" % zlib.crc32(b"".join(path.read_bytes() for path in paths))
