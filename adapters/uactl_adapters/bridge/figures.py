"""Figures on how a run is going, for the terminal and the live page. They are bounded, and decide nothing."""

import math
from collections import Counter, deque
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from statistics import fmean, geometric_mean, median
from typing import Any

from uactl_adapters.bridge.messages import Decision

MAX_MOVES = 50
MAX_PREDICTIONS = 1000
MAX_POINTS = 600

_OFFSET_BPS = 1e6  # in the typical rate, so that a dead link does not make it zero
_MAX_CHANGE = 10.0  # of a rate, since the one before may be zero
_FAILURES = ("failed", "lost", "refused", "cancelled", "diverted", "reestablished")


@dataclass(slots=True)
class _Move:
    time_s: float
    vehicle: str
    source: str | None
    target: str
    outcome: str
    why: str | None


class Figures:
    def __init__(self, period_s: float) -> None:
        self._point_s = max(period_s, 1.0)
        self._moves: deque[_Move] = deque(maxlen=MAX_MOVES)
        self._open: dict[str, _Move] = {}
        self._points: deque[dict[str, Any]] = deque(maxlen=MAX_POINTS)
        self._next_point_s = -math.inf
        self._events: Counter[str] = Counter()
        self._totals: Counter[str] = Counter()
        self._promised: dict[str, tuple[str, float, float | None]] = {}  # cell, prediction, the rate before
        self._predictions: deque[tuple[float, float, float | None]] = deque(maxlen=MAX_PREDICTIONS)
        self._gains: deque[float] = deque(maxlen=MAX_PREDICTIONS)
        self._last_bps: dict[str, float] = {}
        self._moved: dict[str, tuple[str, str]] = {}  # by the network: to which cell, and which kind of move
        self._changes = {kind: deque[float](maxlen=MAX_PREDICTIONS) for kind in ("advised", "others")}

    def decided(self, decision: Decision, expected_bps: Mapping[str, float], rate_bps: float | None) -> None:
        """Take a decision, the rates that the controller expected, and the rate of the period before."""
        name, serving, advised = decision.vehicle, decision.serving, decision.advised
        if serving is not None:
            self._totals.update(decisions=1, differed=advised != serving)
        if (cell := advised if decision.action == "command" else serving) in expected_bps and cell:
            self._promised[name] = (cell, expected_bps[cell], rate_bps)
        if serving and advised != serving and expected_bps.get(serving) and advised in expected_bps:
            self._gains.append(expected_bps[advised] / expected_bps[serving] - 1)
        last = self._open.get(name)
        if decision.action == "stay":
            self._open.pop(name, None)
        elif decision.action == "command" or (
            decision.action == "advise" and not (last and last.target == advised)
        ):
            outcome = "commanded" if decision.action == "command" else "advised"
            self._open[name] = _Move(decision.time_s, name, serving, advised, outcome, decision.why)
            self._moves.append(self._open[name])

    def measured(self, vehicle: str, served: tuple[str, float] | None) -> None:
        """Take what a period gave, if it gave a sample."""
        promise = self._promised.pop(vehicle, None)
        if served is None:
            return
        cell, rate_bps = served
        if promise and cell == promise[0]:
            self._totals["predictions"] += 1
            self._predictions.append((promise[1], rate_bps, promise[2]))
        move, last_bps = self._moved.pop(vehicle, None), self._last_bps.get(vehicle)
        if move and cell == move[0] and last_bps is not None:
            self._changes[move[1]].append(min(rate_bps / max(last_bps, 1.0) - 1, _MAX_CHANGE))
        self._last_bps[vehicle] = rate_bps

    def arrived(self, vehicle: str, cell: str, *, moved: bool) -> None:
        """If the network has `moved` a vehicle to the cell that was being advised, it has followed us."""
        if self._moved.pop(vehicle, None):  # No period was measured on the cell between two moves.
            self._last_bps.pop(vehicle, None)
        move = self._open.get(vehicle)
        if moved and move and (move.outcome, move.target) == ("advised", cell):
            move.outcome, self._moved[vehicle] = "followed", (cell, "advised")
        elif moved:
            self._moved[vehicle] = (cell, "others")

    def ended(self, vehicle: str, outcome: str) -> None:
        self._events["handovers"] += outcome in ("confirmed", "moved")
        move = self._open.get(vehicle)
        if move and move.outcome == "commanded":
            move.outcome = outcome
        elif move and move.outcome in _FAILURES and outcome in ("cancelled", "diverted"):
            return  # The same failure, now that the vehicle is back.
        self._events["failures"] += outcome in _FAILURES

    def forget(self, vehicle: str) -> None:
        for table in (self._open, self._promised, self._last_bps, self._moved):
            table.pop(vehicle, None)

    def is_due(self, now_s: float) -> bool:
        return now_s >= self._next_point_s

    def add_point(self, now_s: float, rates_bps: Sequence[float]) -> None:
        """Add to the history. A vehicle that has lost its link has a rate of zero, and an idle one none."""
        self._next_point_s = max(self._next_point_s + self._point_s, now_s + self._point_s / 2)
        typical_bps = (
            geometric_mean(it + _OFFSET_BPS for it in rates_bps) - _OFFSET_BPS if rates_bps else None
        )
        self._points.append(
            {
                "time_s": now_s,
                "mean_rate_bps": fmean(rates_bps) if rates_bps else None,
                "typical_rate_bps": typical_bps,
                "vehicles": len(rates_bps),
                "no_link": rates_bps.count(0),
                "handovers": self._events.pop("handovers", 0),
                "failures": self._events.pop("failures", 0),
            }
        )

    def history(self) -> list[dict[str, Any]]:
        return [dict(point) for point in self._points]

    def moves(self) -> list[dict[str, Any]]:
        return [asdict(move) for move in self._moves]

    def comparison(self) -> dict[str, Any]:
        """The counts are of the whole run, and the medians of the latest predictions.

        An error is a share of the larger of the two rates. `naive_error` is that of expecting the last
        period's rate again, which a map has to beat to be of use. `network_moves` has the number of the
        network's own handovers and the median change of rate across them, by whether we had advised them.
        """
        errors = [_error(predicted, measured) for predicted, measured, _ in self._predictions]
        naive = [_error(last, measured) for _, measured, last in self._predictions if last is not None]
        counts = ("decisions", "differed", "predictions")
        return {key: self._totals[key] for key in counts} | {
            "predicted_gain": median(self._gains) if self._gains else None,
            "median_error": median(errors) if errors else None,
            "within_quarter": fmean(error <= 0.25 for error in errors) if errors else None,
            "naive_error": median(naive) if naive else None,
            "network_moves": {
                kind: [len(changes), median(changes) if changes else None]
                for kind, changes in self._changes.items()
            },
        }

    def recent_predictions(self) -> list[list[float]]:
        return [[predicted, measured] for predicted, measured, _ in self._predictions]


def _error(predicted_bps: float, measured_bps: float) -> float:
    return abs(predicted_bps - measured_bps) / max(predicted_bps, measured_bps, 1.0)
