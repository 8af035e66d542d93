"""Score policies on a log that has several cells' rates, or their signals, at each instant.

A policy is told the instant's measurement report, the rate of the cell that it probed and of the one that it
chose, and nothing else. A handover costs its share of that instant's rate, for the references as for the
policies. The first cell of a trip is free, and so is a handover that the network made too, since the logged
rate has paid for that.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from uactl.a3 import a3_cell
from uactl.controller import Controller
from uactl.core.config import Config
from uactl.core.verbs import Verbs
from uactl_adapters.field.instants import Instant, Instants
from uactl_adapters.field.settings import origin_of, places_of

__all__ = ["REFERENCES", "Score", "replay", "score_controller"]

REFERENCES = ("a3", "network", "oracle", "best-fixed", "nearest")

_TYPICAL_FLOOR_BPS = 1e6  # added before the logarithm, so that a lost link counts heavily but finitely

_Rule = Callable[[Instant, str | None], str]
"""Chooses a cell, given the one that it chose last on this trip."""


@dataclass(frozen=True, slots=True)
class Score:
    """The mean rate over all instants, after handover losses, and the handovers per instant.

    The typical rate is the geometric mean of the rate plus 1 Mbit/s, less that. The shares are of instants:
    those at a rate of 0, and those on a cell whose rate was modelled.
    """

    mean_rate_bps: float
    handover_rate: float
    typical_rate_bps: float = field(default=0.0, compare=False)
    no_link_share: float = field(default=0.0, compare=False)
    modelled_share: float = field(default=0.0, compare=False)


def replay(
    instants: Instants, config: Config, policies: Sequence[str], *, probes: bool = True
) -> dict[str, Score]:
    """Score each policy from a cold start, then those of `REFERENCES` that the log allows."""
    cost = config.handover_cost
    configs = {name: replace(config, policy=name) for name in policies if name not in REFERENCES}
    scores = {
        name: score_controller(instants, Controller(own), cost, probes=probes)
        for name, own in configs.items()
    }
    rules: dict[str, _Rule] = {}
    if instants.log.reports is not None:
        rules["a3"] = _a3
    if instants.knows_network:
        rules["network"] = lambda now, _: now.serving
    path, totals = iter(_best_path(instants, cost)), instants.total_rates_bps()
    rules["oracle"] = lambda *_: next(path)
    rules["best-fixed"] = lambda now, _: max(now.rates_bps, key=totals.__getitem__)
    if places := places_of(config.cells, origin_of(config)):
        rules["nearest"] = lambda now, _: _nearest(now, places)
    return scores | {name: _score_rule(instants, cost, rule) for name, rule in rules.items()}


def score_controller(
    instants: Instants, controller: Verbs, handover_cost: float, *, probes: bool = True
) -> Score:
    """Score any controller that knows the log's cells: a warm one, your wrapper, or a gRPC client.

    Where other cells' rates are modelled there are no probes, since the network could not have given them.
    """
    tally = _Tally(handover_cost)
    for now in instants:
        eligible = list(now.rates_bps)
        if instants.log.reports is None:
            estimate = controller.estimate(now.vehicle, now.context, eligible=eligible)
        else:
            for context, rsrp_dbm in now.reports:
                controller.measure(now.vehicle, context, rsrp_dbm)
            estimate = controller.estimate(now.vehicle, now.context, eligible, serving=tally.serving(now))
        if probes and instants.model is None:
            controller.update(estimate.ticket, estimate.probe_cell, now.rates_bps[estimate.probe_cell])
        cell = controller.associate(estimate.ticket).cell
        rate_bps, handover = tally.serve(now, cell)
        controller.report(estimate.ticket, cell, rate_bps, handover=handover)
        if now.ends_trip:
            controller.leave(now.vehicle)
    return tally.score()


class _Tally:
    def __init__(self, handover_cost: float) -> None:
        self._cost = handover_cost
        self._serving: dict[str, str] = {}
        self._instants = self._handovers = self._without_link = self._modelled = 0
        self._total_bps = self._total_log = 0.0

    def serving(self, now: Instant) -> str | None:
        return None if now.starts_trip else self._serving[now.vehicle]

    def serve(self, now: Instant, cell: str) -> tuple[float, bool]:
        """The rate that the vehicle gets from `cell`, and whether it took a handover."""
        handover = self.serving(now) not in (None, cell)
        rate_bps = _after_handover(now, cell, self._cost) if handover else now.rates_bps[cell]
        self._serving[now.vehicle] = cell
        self._instants += 1
        self._handovers += handover
        self._without_link += rate_bps == 0
        self._modelled += cell in now.modelled
        self._total_bps += rate_bps
        self._total_log += math.log1p(rate_bps / _TYPICAL_FLOOR_BPS)
        return rate_bps, handover

    def score(self) -> Score:
        return Score(
            mean_rate_bps=self._total_bps / self._instants,
            handover_rate=self._handovers / self._instants,
            typical_rate_bps=_TYPICAL_FLOOR_BPS * math.expm1(self._total_log / self._instants),
            no_link_share=self._without_link / self._instants,
            modelled_share=self._modelled / self._instants,
        )


def _after_handover(now: Instant, cell: str, handover_cost: float) -> float:
    paid = now.network_moved and cell == now.serving
    return now.rates_bps[cell] * (1 if paid else 1 - handover_cost)


def _score_rule(instants: Instants, handover_cost: float, choose: _Rule) -> Score:
    tally = _Tally(handover_cost)
    for now in instants:
        tally.serve(now, choose(now, tally.serving(now)))
    return tally.score()


def _a3(now: Instant, serving: str | None) -> str:
    """The A3 rule on the instant's report. Without one it stays if it can, and else follows the log."""
    cell = a3_cell(now.rsrp_dbm, serving)
    return cell if cell in now.rates_bps else now.serving


class _Way(NamedTuple):
    """A series of cells, as its last step."""

    total_bps: float
    handovers: int
    instant: int
    cell: str
    before: "_Way | None"

    def merit(self) -> tuple[float, int]:
        return self.total_bps, -self.handovers


def _best_path(instants: Instants, handover_cost: float) -> list[str]:
    """The series of cells with the highest mean rate in hindsight, handovers paid for (Viterbi)."""
    ways: dict[str, dict[str, _Way]] = {}  # for each vehicle and cell, the best way to be there now
    path = [""] * len(instants)
    for index, now in enumerate(instants):
        before = ways.pop(now.vehicle, {})
        best = max(before.values(), key=_Way.merit, default=None)
        after = {}
        for cell, rate_bps in now.rates_bps.items():
            if best is None:
                after[cell] = _Way(rate_bps, 0, index, cell, None)
                continue
            moved_bps = best.total_bps + _after_handover(now, cell, handover_cost)
            after[cell] = _Way(moved_bps, best.handovers + 1, index, cell, best)
            if (stay := before.get(cell)) is not None:
                stayed = _Way(stay.total_bps + rate_bps, stay.handovers, index, cell, stay)
                after[cell] = max(stayed, after[cell], key=_Way.merit)
        if not now.ends_trip:
            ways[now.vehicle] = after
            continue
        way: _Way | None = max(after.values(), key=_Way.merit)
        while way is not None:
            path[way.instant], way = way.cell, way.before
    return path


def _nearest(now: Instant, places: dict[str, tuple[float, float]]) -> str:
    here = now.context.x_m or 0.0, now.context.y_m or 0.0
    return min(now.rates_bps, key=lambda cell: math.dist(here, places[cell]) if cell in places else math.inf)
