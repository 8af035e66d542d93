"""The learned map: on each square the best cell, its expected rate, and the strongest signal.

The controller is asked about a few squares at a time, so that a look at the page never holds it up for long.
"""

import time
from collections.abc import Callable, Iterable, Mapping
from statistics import median
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from uactl.core.errors import UactlError
from uactl.core.messages import Belief, Context

MAX_SQUARES = 2500

_MAX_VISITED = 20_000
_RELIST_S = 5.0
_MAX_QUESTIONS = 250  # in one look
_FILLING_S, _REFRESHING_S = 0.1, 0.02  # the CPU time of one look, while squares are blank and after
_LONGEST_S = 0.5
_HOPELESS = 0.5  # a risk

_Square = tuple[int, int]
_Best = tuple[str, float, float | None]


class LearnedMap:
    """`places` lists where the controller has samples. If it lists none, vehicles' places stand in."""

    def __init__(
        self, explain: Callable[[Context], Mapping[str, Belief]], places: Callable[[], ArrayLike]
    ) -> None:
        self._explain, self._places = explain, places
        self._visited: dict[_Square, None] = {}
        self._side_m = 0.0
        self._listed_s = -np.inf
        self._queue: dict[_Square, tuple[float, float]] = {}  # where to ask, the longest unasked first
        self._best: dict[_Square, _Best | None] = {}

    def look(self, overview: Mapping[str, Any]) -> dict[str, Any]:
        """Bring some squares up to date, and return all as rows of x_m, y_m, cell, rate_bps and rsrp_dbm.

        A square that has not been asked about yet has only its place.
        """
        vehicles, grid_m = overview["vehicles"].values(), overview["grid_m"]
        self._visit(vehicles, grid_m)
        speed_mps = median([it["speed_mps"] for it in vehicles if it.get("speed_mps") is not None] or [0.0])
        closed = {cell["id"] for cell in overview["cells"] if cell.get("in_service") is False}
        problem = None
        try:
            if time.monotonic() - self._listed_s > _RELIST_S or not self._queue:
                self._relist(grid_m)
            self._ask(overview["time_s"] or 0.0, speed_mps, closed)
        except UactlError as error:
            problem = str(error)
        side_m = self._side_m
        return {
            "side_m": side_m,
            "speed_mps": speed_mps,
            "filling": problem is None and len(self._best) < len(self._queue),
            "problem": problem,
            "squares": [
                [(column + 0.5) * side_m, (row + 0.5) * side_m, *best]
                for column, row in self._queue
                if (best := self._best.get((column, row), (None, None, None)))
            ],
        }

    def _visit(self, vehicles: Iterable[Mapping[str, Any]], grid_m: float) -> None:
        for vehicle in vehicles:
            if vehicle.get("x_m") is not None and len(self._visited) < _MAX_VISITED:
                self._visited[int(vehicle["x_m"] // grid_m), int(vehicle["y_m"] // grid_m)] = None

    def _relist(self, grid_m: float) -> None:
        """Squares double in size until they are few enough. Each is asked about at a place with samples."""
        places = np.reshape(self._places(), (-1, 2))
        if not len(places):
            places = (np.reshape(list(self._visited), (-1, 2)) + 0.5) * grid_m
        side_m = grid_m
        while True:
            squares = np.floor(places / side_m).astype(np.int64)
            _, firsts = np.unique(squares[:, 0] * 2**32 + squares[:, 1], return_index=True)
            places, squares = places[firsts], squares[firsts]
            if len(places) <= MAX_SQUARES:
                break
            side_m *= 2
        listed = dict(zip(map(tuple, squares.tolist()), map(tuple, places.tolist()), strict=True))
        kept = (
            [it for it in self._queue if it in listed and it in self._best] if side_m == self._side_m else []
        )
        self._best = {square: self._best[square] for square in kept}
        self._queue = {it: listed[it] for it in [*(listed.keys() - self._best.keys()), *kept]}
        self._side_m, self._listed_s = side_m, time.monotonic()

    def _ask(self, time_s: float, speed_mps: float, closed: set[str]) -> None:
        end_s = time.monotonic() + _LONGEST_S
        cpu_end_s = time.thread_time() + (_FILLING_S if len(self._best) < len(self._queue) else _REFRESHING_S)
        for square, (x_m, y_m) in list(self._queue.items())[:_MAX_QUESTIONS]:
            beliefs = self._explain(Context(time_s, x_m, y_m, speed_mps))
            self._best[square] = _best({cell: it for cell, it in beliefs.items() if cell not in closed})
            self._queue[square] = self._queue.pop(square)
            if time.monotonic() > end_s or time.thread_time() > cpu_end_s:
                return
            time.sleep(0)  # Let a thread that is deciding have the interpreter.


def _best(beliefs: Mapping[str, Belief]) -> _Best | None:
    """Among the cells that are likely to hold a link there, the one that a newcomer would be given."""
    likely = {
        cell: it
        for cell, it in beliefs.items()
        if it.known and it.competitive and it.expected_rate_bps > 0 and it.risk < _HOPELESS
    }
    if not likely:
        return None
    cell = max(likely, key=lambda cell: (likely[cell].worth_bps, likely[cell].expected_rate_bps))
    strongest_dbm = max((it.rsrp_dbm for it in likely.values() if it.rsrp_dbm is not None), default=None)
    return cell, likely[cell].expected_rate_bps, strongest_dbm
