"""Time several contenders on the same traffic, taking turns, so that a change of weather hits them all."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, repeat
from time import perf_counter_ns
from typing import Any, Self

import numpy as np

from uactl.bench.traffic import Floats, Period, Town
from uactl.controller import Controller
from uactl.core.config import Config
from uactl.core.messages import Context

Clock = Callable[[], int]  # in nanoseconds

TURN = 5000  # vehicle-periods in one contender's turn: five batches, so that most find the caches their own
_TRIAL_ROUNDS, _TRIAL_PERIODS = 1000, 200


@dataclass(frozen=True)
class Latency:
    """Microseconds."""

    p50_us: float
    p99_us: float
    p99_9_us: float
    max_us: float
    first_us: float

    @classmethod
    def of(cls, times_us: Floats) -> Self:
        p50, p99, p99_9, longest = np.percentile(times_us, (50, 99, 99.9, 100)).tolist()
        return cls(p50, p99, p99_9, longest, float(times_us[0]))


class Contender(ABC):
    """Something that decides and learns, on the traffic of one town."""

    def __init__(self, config: Config, vehicles: int, seed: int = 0) -> None:
        self.town = Town(config, seed)
        self.columns = {cell.id: column for column, cell in enumerate(config.cells)}
        self._periods, self._vehicles = self.town.periods(vehicles), vehicles
        self.median_ns = 0.0  # of the latest run

    def run(self, vehicle_periods: int, clock: Clock) -> Floats:
        """Drive on for about this long. Return nanoseconds per vehicle for each thing timed."""
        # The traffic is made first, so that its making does not come between two timings.
        periods = list(islice(self._periods, max(vehicle_periods // self._vehicles, 1)))
        times_ns = np.fromiter(self.time(periods, clock), np.float64)
        self.median_ns = float(np.median(times_ns))
        return times_ns

    @abstractmethod
    def time(self, periods: Sequence[Period], clock: Clock) -> Iterator[float]: ...


class OneByOne(Contender):
    """Times `play` for each vehicle. This one plays nothing, which gives the cost of timing itself."""

    def play(
        self, vehicle: str, time_s: float, x: float, y: float, speed: float, heading: float, rates: Floats
    ) -> None:
        """Take one vehicle from plain numbers to a decision, and learn from the cell's entry in `rates`."""

    def leave(self, vehicle: str) -> None:
        pass

    def time(self, periods: Sequence[Period], clock: Clock) -> Iterator[float]:
        play = self.play
        for period, visits in [(period, self._visits(period)) for period in periods]:
            for vehicle in period.left:
                self.leave(vehicle)
            time_s = period.time_s
            for vehicle, x, y, speed, heading, rates in zip(*visits, strict=True):
                start = clock()
                play(vehicle, time_s, x, y, speed, heading, rates)
                yield clock() - start

    def _visits(self, period: Period) -> tuple[list, ...]:  # type: ignore[type-arg]
        x_m, y_m = period.x_m[:, np.newaxis], period.y_m[:, np.newaxis]
        rates_bps = self.town.rates_bps(x_m, y_m, np.arange(len(self.columns)))
        columns = (period.x_m, period.y_m, period.speed_mps, period.heading_deg)
        return period.vehicles, *(column.tolist() for column in columns), [row.data for row in rates_bps]


class SingleCalls(OneByOne):
    """The four verbs, and building their `Context`."""

    def __init__(self, config: Config, vehicles: int, seed: int = 0) -> None:
        super().__init__(config, vehicles, seed)
        self.controller = Controller(config)

    def play(
        self, vehicle: str, time_s: float, x: float, y: float, speed: float, heading: float, rates: Floats
    ) -> None:
        controller, columns = self.controller, self.columns
        estimate = controller.estimate(vehicle, Context(time_s, x, y, speed, heading))
        ticket, probe = estimate.ticket, estimate.probe_cell
        controller.update(ticket, probe, rates[columns[probe]])
        cell = controller.associate(ticket).cell
        controller.report(ticket, cell, rates[columns[cell]])

    def leave(self, vehicle: str) -> None:
        self.controller.leave(vehicle)


