"""The loop: every policy meets the same periods, and lives with the interference of its own choices."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from uactl_sim.policies.learner import Learner
from uactl_sim.policies.rule import Rule, Turn
from uactl_sim.policies.specs import search_rule
from uactl_sim.results import Results, Track
from uactl_sim.setting import Setting
from uactl_sim.world import Period
from uactl_sim.world.coverage import Coverage, Downlink
from uactl_sim.world.network import Network

__all__ = ["Experiment", "run"]


def run(
    periods: Iterable[Period], rules: Mapping[str, Rule], setting: Setting, *, searches: bool | None = None
) -> Results:
    """Play `periods`, fresh from a `World` or kept from one, to `rules`."""
    experiment = Experiment(rules, setting, searches=searches)
    for period in periods:
        experiment.play(period)
    return experiment.finish()


class Experiment:
    """`run`, a period at a time, so that experiments that differ in power or network can share a world.

    `searches` adds the paper's figures: `wcs` and `best-response` take part unasked, to measure shares and
    regret against, and learners' probes are scored. That is the default in the paper's network.
    """

    def __init__(self, rules: Mapping[str, Rule], setting: Setting, *, searches: bool | None = None) -> None:
        searches = setting.network == "paper" if searches is None else searches
        if searches:
            rules = {**{name: search_rule(name, setting) for name in ("wcs", "best-response")}, **rules}
        for rule in rules.values():
            if isinstance(rule, Learner):
                rule.scores_probes = searches
        self._players = {name: _Player(rule, setting) for name, rule in rules.items()}
        self._setting, self._downlink = setting, Downlink(setting)
        self._counts: list[int] = []
        self._vehicles, self._points, self._in_reach = _Column(np.int32), _Column(np.int32), _Column(np.bool_)

    def play(self, period: Period) -> None:
        coverage = self._downlink.measure(period)
        for player in self._players.values():
            player.play(coverage)
        self._counts.append(len(period.traffic))
        self._vehicles.extend(period.traffic.vehicles)
        self._points.extend(period.traffic.points)
        self._in_reach.extend(coverage.in_reach)

    def finish(self) -> Results:
        return Results(
            period_s=self._setting.period_s,
            starts=np.cumsum([0, *self._counts]),
            vehicles=self._vehicles.array(),
            points=self._points.array(),
            tracks={name: player.finish() for name, player in self._players.items()},
            in_reach=self._in_reach.array(),
        )


class _Player:
    """One rule, its network, and its record."""

    def __init__(self, rule: Rule, setting: Setting) -> None:
        self._rule, self._network = rule, Network.of(setting)
        self._columns = [_Column(dtype) for dtype in (np.int16, np.float32, np.bool_, np.bool_, np.bool_)]

    def play(self, coverage: Coverage) -> None:
        self._network.begin(coverage)
        served = self._network.serve(self._rule.choose(Turn.of(self._network)))
        self._rule.hear(served.cells, served.rates_bps, served.handovers | served.failed_handovers)
        for column, values in zip(self._columns, served, strict=True):
            column.extend(values)

    def finish(self) -> Track:
        self._rule.finish()
        probing = np.array(self._rule.probing).reshape(-1, 4) if isinstance(self._rule, Learner) else None
        cells, rates_bps, handovers, failed_handovers, link_failures = (c.array() for c in self._columns)
        return Track(cells, rates_bps, handovers, probing, failed_handovers, link_failures)


class _Column:
    """A growing array, without the overhead of one NumPy object a period."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._dtype, self._bytes = np.dtype(dtype), bytearray()

    def extend(self, values: NDArray[Any]) -> None:
        self._bytes += values.astype(self._dtype).tobytes()

    def array(self) -> NDArray[Any]:
        return np.frombuffer(self._bytes, self._dtype)
