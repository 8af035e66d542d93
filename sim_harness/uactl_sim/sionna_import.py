"""Import Sionna, or say in one line what it lacks."""

from importlib import import_module

from uactl.core.errors import UactlError
from uactl.extras import require


def import_sionna(extra: str, *modules: str) -> None:
    """Every part of Sionna loads Sionna RT, which needs a GPU or LLVM. `extra` also installs `modules`."""
    require(extra, "sionna", *modules)
    try:
        import_module("sionna.rt")
    except ImportError as error:
        if "llvm" not in str(error).lower():
            raise
        raise UactlError(
            "Sionna found neither a GPU nor LLVM: install LLVM (apt install llvm, or brew install llvm), "
            "or set DRJIT_LIBLLVM_PATH to its shared library"
        ) from None
