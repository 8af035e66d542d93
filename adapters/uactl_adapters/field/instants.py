"""A log as a series of choices: at each instant, the rate that each cell would have given."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from uactl.core.errors import InvalidInput
from uactl.core.messages import Context
from uactl_adapters.field.log import DriveLog
from uactl_adapters.field.rate_model import FEWEST_PAIRS, RateModel

_FEWEST_CHOICES = 0.1  # of all instants; a serving-cell log has a few too, where a handover splits a second


@dataclass(frozen=True, slots=True)
class Instant:
    """`rates_bps` has every cell that could be chosen, and those in `modelled` were not measured.

    `rsrp_dbm` is this instant's measurement report, and `reports` are all since the last instant. The log has
    the vehicle on `serving`, and `network_moved` says that it had only just come there.
    """

    vehicle: str
    context: Context
    rates_bps: dict[str, float]
    starts_trip: bool
    ends_trip: bool
    serving: str = ""
    network_moved: bool = False
    modelled: Sequence[str] = ()
    rsrp_dbm: Mapping[str, float] = field(default_factory=dict)
    reports: Sequence[tuple[Context, Mapping[str, float]]] = ()


class Instants:
    """A log's instants that have a rate, in the order of time. Rows that repeat a cell are averaged.

    `model` gives the rates of cells that were only heard, and is None if the log has no such cell.
    `knows_network` says whether the log shows which cell the network used.
    """

    def __init__(self, log: DriveLog) -> None:
        self.log = log
        self._spans = log.instants()
        self._trip = np.cumsum(log.starts_trip)
        self._last_of_trip: dict[int, int] = {}
        self._length = self.averaged = self.with_choice = 0
        pairs, unmeasured, one_serving = [], 0, 0
        for rows in self._spans:
            if rates_bps := self._measured(rows):
                report = log.report(rows)
                pairs += [(report[cell], rate_bps) for cell, rate_bps in rates_bps.items() if cell in report]
                unmeasured += len(report.keys() - rates_bps.keys())
                one_serving += len(self._serving(rows, rates_bps)) == 1
                self._length += 1
                self._last_of_trip[self._trip.item(rows.start)] = rows.start
                self.averaged += int(np.isfinite(log.rate_bps[rows]).sum()) - len(rates_bps)
                self.with_choice += len(rates_bps.keys() | report.keys()) > 1
        self.knows_network = one_serving >= (1 - _FEWEST_CHOICES) * len(self)
        self._refuse_without_choices()
        self.model = self._fit(pairs) if unmeasured else None

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[Instant]:
        log = self.log
        waiting: defaultdict[int, list[tuple[Context, Mapping[str, float]]]] = defaultdict(list)
        serving: dict[int, str] = {}
        for rows in self._spans:
            trip, context = self._trip.item(rows.start), self._context(rows.start)
            if report := log.report(rows):
                waiting[trip].append((context, report))
            if not (rates_bps := self._measured(rows)):
                continue
            before = serving.get(trip)
            # Where a handover splits an instant, the new cell counts.
            serving[trip] = min(self._serving(rows, rates_bps), key=lambda cell: cell == before)
            modelled = [cell for cell in report if cell not in rates_bps]
            if self.model is not None:
                rates_bps |= zip(
                    modelled, self.model.curve([report[c] for c in modelled]).tolist(), strict=True
                )
            yield Instant(
                vehicle=log.vehicles[log.vehicle[rows.start]],
                context=context,
                rates_bps=dict(
                    sorted(rates_bps.items())
                ),  # so that their order does not give away the measured one
                starts_trip=before is None,
                ends_trip=self._last_of_trip[trip] == rows.start,
                serving=serving[trip],
                network_moved=self.knows_network and before not in (None, serving[trip]),
                modelled=modelled,
                rsrp_dbm=report,
                reports=waiting.pop(trip, ()),
            )

    def total_rates_bps(self) -> dict[str, float]:
        totals = dict.fromkeys(self.log.cells, 0.0)
        for now in self:
            for cell, rate_bps in now.rates_bps.items():
                totals[cell] += rate_bps
        return totals

    def _measured(self, rows: slice) -> dict[str, float]:
        rates_bps = defaultdict(list)
        for cell, rate_bps in zip(
            self.log.cell[rows].tolist(), self.log.rate_bps[rows].tolist(), strict=True
        ):
            if not math.isnan(rate_bps):
                rates_bps[self.log.cells[cell]].append(rate_bps)
        return {cell: sum(values) / len(values) for cell, values in rates_bps.items()}

    def _serving(self, rows: slice, rates_bps: Mapping[str, float]) -> list[str]:
        """The cells with a rate that may have been serving."""
        if self.log.reports is None:
            return list(rates_bps)
        marked = {
            self.log.cells[cell] for cell in self.log.cell[rows][self.log.reports.serving[rows]].tolist()
        }
        return [cell for cell in rates_bps if cell in marked] or list(rates_bps)

    def _context(self, row: int) -> Context:
        log = self.log
        time_s, x_m, y_m, speed_mps, heading_deg = (
            column.item(row) for column in (log.time_s, log.x_m, log.y_m, log.speed_mps, log.heading_deg)
        )
        return Context(time_s, x_m, y_m, speed_mps, None if math.isnan(heading_deg) else heading_deg)

    def _refuse_without_choices(self) -> None:
        log = self.log
        if (log.reading.gnettrack and log.reports is None) or self.with_choice < _FEWEST_CHOICES * len(self):
            unused = "".join(f", and {reason}" for reason in log.reading.unused_signals)
            raise InvalidInput(
                log.path,
                f"cannot be scored: it holds the serving cell only ({self.with_choice:,} of {len(self):,} "
                f"instants have a second cell){unused}. What another choice would have given is unknown. "
                "Replay needs the neighbours' RSRP, in columns such as n1_pci and n1_rsrp_dbm, or several "
                "cells' rates at the same time; `uactl learn` can use this log",
            )

    def _fit(self, pairs: list[tuple[float, float]]) -> RateModel:
        if len(pairs) < FEWEST_PAIRS:
            raise InvalidInput(
                self.log.path,
                f"cannot be scored: {len(pairs)} instants have the serving cell's RSRP beside its rate, and "
                f"a model of the neighbours' rates needs {FEWEST_PAIRS}; --column rsrp=TITLE names one",
            )
        return RateModel.fit(*np.array(pairs).T)
