"""What the bridge holds on each vehicle."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from uactl.core.messages import Context
from uactl_adapters.bridge.clocks import Clock
from uactl_adapters.bridge.signals import Signals
from uactl_adapters.bridge.ues import Ue

_STANDING_MPS = 0.5  # below this, a heading from two fixes is noise
_LEAP_MPS = 100.0  # above this, one of two fixes is wrong


@dataclass(frozen=True, slots=True)
class Position:
    """A fix in metres, on the bridge's clock."""

    time_s: float
    x_m: float
    y_m: float
    speed_mps: float | None = None
    heading_deg: float | None = None

    def after(self, last: "Position") -> "Position":
        """This fix, with the move from `last` standing in for a missing speed or heading."""
        east_m, north_m = self.x_m - last.x_m, self.y_m - last.y_m
        moved_mps = math.hypot(east_m, north_m) / (self.time_s - last.time_s)
        if not _STANDING_MPS < moved_mps < _LEAP_MPS:
            return self
        speed_mps = moved_mps if self.speed_mps is None else self.speed_mps
        heading_deg = (
            math.degrees(math.atan2(east_m, north_m)) % 360 if self.heading_deg is None else self.heading_deg
        )
        return Position(self.time_s, self.x_m, self.y_m, speed_mps, heading_deg)

    def context(self, now_s: float, ahead_s: float) -> Context:
        """The fix, carried along its heading to `ahead_s` from now."""
        speed_mps = self.speed_mps or 0.0
        if self.heading_deg is None:
            return Context(now_s, self.x_m, self.y_m, speed_mps)
        distance_m, heading = speed_mps * (now_s + ahead_s - self.time_s), math.radians(self.heading_deg)
        x_m, y_m = self.x_m + distance_m * math.sin(heading), self.y_m + distance_m * math.cos(heading)
        return Context(now_s, x_m, y_m, speed_mps, self.heading_deg)


@dataclass(slots=True, eq=False)
class Command:
    """A handover that is under way. One that the network began by itself has no `id`."""

    id: int | None
    source: str | None
    target: str
    sent_s: float
    answered: bool = False
    """The console has replied to it."""
    interrupted: bool = False
    """The UE has left its source, or so it seems. A command that was merely ignored costs no link."""
    refused: bool = False
    failed: bool = False
    """It has been counted against its target."""


@dataclass(slots=True)
class Mean:
    total: float = 0.0
    count: int = 0

    def add(self, value: float) -> None:
        self.total += value
        self.count += 1

    @property
    def value(self) -> float | None:
        return self.total / self.count if self.count else None


@dataclass(slots=True)
class Window:
    """One vehicle's measurements since its last decision.

    A `disturbed` one has a handover in it. `lost_on` is the cell on which the link was lost, if it was.
    """

    opened_s: float = -math.inf
    heard: bool = False
    disturbed: bool = False
    lost_on: str | None = None
    served: Mean = field(default_factory=Mean)
    probes: dict[str, Mean] = field(default_factory=lambda: defaultdict(Mean))


@dataclass(slots=True, eq=False)
class Vehicle:
    name: str
    first_s: float
    heard_s: float
    fixed: bool = False
    position: Position | None = None
    clocks: dict[tuple[str, str | None], Clock] = field(default_factory=lambda: defaultdict(Clock))
    signals: Signals = field(default_factory=Signals)

    ue: Ue | None = None
    cell: str | None = None
    reported_cell: str | None = None
    """The serving cell by its own reports, which counts while no feed lists a UE for it."""
    starts_as: tuple[str, str] | None = None
    """The cell and the UE that the config gives it."""
    expected: Command | None = None
    """A handover whose outcome is not known, even if the bridge has stopped waiting for it."""
    ambiguous: bool = False
    suspects: set[Ue] = field(default_factory=set)
    """The UEs that it may have become since its own went."""

    window: Window = field(default_factory=Window)
    due_s: float = -math.inf
    rate_bps: float | None = None
    lead_db: float = -math.inf
    """How far a neighbour led its serving cell at its last decision."""
    choices: int = 0
    """How many cells were eligible then."""
    advised: str | None = None
    why: str | None = None

    def move_to(self, fix: Position) -> None:
        """Take a fix, unless a later one is known."""
        last = self.position
        if not self.fixed and (last is None or fix.time_s >= last.time_s):
            self.position = fix.after(last) if last and fix.time_s > last.time_s else fix

    def fix_age_s(self, now_s: float) -> float:
        return 0.0 if self.fixed else now_s - self.position.time_s if self.position else math.inf

    @property
    def ue_name(self) -> str | None:
        """None where the feed has no name for the UE other than the vehicle's."""
        return self.ue.name if self.ue and self.ue.name not in ("", self.name) else None
