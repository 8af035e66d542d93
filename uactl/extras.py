"""One line with the install command where an optional part is missing."""

from importlib.util import find_spec

from uactl.core.errors import UactlError


class MissingExtra(UactlError, ImportError):
    """An optional part of uactl is not installed."""


def require(extra: str, *modules: str) -> None:
    """Raise `MissingExtra` unless each of the top-level `modules`, which `extra` installs, is there."""
    for module in modules:
        if find_spec(module) is None:
            raise MissingExtra(
                f'{module} is not installed; in the uactl checkout, run: pip install ".[{extra}]"'
            )
