"""What can go wrong in the world. Faults between a vehicle and its controller are in `policies.learner`."""

from dataclasses import dataclass, replace

import numpy as np

from uactl.core.config import check_number, check_whole
from uactl.core.errors import InvalidInput
from uactl_sim.setting import MAX_PERIODS
from uactl_sim.world.period import Period


@dataclass(frozen=True, kw_only=True)
class _Spell:
    """From period `start` up to, but not including, period `stop`."""

    start: int = 0
    stop: int = MAX_PERIODS

    def __post_init__(self) -> None:
        check_whole("start", self.start, 0, MAX_PERIODS - 1)
        check_whole("stop", self.stop, self.start + 1, MAX_PERIODS)

    def covers(self, index: int) -> bool:
        return self.start <= index < self.stop


@dataclass(frozen=True)
class Outage(_Spell):
    """Everything that reaches `sites`, signal and interference alike, is `loss_db` weaker."""

    sites: tuple[int, ...]
    loss_db: float = 30.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("loss_db", self.loss_db, 0, 150)
        if not self.sites:
            raise InvalidInput("sites", "must name at least one site")

    def apply(self, period: Period) -> Period:
        """Scaling a link leaves its beams as they were, so one world serves runs with and without this."""
        if not self.covers(period.index):
            return period
        scale = np.ones(period.gain.shape[-1], np.float32)
        scale[list(self.sites)] = 10 ** (-self.loss_db / 10)
        return replace(period, gain=period.gain * scale)


@dataclass(frozen=True)
class Jam(_Spell):
    """Vehicles within `radius_m` of `site` crawl at `speed_mps`, and so pile up there."""

    site: int
    radius_m: float = 150.0
    speed_mps: float = 1.5

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("radius_m", self.radius_m, 1, 1e4)
        check_number("speed_mps", self.speed_mps, 0.1, 100)


@dataclass(frozen=True)
class Blockers:
    """Lorries without radios that drive like the other traffic. Each is an upright cylinder."""

    arrivals_per_s: float
    radius_m: float = 2.0
    height_m: float = 4.0
    loss_db: float = 20.0

    def __post_init__(self) -> None:
        check_number("blockers", self.arrivals_per_s, 1e-3, 10)
        check_number("radius_m", self.radius_m, 0.1, 100)
        check_number("height_m", self.height_m, 0.1, 100)
        check_number("loss_db", self.loss_db, 0, 150)
