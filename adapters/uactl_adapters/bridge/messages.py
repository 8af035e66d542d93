"""What goes into the bridge's core and what comes out. Times are on the bridge's own clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from uactl_adapters.model import Event, Handover


@dataclass(frozen=True, slots=True)
class Arrival:
    """One frame of a feed, parsed, or news of the feed itself. Frames with no event may come as one."""

    time_s: float
    feed: str
    events: Sequence[Event]
    frames: int = 1


@dataclass(frozen=True, slots=True)
class Reply:
    """The actuator's answer to the handover with this id."""

    time_s: float
    id: int
    error: str | None


@dataclass(frozen=True, slots=True)
class Tick:
    """Time to act on what has arrived."""

    time_s: float


Input: TypeAlias = Arrival | Reply | Tick
Action: TypeAlias = Literal["stay", "advise", "command", "hold"]


@dataclass(frozen=True, slots=True)
class Decision:
    """One vehicle's period: the cell that the controller advised, and what the bridge did about it.

    It may "stay", "advise" in shadow mode, "command", or "hold" a handover that it could not follow now.
    `why` gives the figures behind a new piece of advice.
    """

    time_s: float
    vehicle: str
    serving: str | None
    advised: str
    action: Action
    why: str | None = None


@dataclass(frozen=True, slots=True)
class Notice:
    """Something that an operator should know about a feed, a vehicle or the controller."""

    time_s: float
    subject: str
    text: str


Output: TypeAlias = Decision | Handover | Notice
