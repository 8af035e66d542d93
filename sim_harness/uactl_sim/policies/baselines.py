"""The rules that learners are measured against."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from uactl.core.config import check_choice, check_number, check_whole
from uactl.core.errors import InvalidInput
from uactl_sim.arrays import Indices, Reals, Singles
from uactl_sim.policies.reported import Listener
from uactl_sim.policies.rule import Rule, Turn
from uactl_sim.policies.search import strongest
from uactl_sim.world.period import carry
from uactl_sim.world.radio import NO_CELL, Radio, signal

_NOBODY: Indices = np.empty(0, np.int64)


class Search(Rule):
    """`wcs` and `best-response`, by the kernel given."""

    def __init__(self, kernel: Callable[[Radio, Singles, Indices, float], Indices]) -> None:
        self._kernel = kernel

    def choose(self, turn: Turn) -> Indices:
        return self._kernel(turn.radio, turn.period.gain, turn.serving, turn.handover_cost)


class Nearest(Rule):
    def __init__(self, sites_m: Reals) -> None:
        self._sites_m = sites_m

    def choose(self, turn: Turn) -> Indices:
        traffic = turn.period.traffic
        east_m, north_m = (
            traffic.x_m[:, None] - self._sites_m[:, 0],
            traffic.y_m[:, None] - self._sites_m[:, 1],
        )
        return strongest(-np.hypot(east_m, north_m), turn.serving)


@dataclass(eq=False)
class MaxSinr(Rule):
    """The best cell in a free scan of every site, taken `scan_age` periods ago.

    The scan sees the same interference as a pilot. A vehicle younger than `scan_age` uses its first scan.
    """

    scan_age: int = 0
    quantity: str = "sinr"

    def __post_init__(self) -> None:
        self.scan_age = check_whole("scan_age", self.scan_age, 0, 100)
        check_choice("quantity", self.quantity, ("sinr", "rsrp"))
        self._scans: deque[tuple[Indices, Reals]] = deque(maxlen=self.scan_age + 1)

    def choose(self, turn: Turn) -> Indices:
        return strongest(self.scan(turn), turn.serving)

    def scan(self, turn: Turn) -> Reals:
        gain, vehicles = turn.period.gain, turn.period.traffic.vehicles
        scan = turn.radio.sinr(gain, turn.serving) if self.quantity == "sinr" else signal(gain)
        self._scans.append((vehicles, scan))
        for scanned, older in reversed(list(self._scans)[:-1]):
            older = carry(scanned, older, vehicles, np.nan)
            scan = np.where(np.isnan(older), scan, older)
        return scan


@dataclass(eq=False)
class A3(Listener):
    """Event A3 of TS 38.331: hand over to the best neighbour that has led by `hysteresis_db` for long enough.

    `time_to_trigger` counts the periods for which the lead must last after the one in which it began. The
    `quantity` "reports" is the RSRP of the measurement reports; the others are `MaxSinr`'s free scans.
    """

    hysteresis_db: float = 3.0
    time_to_trigger: int = 0
    quantity: str = "sinr"
    scan_age: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("quantity", self.quantity, ("reports", "sinr", "rsrp"))
        self._scanner = None if self.quantity == "reports" else MaxSinr(self.scan_age, self.quantity)
        if self._scanner and (self.smoothing or self.report_age is not None):
            raise InvalidInput("quantity", "must be reports, for smoothing or report_age to apply")
        self._margin = 10 ** (check_number("hysteresis_db", self.hysteresis_db, 0, 100) / 10)
        check_whole("time_to_trigger", self.time_to_trigger, 0, 1000)
        self._vehicles, self._led_for = _NOBODY, _NOBODY

    def choose(self, turn: Turn) -> Indices:
        vehicles, serving = turn.period.traffic.vehicles, turn.serving
        levels = self._scanner.scan(turn) if self._scanner else np.fmax(10 ** (self.rsrp_dbm(turn) / 10), 0)
        leads = levels > self._margin * levels[np.arange(len(levels)), serving][:, None]
        led_for = leads.astype(np.int64)
        if self.time_to_trigger and len(self._vehicles):
            led_for += leads * carry(self._vehicles, self._led_for, vehicles, 0)
        allowed = (led_for > self.time_to_trigger) | (serving == NO_CELL)[:, None]
        cells = strongest(levels * allowed, serving)
        self._vehicles, self._led_for = vehicles, led_for * (cells == serving)[:, None]
        return cells
