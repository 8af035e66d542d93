"""Import Sionna, or say in one line what it lacks."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from uactl.core.errors import UactlError
from uactl.extras import require

_STDERR = 2


def import_sionna(extra: str, *modules: str) -> None:
    """Every part of Sionna loads Sionna RT, which needs a GPU or LLVM. `extra` also installs `modules`."""
    require(extra, "sionna", *modules)
    with _silenced():  # Dr.Jit's C++ complains about each library that it does not find
        drjit = import_module("drjit")
    if not any(map(drjit.has_backend, (drjit.JitBackend.LLVM, drjit.JitBackend.CUDA))):
        raise UactlError(
            "Sionna found neither a GPU nor LLVM: install LLVM (apt install llvm, or brew install llvm), "
            "or set DRJIT_LIBLLVM_PATH to its shared library"
        )
    import_module("sionna.rt")


@contextmanager
def _silenced() -> Iterator[None]:
    original = os.dup(_STDERR)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), _STDERR)
        yield
    finally:
        os.dup2(original, _STDERR)
        os.close(original)
