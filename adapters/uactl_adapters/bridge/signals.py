"""One UE's signals, put together into measurement reports for the controller.

A feed may give a whole report at once, or a cell at a time, and each cell may have a feed of its own. So a
new reading of a cell replaces its last one, with everything that came together with that one.
"""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

A3_OFFSET_DB = 3.0
NOISE_DBM = -120.0
"""Added to an SNR to make a signal of it. The controller assumes no noise floor, so any constant would do."""

_REPORTS_PER_PERIOD = 10
_MAX_UNSENT = 32
_STALE_PERIODS = 1.5
_TOGETHER_S = 0.02


@dataclass(frozen=True, slots=True)
class Report:
    time_s: float
    rsrp_dbm: Mapping[str, float]


@dataclass(frozen=True, slots=True)
class _Reading:
    dbm: float
    feed: str
    arrived_s: float


class Signals:
    def __init__(self) -> None:
        self.latest = Report(-math.inf, {})
        self.unsent: deque[Report] = deque(maxlen=_MAX_UNSENT)
        self.trailing_since_s: dict[str, float] = {}
        """The cells that the strongest leads by the A3 rule's offset, and since when."""
        self._readings: dict[str, _Reading] = {}
        self._lists_serving = False

    def add(self, news: Report, serving: str | None, feed: str, arrived_s: float, period_s: float) -> None:
        """`serving` is the cell that the feed says is serving, if it says."""
        if news.time_s < self.latest.time_s - period_s:
            return
        self._lists_serving |= serving in news.rsrp_dbm
        own = {cell: it.arrived_s for cell, it in self._readings.items() if it.feed == feed}
        replaced = [at_s for cell, at_s in own.items() if cell in news.rsrp_dbm or not news.rsrp_dbm]
        for cell, reading in list(self._readings.items()):
            together = cell in own and any(abs(reading.arrived_s - at_s) <= _TOGETHER_S for at_s in replaced)
            if together or arrived_s - reading.arrived_s > _STALE_PERIODS * period_s:
                del self._readings[cell]
        self._readings |= {cell: _Reading(dbm, feed, arrived_s) for cell, dbm in news.rsrp_dbm.items()}

        time_s, slot_s = max(news.time_s, self.latest.time_s), period_s / _REPORTS_PER_PERIOD
        if self.unsent and self.unsent[-1].time_s // slot_s == time_s // slot_s:
            self.unsent.pop()
        self.latest = Report(time_s, {cell: it.dbm for cell, it in self._readings.items()})
        self.unsent.append(self.latest)
        strongest_dbm = max(self.latest.rsrp_dbm.values(), default=-math.inf)
        self.trailing_since_s = {
            cell: self.trailing_since_s.get(cell, time_s)
            for cell, dbm in self.latest.rsrp_dbm.items()
            if strongest_dbm - dbm >= A3_OFFSET_DB
        }

    def take_unsent(self) -> list[Report]:
        reports = list(self.unsent)
        self.unsent.clear()
        return reports

    def lead_db(self, serving: str | None) -> float | None:
        """How far the strongest neighbour leads the serving cell, or None if the report cannot tell."""
        heard = self.latest.rsrp_dbm
        neighbours = [dbm for cell, dbm in heard.items() if cell != serving]
        if serving is None or not neighbours:
            return None
        if serving in heard:
            return max(neighbours) - heard[serving]
        return math.inf if self._lists_serving else None
