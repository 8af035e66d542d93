"""The loop: every policy meets the same periods, and lives with the interference of its own choices."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from uactl_sim.arrays import Indices
from uactl_sim.policies.baselines import Search
from uactl_sim.policies.learner import Learner
from uactl_sim.policies.rule import Rule, Turn
from uactl_sim.policies.search import best_response, worst_connection_swapping
from uactl_sim.results import Results, Track
from uactl_sim.setting import Setting
from uactl_sim.world import Period
from uactl_sim.world.period import carry
from uactl_sim.world.radio import NO_CELL, Radio

__all__ = ["Experiment", "run"]


def run(periods: Iterable[Period], rules: Mapping[str, Rule], setting: Setting) -> Results:
    """Play `periods`, fresh from a `World` or kept from one, to `rules`."""
    experiment = Experiment(rules, setting)
    for period in periods:
        experiment.play(period)
    return experiment.finish()


class Experiment:
    """`run`, a period at a time, so that experiments that differ in power or bandwidth can share a world.

    `wcs` and `best-response` always take part, since shares and regret are measured against them.
    """

    def __init__(self, rules: Mapping[str, Rule], setting: Setting) -> None:
        benchmarks = {"wcs": Search(worst_connection_swapping), "best-response": Search(best_response)}
        self._players = {name: _Player(rule, setting) for name, rule in {**benchmarks, **rules}.items()}
        self._setting = setting
        self._earlier: Indices = np.empty(0, np.int64)
        self._counts: list[int] = []
        self._vehicles, self._points = _Column(np.int32), _Column(np.int32)

    def play(self, period: Period) -> None:
        vehicles = period.traffic.vehicles
        earlier_rows = carry(self._earlier, np.arange(len(self._earlier)), vehicles, -1)
        for player in self._players.values():
            player.play(period, earlier_rows)
        self._earlier = vehicles
        self._counts.append(len(vehicles))
        self._vehicles.extend(vehicles)
        self._points.extend(period.traffic.points)

    def finish(self) -> Results:
        return Results(
            period_s=self._setting.period_s,
            starts=np.cumsum([0, *self._counts]),
            vehicles=self._vehicles.array(),
            points=self._points.array(),
            tracks={name: player.finish() for name, player in self._players.items()},
        )


class _Player:
    """One rule, its last association, and its record."""

    def __init__(self, rule: Rule, setting: Setting) -> None:
        self._rule, self._radio, self._handover_cost = rule, Radio.of(setting), setting.handover_cost
        self._last = np.array([NO_CELL])  # one entry longer than the association, for newcomers to index
        self._cells, self._rates, self._handovers = _Column(np.int16), _Column(np.float32), _Column(np.bool_)

    def play(self, period: Period, earlier_rows: Indices) -> None:
        serving = self._last[earlier_rows]
        cells = self._rule.choose(Turn(period, serving, self._radio, self._handover_cost))
        handovers = (cells != serving) & (serving != NO_CELL)
        rates_bps = self._radio.rates(period.gain, cells) * (
            1 - self._handover_cost * handovers
        )  # equation (6)
        self._rule.hear(cells, rates_bps, handovers)
        self._last = np.concatenate([cells, self._last[-1:]])
        self._cells.extend(cells)
        self._rates.extend(rates_bps)
        self._handovers.extend(handovers)

    def finish(self) -> Track:
        self._rule.finish()
        probing = np.array(self._rule.probing).reshape(-1, 4) if isinstance(self._rule, Learner) else None
        return Track(self._cells.array(), self._rates.array(), self._handovers.array(), probing)


class _Column:
    """A growing array, without the overhead of one NumPy object a period."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._dtype, self._bytes = np.dtype(dtype), bytearray()

    def extend(self, values: NDArray[Any]) -> None:
        self._bytes += values.astype(self._dtype).tobytes()

    def array(self) -> NDArray[Any]:
        return np.frombuffer(self._bytes, self._dtype)
