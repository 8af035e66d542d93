"""Tell each vehicle which base station to use, from a map that the fleet learns. Start at `Controller`."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from uactl.controller import Controller
    from uactl.core.config import Cell, Config
    from uactl.core.errors import InvalidInput, StateError, UactlError, UnknownCell, UnknownTicket
    from uactl.core.messages import (
        Association,
        Associations,
        Belief,
        Context,
        Estimate,
        Estimates,
        Outcome,
        Samples,
        Status,
    )
    from uactl.core.verbs import Verbs

__version__ = "0.2.0"

__all__ = [
    "Association",
    "Associations",
    "Belief",
    "Cell",
    "Config",
    "Context",
    "Controller",
    "Estimate",
    "Estimates",
    "InvalidInput",
    "Outcome",
    "Samples",
    "StateError",
    "Status",
    "UactlError",
    "UnknownCell",
    "UnknownTicket",
    "Verbs",
]

_HOMES = ("core.errors", "core.config", "core.messages", "core.verbs", "controller")


def __getattr__(name: str) -> object:
    # NumPy and Numba take a while to import, which `uactl --help` and a gRPC client should not have to pay.
    for home in _HOMES if name in __all__ else ():
        if found := getattr(import_module(f"uactl.{home}"), name, None):
            globals()[name] = found
            return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
