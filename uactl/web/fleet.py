"""What a server's calls show of its vehicles: where they are, what they get, and why they moved.

A `Fleet` is a server's observer. It follows the first `MAX_VEHICLES`, and asks the controller only for the
reasons behind a few moves a second.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from statistics import fmean, geometric_mean
from typing import Any

import numpy as np

from uactl.core.errors import UactlError
from uactl.core.geo import Origin
from uactl.core.messages import Belief, Context, Estimate, Estimates, Outcome
from uactl.web.reasons import why

MAX_VEHICLES = 500
MAX_MOVES = 50
MAX_POINTS = 600

_OPEN_TICKETS = 4  # of one vehicle, since a report may come some periods late
_MAX_EXPLAINED = 20  # moves in each point of the history
_OFFSET_BPS = 1e6  # in the typical rate, so that a dead link does not make it zero
_SILENT_PERIODS, _GONE_PERIODS = 3, 20
_TAKEN = (Outcome.APPLIED, Outcome.LATE)

_Expected = Callable[[], Mapping[str, float]]
"""Gives an estimate's expected rates. They are needed only for a move, and unpacking them takes time."""


@dataclass(slots=True)
class _Vehicle:
    name: str
    heard_s: float = 0.0
    context: Context | None = None
    cell: str | None = None
    advised: str | None = None
    reason: str | None = None  # for the advice
    rate_bps: float | None = None
    rsrp_dbm: Mapping[str, float] = field(default_factory=dict)
    tickets: deque[int] = field(default_factory=deque)


