"""Tell each vehicle which base station to use, from rates alone. Start at `Controller`."""

from importlib import import_module
from typing import TYPE_CHECKING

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

if TYPE_CHECKING:
    from uactl.controller import Controller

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


def __getattr__(name: str) -> object:
    # Numba takes half a second to import, which `uactl --help` and a gRPC client should not pay.
    if name == "Controller":
        globals()[name] = import_module("uactl.controller").Controller
        return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
