"""A controller whose state survives a crash: a checkpoint and a journal in a directory. See docs/state.md."""

from uactl.durable.controller import DurableController
from uactl.durable.directory import create_state, has_state
from uactl.durable.reconfiguring import reconfigure
from uactl.durable.recovery import read_state
from uactl.durable.salvaging import salvage

__all__ = ["DurableController", "create_state", "has_state", "read_state", "reconfigure", "salvage"]