class Fleet:
    def __init__(
        self,
        period_s: float,
        origin: Origin | None,
        explain: Callable[..., Mapping[str, Belief]],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._explain = explain
        self._point_s, self._origin, self._clock = max(period_s, 1.0), origin, clock
        self._lock = threading.Lock()
        self._vehicles: dict[str, _Vehicle] = {}
        self._tickets: dict[int, tuple[_Vehicle, _Expected]] = {}
        self._moves: deque[dict[str, Any]] = deque(maxlen=MAX_MOVES)
        self._points: deque[dict[str, Any]] = deque(maxlen=MAX_POINTS)
        self._now_s = self._point_began_s = clock()
        self._rates_bps: dict[str, float] = {}
        self._handovers = self._failures = self._explained = 0

    def __call__(self, verb: str, arguments: Mapping[str, Any], result: Any) -> None:
        if take := getattr(self, f"_on_{verb}", None):
            with self._lock:
                self._advance()
                take(result, **arguments)

    def overview(self) -> dict[str, Any]:
        """The overview's vehicles, moves and history. Its times are those of our own clock."""
        with self._lock:
            self._advance()
            return {
                "clock_s": self._now_s,
                "vehicles": {name: self._as_row(it) for name, it in self._vehicles.items()},
                "moves": list(self._moves),
                "history": list(self._points),
            }

    def _on_estimate(
        self, estimate: Estimate, vehicle: str, context: Context, serving: str | None = None, **_: Any
    ) -> None:
        if followed := self._follow(vehicle):
            self._open(followed, estimate.ticket, context, serving, lambda: estimate.expected_rate_bps)

    def _on_estimate_batch(self, estimates: Estimates, vehicles: Sequence[str], **columns: Any) -> None:
        followed = {row: it for row, name in enumerate(vehicles) if (it := self._follow(name))}
        if not followed:
            return
        rows, cells = list(followed), estimates.cells
        contexts = zip(*(_column(columns.get(key), rows) for key in Context.__match_args__), strict=True)
        servings, tickets = _column(columns.get("serving"), rows), estimates.tickets[rows].tolist()
        for vehicle, ticket, context, serving, rates in zip(
            followed.values(), tickets, contexts, servings, estimates.expected_rate_bps[rows], strict=True
        ):
            self._open(vehicle, ticket, Context(*context), serving, _by_cell(cells, rates.copy()))

    def _on_measure(self, _: None, vehicle: str, rsrp_dbm: Mapping[str, float], **rest: Any) -> None:
        if followed := self._follow(vehicle):
            followed.rsrp_dbm = dict(rsrp_dbm)

    def _on_measure_batch(
        self, _: None, vehicles: Sequence[str], rsrp_dbm: Any, cells: Sequence[str] | None = None, **rest: Any
    ) -> None:
        for name, report in zip(vehicles, rsrp_dbm, strict=True):
            if followed := self._follow(name):
                followed.rsrp_dbm = dict(report) if cells is None else _by_cell(cells, np.asarray(report))()

    def _on_associate(self, association: Any, ticket: int) -> None:
        if known := self._tickets.get(ticket):
            self._advise(known[0], association.cell)

    def _on_associate_batch(self, associations: Any, **_: Any) -> None:
        for ticket, cell in zip(associations.tickets.tolist(), associations.cells, strict=True):
            if known := self._tickets.get(ticket):
                self._advise(known[0], cell)

    def _advise(self, vehicle: _Vehicle, cell: str) -> None:
        vehicle.advised, vehicle.reason = cell, None
        if vehicle.cell not in (None, cell) and self._explained < _MAX_EXPLAINED:
            self._explained += 1
            with suppress(UactlError):
                beliefs = self._explain(vehicle.context, vehicle=vehicle.name, serving=vehicle.cell)
                vehicle.reason = why(beliefs, vehicle.cell, cell)

    def _on_report(self, outcome: int, ticket: int, cell: str, rate_bps: float, **_: Any) -> None:
        if outcome not in _TAKEN or ticket not in self._tickets:
            return
        vehicle, expected = self._tickets[ticket]
        if outcome == Outcome.APPLIED and vehicle.cell not in (None, cell):
            self._move(vehicle, cell, "confirmed" if rate_bps else "failed", _why(vehicle, cell, expected()))
        if outcome == Outcome.APPLIED and (rate_bps or vehicle.cell is None):
            vehicle.cell = cell
        vehicle.rate_bps = self._rates_bps[vehicle.name] = rate_bps

    def _on_report_batch(self, outcomes: Any, tickets: Any, cells: Any, rate_bps: Any, **_: Any) -> None:
        numbers = np.asarray(tickets).tolist()
        rows = [row for row, ticket in enumerate(numbers) if ticket in self._tickets]
        for row in zip(*(_column(it, rows) for it in (outcomes, numbers, cells, rate_bps)), strict=True):
            self._on_report(*row)

    def _on_leave(self, _: None, vehicle: str) -> None:
        if gone := self._vehicles.pop(vehicle, None):
            self._rates_bps.pop(vehicle, None)
            for ticket in gone.tickets:
                del self._tickets[ticket]

    def _follow(self, name: str) -> _Vehicle | None:
        vehicle = self._vehicles.get(name)
        if vehicle is None:
            if len(self._vehicles) >= MAX_VEHICLES:
                return None
            vehicle = self._vehicles[name] = _Vehicle(name)
        vehicle.heard_s = self._now_s
        return vehicle

    def _open(
        self, vehicle: _Vehicle, ticket: int, context: Context, serving: str | None, expected: _Expected
    ) -> None:
        if ticket in self._tickets:  # a retry
            return
        if serving is not None and vehicle.cell not in (None, serving):
            last = self._tickets[vehicle.tickets[-1]][1]() if vehicle.tickets else {}
            self._move(vehicle, serving, "moved", _why(vehicle, serving, last))
        vehicle.context, vehicle.cell, vehicle.advised = context, serving or vehicle.cell, None
        vehicle.tickets.append(ticket)
        self._tickets[ticket] = (vehicle, expected)
        if len(vehicle.tickets) > _OPEN_TICKETS:
            del self._tickets[vehicle.tickets.popleft()]

    def _move(self, vehicle: _Vehicle, target: str, outcome: str, why: str) -> None:
        self._failures += outcome == "failed"
        self._handovers += outcome != "failed"
        move = {"time_s": self._now_s, "vehicle": vehicle.name, "source": vehicle.cell, "target": target}
        self._moves.append(move | {"outcome": outcome, "why": why})

    def _advance(self) -> None:
        """Close the history's point if its time is up, and drop the vehicles that are long silent."""
        self._now_s = now_s = self._clock()
        if now_s - self._point_began_s < self._point_s:
            return
        rates_bps = list(self._rates_bps.values())
        typical_bps = (
            geometric_mean(it + _OFFSET_BPS for it in rates_bps) - _OFFSET_BPS if rates_bps else None
        )
        self._points.append(
            {
                "time_s": self._point_began_s + self._point_s,
                "mean_rate_bps": fmean(rates_bps) if rates_bps else None,
                "typical_rate_bps": typical_bps,
                "vehicles": len(rates_bps),
                "no_link": rates_bps.count(0),
                "handovers": self._handovers,
                "failures": self._failures,
            }
        )
        self._point_began_s = now_s - (now_s - self._point_began_s) % self._point_s
        self._rates_bps, self._handovers, self._failures, self._explained = {}, 0, 0, 0
        for name in [name for name, it in self._vehicles.items() if self._is_silent(it, _GONE_PERIODS)]:
            self._on_leave(None, name)

    def _is_silent(self, vehicle: _Vehicle, periods: float) -> bool:
        return self._now_s - vehicle.heard_s > periods * self._point_s

    def _as_row(self, vehicle: _Vehicle) -> dict[str, Any]:
        context = vehicle.context or Context(0.0)
        x_m, y_m = in_metres(context, self._origin)
        state = "no link" if vehicle.rate_bps == 0 else "no fix" if x_m is None else "ok"
        return {
            "state": "silent" if self._is_silent(vehicle, _SILENT_PERIODS) else state,
            "cell": vehicle.cell,
            "advised": vehicle.advised,
            "rate_bps": vehicle.rate_bps,
            "rsrp_dbm": vehicle.rsrp_dbm,
            "x_m": x_m,
            "y_m": y_m,
            "speed_mps": context.speed_mps,
        }


def in_metres(place: Any, origin: Origin | None) -> tuple[float, float] | tuple[None, None]:
    """Where a cell or a context is. In a batch, NaN stands for no position."""
    if place.x_m is not None and not math.isnan(place.x_m):
        return place.x_m, place.y_m
    if origin and place.lat is not None and not math.isnan(place.lat):
        return origin.to_metres(place.lat, place.lon)
    return None, None


def _column(values: Any, rows: list[int]) -> list[Any]:
    """Some rows of a batch's column, which may be one value for all."""
    if isinstance(values, np.ndarray) and values.ndim:
        return list(values[rows].tolist())
    if isinstance(values, Sequence) and not isinstance(values, str):
        return [values[row] for row in rows]
    return [values.item() if isinstance(values, np.ndarray | np.generic) else values] * len(rows)


def _by_cell(cells: Sequence[str], row: Any) -> _Expected:
    return lambda: {
        cell: value for cell, value in zip(cells, row.tolist(), strict=True) if not math.isnan(value)
    }


def _why(vehicle: _Vehicle, target: str, expected_bps: Mapping[str, float]) -> str:
    """A vehicle that chose on board, or that the network moved, leaves only the estimate to go by."""
    if vehicle.reason and vehicle.advised == target:
        return vehicle.reason

    def figures(cell: str) -> str:
        rate = f"{expected_bps[cell] / 1e6:,.1f} Mbit/s" if cell in expected_bps else "nothing"
        heard = f" ({vehicle.rsrp_dbm[cell]:.0f} dBm)" if cell in vehicle.rsrp_dbm else ""
        return f"{rate} on {cell}{heard}"

    source = vehicle.cell or ""
    text = f"Expected {figures(target)}, against {figures(source)}."
    if vehicle.advised not in (None, target):
        return f"The controller had advised {vehicle.advised}. {text}"
    if vehicle.rate_bps == 0:
        return f"Its last period carried nothing. {text}"
    if expected_bps.get(target, 0) < expected_bps.get(source, 0):
        return f"{text} The move was not for the expected rate alone."
    return text
