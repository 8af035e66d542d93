"""Traffic from SUMO's floating-car data, as `sumo --fcd-output FILE` writes it."""

import math
from array import array
from collections.abc import Iterator
from itertools import count
from xml.parsers import expat

import numpy as np
from scipy.spatial import KDTree

from uactl.core.errors import InvalidInput
from uactl.readers.text import FilePath, open_text
from uactl_sim.arrays import Indices, Reals
from uactl_sim.scene import Scene
from uactl_sim.setting import MAX_PERIODS, Setting
from uactl_sim.world.period import Traffic

__all__ = ["SumoTraffic"]

MAX_RECORDS = 20_000_000
_OFF_ROAD_M = 20.0  # half a wide avenue, plus half the gap between road points
_LEAST_SHARE_ON_ROAD = 0.9
_SAME_TIME_S = 5e-4  # SUMO's clock counts milliseconds
_CHUNK = 1 << 20


class SumoTraffic:
    """The file's vehicles, one time step a period from its first step on.

    Positions are longitude and latitude (`--fcd-output.geo`), or else the scene's own metres. A vehicle
    counts only while it is on the scene's roads, and begins a new trip if it comes back.
    """

    def __init__(self, path: FilePath, scene: Scene, setting: Setting) -> None:
        self._setting = setting
        reader = _Reader(path, setting.period_s)
        records = reader.read()
        self.periods = reader.periods
        x_m, y_m, points = _place(str(path), records[:, 2], records[:, 3], scene)
        columns = [records[:, 0], records[:, 1], x_m, y_m, records[:, 4], records[:, 5] % 360, points]
        self._rows = np.stack(columns, axis=1)[points >= 0]
        self._starts = np.searchsorted(self._rows[:, 0], np.arange(self.periods + 1))

    def __iter__(self) -> Iterator[Traffic]:
        numbers = count()
        trips: dict[float, int] = {}
        for index in range(self.periods):
            rows = self._rows[self._starts[index] : self._starts[index + 1], 1:].tolist()
            trips = {row[0]: trips[row[0]] if row[0] in trips else next(numbers) for row in rows}
            time_s = self._setting.start_s + index * self._setting.period_s
            for row in rows:
                row[0] = trips[row[0]]
            yield Traffic.of(time_s, sorted(rows))


def _place(file: str, x: Reals, y: Reals, scene: Scene) -> tuple[Reals, Reals, Indices]:
    """Positions in the scene's metres, and each one's road point, or -1 off the roads."""
    roads = KDTree(scene.points_m[:, :2])

    def snap(x_m: Reals, y_m: Reals) -> Indices:
        distances_m, points = roads.query(np.stack([x_m, y_m], axis=1), distance_upper_bound=_OFF_ROAD_M)
        return np.where(np.isfinite(distances_m), points, -1)

    if np.abs(x).max() <= 180 and np.abs(y).max() <= 90:
        x_m, y_m = scene.origin.to_metres(y, x)
        if np.any((points := snap(x_m, y_m)) >= 0):
            return x_m, y_m, points
    # SUMO shifts a map's metres by an offset that this file does not state. A shifted map still crosses the
    # scene's roads here and there, so metres are believed only if nearly all of them fit. Degrees from
    # another town would fit as one parked heap.
    points = snap(x, y)
    if np.mean(points >= 0) < _LEAST_SHARE_ON_ROAD or max(np.ptp(x), np.ptp(y)) < 1:
        advice = "run sumo with --fcd-output.geo on a network of the same area"
        raise InvalidInput(file, f"its vehicles are not on the scene's roads; {advice}")
    return x, y, points


