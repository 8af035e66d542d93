"""Where the sites stand: as a list gives them, or where they cover the most road."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from uactl.core.config import Cell
from uactl.core.errors import InvalidInput
from uactl.readers.position import great_circle_m, slip_between
from uactl_sim.arrays import Reals, Singles
from uactl_sim.tracing.roads import Roads
from uactl_sim.tracing.streetmap import StreetMap

# With 30 dBm, 100 MHz, a 7 dB noise figure and 4x4 and 2x2 arrays, these are SNRs of 0 and 20 dB.
USABLE_DB, GOOD_DB = -135.0, -115.0

_KERB_M = (1.5, 1.5)  # so that no vehicle is exactly below a mast, where an azimuth has no meaning
_NEAREST_SPOTS_M = 40.0
_JUNCTION_PREFERENCE = 3.0
_ABOVE_ROOF_M = 3.0
_FARTHEST_OUTSIDE_M = 2000.0


def possible_spots(roads: Roads, count: int) -> Reals:
    """Up to `count` well spread places for a mast. Junctions come first: they see several streets."""
    weight = np.where(roads.neighbours > 2, _JUNCTION_PREFERENCE, 1.0) * ~roads.in_tunnel
    chosen = [int(weight.argmax())]
    gap_m = np.full(len(weight), np.inf)
    while len(chosen) < count:
        gap_m = np.minimum(gap_m, np.hypot(*(roads.points_m - roads.points_m[chosen[-1]]).T))
        merit = weight * gap_m * (gap_m >= _NEAREST_SPOTS_M)
        if not merit.any():
            break
        chosen.append(int(merit.argmax()))
    return roads.points_m[chosen] + _KERB_M


def choose_spots(path_gain: Singles, count: int) -> list[int]:
    """The rows of `path_gain`, (spots, points), that together serve the points best.

    Spots are added greedily, then swapped one at a time while that helps.
    """
    gain_db = 10 * np.log10(np.maximum(path_gain, 1e-30), dtype=np.float64)
    # The slight slope above GOOD_DB spreads out the sites that remain once every point is served.
    worth = np.interp(gain_db, [USABLE_DB - 10, GOOD_DB, 0], [0, 1, 1.5])

    def best_beside(others: list[int]) -> int:
        totals = np.maximum(worth, worth[others].max(axis=0, initial=0)).sum(axis=1)
        totals[others] = -1
        return int(totals.argmax())

    chosen: list[int] = []
    for _ in range(count):
        chosen.append(best_beside(chosen))
    for _ in range(5 * count):
        chosen = [*chosen[1:], best_beside(chosen[1:])]
    return chosen


def locate(cells: Sequence[Cell], streetmap: StreetMap, height_m: float) -> Reals:
    """Each cell's antenna, (sites, 3). One that would be inside a building goes on its roof."""
    area = shapely.box(0, 0, *streetmap.size_m)
    footprints = shapely.STRtree([building.footprint for building in streetmap.buildings])
    sites_m = []
    for cell in cells:
        place = shapely.Point(_position_m(cell, streetmap))
        if area.distance(place) > _FARTHEST_OUTSIDE_M:
            raise InvalidInput("sites", _why_outside(cell, streetmap, area))
        roofs_m = [streetmap.buildings[index].top_m for index in footprints.query(place, "intersects")]
        sites_m.append((place.x, place.y, max([height_m, *(roof_m + _ABOVE_ROOF_M for roof_m in roofs_m)])))
    return np.array(sites_m)


def _why_outside(cell: Cell, streetmap: StreetMap, area: shapely.Polygon) -> str:
    place, middle = _position_m(cell, streetmap), area.centroid.coords[0]
    outside_m, reach_m = area.distance(shapely.Point(place)), math.hypot(*middle) + _FARTHEST_OUTSIDE_M
    if cell.lat is not None and cell.lon is not None:
        place, middle = (cell.lat, cell.lon), streetmap.origin.to_degrees(*middle)
        outside_m = min(outside_m, float(great_circle_m(*place, *middle)))
    slip = slip_between(place, middle, reach_m, degrees=cell.lat is not None)
    cause = slip or "leave it out, or check its position (metres count from the map's south-west corner)"
    return f"{cell.id!r} is {outside_m / 1000:,.0f} km outside the map: {cause}"


def _position_m(cell: Cell, streetmap: StreetMap) -> tuple[float, float]:
    if cell.lat is not None and cell.lon is not None:
        return streetmap.origin.to_metres(cell.lat, cell.lon)
    if cell.x_m is not None and cell.y_m is not None:
        return cell.x_m, cell.y_m
    raise InvalidInput("sites", f"{cell.id!r} has no position")