class EmptyLoop(OneByOne):
    """The machine's noise floor: a loop that does nothing for as long as the leader's period took last turn.

    The length matters. Interrupts come by the clock, so a period meets as many more of them as it is longer.
    """

    def __init__(self, config: Config, vehicles: int, leader: Contender) -> None:
        super().__init__(config, vehicles)
        self.rounds, self._leader = _TRIAL_ROUNDS, leader

    def run(self, vehicle_periods: int, clock: Clock) -> Floats:
        self.rounds = _TRIAL_ROUNDS
        super().run(_TRIAL_PERIODS, clock)
        self.rounds = round(_TRIAL_ROUNDS * self._leader.median_ns / self.median_ns)
        return super().run(vehicle_periods, clock)

    def play(self, *_: object) -> None:
        for _round in repeat(None, self.rounds):
            pass


class BatchCalls(Contender):
    """The four batch verbs. Looking up the rates between them is the network's time, and is left out."""

    def __init__(self, config: Config, vehicles: int, rows: int, seed: int = 0) -> None:
        super().__init__(config, vehicles, seed)
        self.controller, self._rows = Controller(config), rows

    def time(self, periods: Sequence[Period], clock: Clock) -> Iterator[float]:
        for period in periods:
            for vehicle in period.left:
                self.controller.leave(vehicle)
            for first in range(0, len(period.vehicles), self._rows):
                yield self._time_batch(period, slice(first, first + self._rows), clock)

    def _time_batch(self, period: Period, rows: slice, clock: Clock) -> float:
        controller, vehicles = self.controller, period.vehicles[rows]
        contexts = _contexts(period, rows)
        start = clock()
        estimates = controller.estimate_batch(vehicles, **contexts)
        spent = clock() - start
        rates_bps = self._rates_bps(contexts, estimates.probe_cells)
        start = clock()
        controller.update_batch(estimates.tickets, estimates.probe_cells, rates_bps)
        cells = controller.associate_batch(estimates.tickets).cells
        spent += clock() - start
        rates_bps = self._rates_bps(contexts, cells)
        start = clock()
        controller.report_batch(estimates.tickets, cells, rates_bps)
        return (spent + clock() - start) / len(vehicles)

    def _rates_bps(self, contexts: Mapping[str, Any], cells: Sequence[str]) -> Floats:
        columns = np.array([self.columns[cell] for cell in cells])
        return self.town.rates_bps(contexts["x_m"], contexts["y_m"], columns)


class BatchCallsWithReports(BatchCalls):
    """A real network's period: measurement reports, as a table, and the serving cells in place of pilots."""

    def __init__(self, config: Config, vehicles: int, rows: int, seed: int = 0) -> None:
        super().__init__(config, vehicles, rows, seed)
        self._serving: list[str | None] = [None] * vehicles

    def _time_batch(self, period: Period, rows: slice, clock: Clock) -> float:
        controller, vehicles, contexts = self.controller, period.vehicles[rows], _contexts(period, rows)
        reports, names = self.town.rsrp_dbm(contexts["x_m"], contexts["y_m"]), list(self.columns)
        start = clock()
        controller.measure_batch(vehicles, reports, cells=names, **contexts)
        tickets = controller.estimate_batch(vehicles, **contexts, serving=self._serving[rows]).tickets
        cells = controller.associate_batch(tickets).cells
        spent = clock() - start
        self._serving[rows], rates_bps = cells, self._rates_bps(contexts, cells)
        start = clock()
        controller.report_batch(tickets, cells, rates_bps)
        return (spent + clock() - start) / len(vehicles)


def _contexts(period: Period, rows: slice) -> dict[str, Any]:
    columns = ("x_m", "y_m", "speed_mps", "heading_deg")
    return {"time_s": period.time_s, **{name: getattr(period, name)[rows] for name in columns}}


def race(
    contenders: Mapping[str, Contender],
    vehicle_periods: int,
    clock: Clock = perf_counter_ns,
    turn: int = TURN,
) -> dict[str, Floats]:
    """Each contender's times in microseconds, from its first call on. The garbage collector stays on."""
    turns: dict[str, list[Floats]] = {name: [] for name in contenders}
    for done in range(0, vehicle_periods, turn):
        for name, contender in contenders.items():
            turns[name].append(contender.run(min(turn, vehicle_periods - done), clock))
    return {name: np.concatenate(times) / 1000 for name, times in turns.items()}
