"""What every actuator shares."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from uactl.core.config import check_number
from uactl.core.errors import InvalidInput, UactlError
from uactl_adapters.model import Handover, Site


class Refused(UactlError):
    """The RAN turned a command down, or it cannot be put to the RAN."""


@dataclass(kw_only=True)
class Actuator(ABC):
    """A way to command handovers. Its fields are the keys of the `[actuator]` table."""

    timeout_s: float = 2.0

    needs: ClassVar[tuple[str, ...]] = ()
    """The keys that each of the config's cells must have."""

    def __post_init__(self) -> None:
        check_number("timeout_s", self.timeout_s, 0.01, 60)
        if not isinstance(address := getattr(self, "address", "none"), str) or not address or "\0" in address:
            raise InvalidInput("address", f"must be text, not {address!r:.60}")

    def check_cells(self, cells: Sequence[Site]) -> None:  # noqa: B027
        """Raise InvalidInput if it cannot steer between these cells."""

    @abstractmethod
    def send(self, handover: Handover) -> None:
        """Return once the command is accepted, or raise `Refused` or OSError. Calls never overlap.

        Accepted is not done: the bridge believes only what the feeds show afterwards.
        """


@dataclass(kw_only=True)
class Shadow(Actuator):
    """Learn and log the advice, but command nothing."""

    def send(self, handover: Handover) -> None:
        raise Refused("shadow mode commands nothing")


def serving_link(handover: Handover) -> tuple[Site, int]:
    """The serving cell, and the UE's number there: its RNTI or its F1AP id."""
    ue = handover.ue or ""
    if handover.source is None or not (ue.isascii() and ue.isdecimal()):
        raise Refused(f"no feed gives the number of {handover.vehicle!r} on its serving cell")
    return handover.source, int(ue)
