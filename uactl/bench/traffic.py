"""Vehicles that drive a street grid, and the rates that they would measure.

It is cheap rather than physical. What matters to a timing is that vehicles move, arrive and depart, so that
tables fill and memory is touched as in service.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uactl.core.config import Cell, Config
from uactl.core.geo import Origin

Floats = NDArray[np.float64]

PAPER_AREA_M = (1600.0, 1400.0)
PAPER_CELLS = 9
PAPER_VEHICLES = 20
SIGNALS = 5

_BLOCK_M = (190.0, 97.0)
_SPEEDS_MPS = (20 / 3.6, 80 / 3.6)
_TURN_SHARE = 0.3
_GPS_ERROR_M = 2.0
_MEAN_TRIP_PERIODS = 90


class Period(NamedTuple):
    """Everyone on the road. `left` are those whose trips ended with a goodbye; as many just vanished."""

    time_s: float
    vehicles: list[str]
    x_m: Floats
    y_m: Floats
    speed_mps: Floats
    heading_deg: Floats
    left: list[str]


def paper_cells(times: int = 1) -> list[Cell]:
    """The paper's nine cells, or `times` as many on `times` the area, on a loose grid."""
    count = PAPER_CELLS * times
    columns = math.ceil(math.sqrt(count))
    pitch_m = np.multiply(PAPER_AREA_M, math.sqrt(times)) / (columns, math.ceil(count / columns))
    nudges = np.random.default_rng(0).uniform(0.4, 0.6, (count, 2))
    return [
        Cell(f"cell-{index}", *((index % columns, index // columns) + nudges[index]) * pitch_m)
        for index in range(count)
    ]


class Town:
    """Streets around a config's cells. Cells without a position are put anywhere."""

    def __init__(self, config: Config, seed: int = 0) -> None:
        self._config, self._seed, self._rng = config, seed, np.random.default_rng(seed)
        sites_m = np.array([_position(config, cell) for cell in config.cells])
        placed = ~np.isnan(sites_m[:, 0])
        known_m = sites_m[placed] if placed.any() else np.zeros((1, 2))
        margin_m = np.divide(PAPER_AREA_M, math.sqrt(PAPER_CELLS))
        self._size_m = np.maximum(np.ptp(known_m, axis=0) + margin_m, PAPER_AREA_M)
        self._corner_m = (known_m.min(axis=0) + known_m.max(axis=0) - self._size_m) / 2
        self._blocks = np.round(self._size_m / _BLOCK_M).astype(np.int64)
        sites_m[~placed] = self._corner_m + self._rng.random((np.sum(~placed), 2)) * self._size_m
        self._sites_m = sites_m

    def rates_bps(self, x_m: Floats, y_m: Floats, cells: NDArray[Any]) -> Floats:
        """What these places get from the cells with these indices. The three arrays broadcast."""
        spectral_efficiency = np.log2(1 + 10 ** (self._snr_db(x_m, y_m, cells) / 10))
        return np.asarray(spectral_efficiency / 16 * self._config.max_rate_bps)

    def rsrp_dbm(self, x_m: Floats, y_m: Floats) -> Floats:
        """Each place's measurement report, as a row that is NaN for all but its SIGNALS strongest cells."""
        cells = np.arange(len(self._sites_m))
        rsrp_dbm = np.maximum(self._snr_db(x_m[:, np.newaxis], y_m[:, np.newaxis], cells) - 100, -156)
        np.put_along_axis(rsrp_dbm, np.argsort(-rsrp_dbm)[:, SIGNALS:], np.nan, axis=1)
        return rsrp_dbm

    def _snr_db(self, x_m: Floats, y_m: Floats, cells: NDArray[Any]) -> Floats:
        east, north = x_m - self._sites_m[cells, 0], y_m - self._sites_m[cells, 1]
        shadow_db = 12 * np.sin(east / 70 + cells) * np.sin(north / 50 + 2 * cells)
        snr_db = 45 - 35 * np.log10(np.hypot(east, north) / 30 + 1) + shadow_db
        return np.asarray(snr_db + self._rng.normal(0, 3, snr_db.shape))

    def periods(self, count: int) -> Iterator[Period]:
        """Endless periods with `count` vehicles in each: when a trip ends, another starts elsewhere."""
        rng, period_s = np.random.default_rng(self._seed + 1), self._config.period_s
        block_m = self._size_m / self._blocks
        place, way = np.zeros((2, count, 2))  # in blocks; a unit vector along a street
        vehicles, trips, time_s = [""] * count, 0, 0.0
        ended = np.arange(count)
        while True:
            left = [vehicles[row] for row in ended[rng.random(len(ended)) < 0.5] if vehicles[row]]
            for row in ended:
                vehicles[row], trips = f"car-{trips}", trips + 1
            way[ended] = np.array([(0, 1), (1, 0), (0, -1), (-1, 0)])[rng.integers(4, size=len(ended))]
            place[ended] = rng.integers(self._blocks + 1, size=(len(ended), 2))
            speed_mps = rng.uniform(*_SPEEDS_MPS, count)
            x_m, y_m = (self._corner_m + place * block_m + rng.normal(0, _GPS_ERROR_M, place.shape)).T.copy()
            heading_deg = np.degrees(np.arctan2(*way.T)) % 360
            yield Period(time_s, list(vehicles), x_m, y_m, speed_mps, heading_deg, left)

            time_s += period_s
            _drive(place, way, np.minimum(speed_mps[:, np.newaxis] * period_s / block_m, 1), rng)
            outside = ((place < 0) | (place > self._blocks)).any(axis=1)
            ended = np.flatnonzero(outside | (rng.random(count) < 1 / _MEAN_TRIP_PERIODS))


def _drive(place: Floats, way: Floats, step: Floats, rng: np.random.Generator) -> None:
    """Move everyone on. Of those who reach a junction, some stop there and turn."""
    junction = np.where(way > 0, np.floor(place) + 1, np.where(way < 0, np.ceil(place) - 1, place))
    place += way * step
    turns = (((place - junction) * way).sum(axis=1) >= 0) & (rng.random(len(place)) < _TURN_SHARE)
    place[turns] = junction[turns]
    way[turns] = way[turns, ::-1] * rng.choice((-1, 1), (turns.sum(), 1))


def _position(config: Config, cell: Cell) -> tuple[float, float]:
    if cell.x_m is not None and cell.y_m is not None:
        return cell.x_m, cell.y_m
    if cell.lat is None or cell.lon is None or config.origin_lat is None or config.origin_lon is None:
        return math.nan, math.nan
    return Origin(config.origin_lat, config.origin_lon).to_metres(cell.lat, cell.lon)