class _Reader:
    """Collects a row of (period, vehicle, x, y, speed, angle) for each vehicle at each period's start."""

    def __init__(self, path: FilePath, period_s: float) -> None:
        self.periods = 0
        self._path, self._period_s = path, period_s
        self._parser = expat.ParserCreate("utf-8")
        self._parser.StartElementHandler = self._start_root
        self._parser.EntityDeclHandler = self._refuse_entity
        self._records = array("d")
        self._numbers: dict[str, int] = {}
        self._in_step: set[str] | None = None  # None while a step between two periods is skipped
        self._first_s = self._last_s = math.nan
        self._least_gap_s = math.inf

    def read(self) -> Reals:
        try:
            with open_text(self._path) as file:
                # Stray bytes can only be in names, which need to be distinct but not legible.
                while text := file.read(_CHUNK):
                    self._parser.Parse(text.encode(errors="backslashreplace"), False)
            self._parser.Parse(b"", True)
        except expat.ExpatError as error:
            raise InvalidInput(str(self._path), f"is not whole, well-formed XML ({error})") from None
        if not self._records:
            raise InvalidInput(str(self._path), "holds no vehicles")
        steps = self._period_s / self._least_gap_s
        if math.isfinite(self._least_gap_s) and (round(steps) < 1 or abs(steps - round(steps)) > 1e-3):
            problem = (
                f"its step of {self._least_gap_s:g} s does not divide the period of {self._period_s:g} s"
            )
            raise InvalidInput(str(self._path), f"{problem}; change period_s or SUMO's step")
        return np.frombuffer(self._records).reshape(-1, 6)

    def _start_root(self, tag: str, attributes: dict[str, str]) -> None:
        if tag != "fcd-export":
            raise self._error(f"starts with <{tag:.40}>, not the <fcd-export> of sumo --fcd-output")
        self._parser.StartElementHandler = self._start

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "timestep":
            self._start_step(self._number(attributes, "time"))
        elif tag == "vehicle" and self._in_step is not None:
            name = attributes.get("id")
            if name is None or name in self._in_step:
                raise self._error("a vehicle needs an id of its own in each time step")
            if len(self._records) == 6 * MAX_RECORDS:
                raise self._error(f"there are more than {MAX_RECORDS:,} positions")
            self._in_step.add(name)
            x, y, speed, angle = (self._number(attributes, key) for key in ("x", "y", "speed", "angle"))
            number = self._numbers.setdefault(name, len(self._numbers))
            self._records.extend((self.periods - 1, number, x, y, abs(speed), angle))

    def _start_step(self, time_s: float) -> None:
        if math.isnan(self._first_s):
            self._first_s = time_s
        elif time_s <= self._last_s:
            raise self._error(f"time {time_s:g} does not come after {self._last_s:g}")
        else:
            self._least_gap_s = min(self._least_gap_s, time_s - self._last_s)
        self._last_s, self._in_step = time_s, None
        index = round((time_s - self._first_s) / self._period_s)
        if index >= MAX_PERIODS:
            raise self._error(f"the file spans more than {MAX_PERIODS:,} periods")
        if abs(time_s - self._first_s - index * self._period_s) < _SAME_TIME_S and index >= self.periods:
            self.periods, self._in_step = index + 1, set()

    def _number(self, attributes: dict[str, str], key: str) -> float:
        if key not in attributes:
            raise self._error(f"the attribute {key!r} is missing")
        try:
            value = _seconds(attributes[key]) if key == "time" else float(attributes[key])
        except ValueError:
            value = math.nan
        if not abs(value) < 1e12:
            raise self._error(f"{key} must be a number, not {attributes[key]!r:.40}")
        return value

    def _refuse_entity(self, *declaration: object) -> None:
        raise self._error("declares an XML entity, which SUMO never does")

    def _error(self, problem: str) -> InvalidInput:
        return InvalidInput(str(self._path), f"line {self._parser.CurrentLineNumber}: {problem}")


def _seconds(text: str) -> float:
    """Plain seconds, or the [days:]hours:minutes:seconds of `--human-readable-time`."""
    parts = [float(part) for part in reversed(text.split(":"))]
    return sum(part * unit for part, unit in zip(parts, (1, 60, 3600, 86400)[: len(parts)], strict=True))
