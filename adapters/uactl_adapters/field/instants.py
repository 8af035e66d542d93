"""A log as a series of choices: at each instant, the rate that each cell would have given."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from uactl.core.errors import InvalidInput
from uactl.core.messages import Context
from uactl_adapters.field.log import DriveLog

_FEWEST_CHOICES = 0.1  # of all instants; a serving-cell log has a few too, where a handover splits a second


@dataclass(frozen=True, slots=True)
class Instant:
    vehicle: str
    context: Context
    rates_bps: dict[str, float]
    starts_trip: bool
    ends_trip: bool


class Instants:
    """A log's instants in the order of time. Rows that repeat an instant and a cell are averaged."""

    def __init__(self, log: DriveLog) -> None:
        self.log = log
        new_cell = log.starts_instant | np.append(True, log.cell[1:] != log.cell[:-1])
        rows = np.flatnonzero(new_cell)
        self._cell = log.cell[rows]
        self._rate_bps = np.add.reduceat(log.rate_bps, rows) / np.diff(rows, append=len(log))
        self._bounds = np.append(np.flatnonzero(log.starts_instant[rows]), len(rows))
        self._row = np.flatnonzero(log.starts_instant)
        self._ends_trip = np.append(log.starts_trip[self._row[1:]], True)
        self._order = np.argsort(log.time_s[self._row], kind="stable")
        self.averaged = len(log) - len(rows)
        self.with_choice = int(np.count_nonzero(np.diff(self._bounds) > 1))
        if log.reading.gnettrack or self.with_choice < _FEWEST_CHOICES * len(self):
            raise InvalidInput(
                log.path,
                f"cannot be scored: it holds the serving cell only ({self.with_choice:,} of {len(self):,} "
                "instants have a second cell), so the rate that another choice would have given is unknown. "
                "Replay needs several cells' rates at the same time; `uactl learn` can use this log",
            )

    def __len__(self) -> int:
        return len(self._row)

    def __iter__(self) -> Iterator[Instant]:
        log = self.log
        for index in self._order:
            row, span = self._row[index], slice(self._bounds[index], self._bounds[index + 1])
            motion = [column.item(row) for column in (log.time_s, log.x_m, log.y_m, log.speed_mps)]
            heading = log.heading_deg.item(row)
            cells = [log.cells[cell] for cell in self._cell[span].tolist()]
            yield Instant(
                log.vehicles[log.vehicle[row]],
                Context(motion[0], motion[1], motion[2], motion[3], None if math.isnan(heading) else heading),
                dict(zip(cells, self._rate_bps[span].tolist(), strict=True)),
                bool(log.starts_trip[row]),
                bool(self._ends_trip[index]),
            )

    def total_rates_bps(self) -> dict[str, float]:
        totals = np.bincount(self._cell, self._rate_bps, minlength=len(self.log.cells))
        return dict(zip(self.log.cells, totals.tolist(), strict=True))
