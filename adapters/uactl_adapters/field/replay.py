"""Score policies on a log that has several cells' rates at each instant.

A policy is told the rate of the cell that it probed and of the one that it chose, and nothing else. A
handover costs its share of that instant's rate, for the references as for the policies. The first cell of a
trip is free.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from uactl.controller import Controller
from uactl.core.config import Config
from uactl.core.verbs import Verbs
from uactl_adapters.field.instants import Instant, Instants
from uactl_adapters.field.settings import origin_of

__all__ = ["REFERENCES", "Score", "replay", "score_controller"]

REFERENCES = ("oracle", "best-fixed", "nearest")


@dataclass(frozen=True, slots=True)
class Score:
    """The mean rate over all instants, after handover losses, and the handovers per instant."""

    mean_rate_bps: float
    handover_rate: float


def replay(
    instants: Instants, config: Config, policies: Sequence[str], *, probes: bool = True
) -> dict[str, Score]:
    """Score each policy from a cold start, then `oracle`, `best-fixed` and, with positions, `nearest`."""
    cost = config.handover_cost
    configs = {name: replace(config, policy=name) for name in policies if name not in REFERENCES}
    scores = {
        name: score_controller(instants, Controller(own), cost, probes=probes)
        for name, own in configs.items()
    }
    scores["oracle"] = _oracle(instants, cost)
    totals = instants.total_rates_bps()
    scores["best-fixed"] = _score_rule(instants, cost, lambda now: max(now.rates_bps, key=totals.__getitem__))
    if places := _places(config):
        scores["nearest"] = _score_rule(instants, cost, lambda now: _nearest(now, places))
    return scores


def score_controller(
    instants: Instants, controller: Verbs, handover_cost: float, *, probes: bool = True
) -> Score:
    """Score any controller that knows the log's cells: a warm one, your wrapper, or a gRPC client."""
    tally = _Tally(handover_cost)
    for now in instants:
        estimate = controller.estimate(now.vehicle, now.context, eligible=list(now.rates_bps))
        if probes:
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
        self._instants, self._handovers, self._total_bps = 0, 0, 0.0

    def serve(self, now: Instant, cell: str) -> tuple[float, bool]:
        """The rate that the vehicle gets from `cell`, and whether it took a handover."""
        handover = not now.starts_trip and self._serving[now.vehicle] != cell
        rate_bps = now.rates_bps[cell] * (1 - self._cost * handover)
        self._serving[now.vehicle] = cell
        self._instants += 1
        self._handovers += handover
        self._total_bps += rate_bps
        return rate_bps, handover

    def score(self) -> Score:
        return Score(self._total_bps / self._instants, self._handovers / self._instants)


def _score_rule(instants: Instants, handover_cost: float, choose: Callable[[Instant], str]) -> Score:
    tally = _Tally(handover_cost)
    for now in instants:
        tally.serve(now, choose(now))
    return tally.score()


def _oracle(instants: Instants, handover_cost: float) -> Score:
    """The best series of cells in hindsight, handovers paid for (Viterbi). No policy can beat it."""
    # For each vehicle and cell, the best way to be there now: (total rate, minus its handovers).
    ways: dict[str, dict[str, tuple[float, int]]] = {}
    total_bps, handovers = 0.0, 0
    for now in instants:
        before = ways.pop(now.vehicle, None) or dict.fromkeys(now.rates_bps, (0.0, 0))
        best_bps, best_count = max(before.values())
        after = {}
        for cell, rate_bps in now.rates_bps.items():
            stay_bps, stay_count = before.get(cell, (-math.inf, 0))
            move = best_bps + rate_bps * (1 - handover_cost), best_count - 1
            after[cell] = max((stay_bps + rate_bps, stay_count), move)
        if now.ends_trip:
            trip_bps, count = max(after.values())
            total_bps, handovers = total_bps + trip_bps, handovers - count
        else:
            ways[now.vehicle] = after
    return Score(total_bps / len(instants), handovers / len(instants))


def _places(config: Config) -> dict[str, tuple[float, float]]:
    origin, places = origin_of(config), {}
    for cell in config.cells:
        if cell.x_m is not None and cell.y_m is not None:
            places[cell.id] = cell.x_m, cell.y_m
        elif origin is not None and cell.lat is not None and cell.lon is not None:
            places[cell.id] = origin.to_metres(cell.lat, cell.lon)
    return places


def _nearest(now: Instant, places: dict[str, tuple[float, float]]) -> str:
    here = now.context.x_m or 0.0, now.context.y_m or 0.0
    return min(now.rates_bps, key=lambda cell: math.dist(here, places[cell]) if cell in places else math.inf)
