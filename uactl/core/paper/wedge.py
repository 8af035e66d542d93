"""Omega: the quadrilateral behind a moving vehicle, seen from a site, and the squares that it touches."""

import math

from uactl.core.jit import kernel
from uactl.core.lanes import LANES, Lanes, double, floor, lane_numbers, maximum, minimum, store, where
from uactl.core.model import Sample
from uactl.core.paper.contexts import TILE
from uactl.core.tables import Array, Record

Point = tuple[float, float]

_FAR = 2.0**30  # in squares: beyond any place, and within 32 bits


@kernel
def outline_wedge(settings: Record, site: Record, sample: Sample, spans: Array) -> tuple[int, int]:
    """Return the wedge's first row of tiles, and its number of them. `spans` gets the westmost and the
    eastmost square of each grid row in those; a row that it misses has its west beyond its east.

    Standing still or driving along the beam leaves a ray. Standing on the site or beyond its range, or a
    site without a position, leaves nothing.
    """
    now = (sample.x_m - site.x_m, sample.y_m - site.y_m)
    if not 0 < _length(now) <= settings.max_range_m:
        return 0, 0
    soon = _next_position(settings, sample, now)
    far_now, far_soon = _scaled(now, settings.max_range_m), _scaled(soon, settings.max_range_m)
    if _length(soon) > settings.max_range_m:
        soon = far_soon

    a, b = _in_squares(settings, site, now), _in_squares(settings, site, soon)
    c, d = _in_squares(settings, site, far_soon), _in_squares(settings, site, far_now)
    first = math.floor(min(a[1], b[1], c[1], d[1])) // TILE
    count = math.floor(max(a[1], b[1], c[1], d[1])) // TILE - first + 1
    for row in range(0, count * TILE, LANES):
        rows = double(lane_numbers() + (first * TILE + row))
        west, east = rows * 0 + _FAR, rows * 0 - _FAR
        for start, end in ((a, b), (b, c), (c, d), (d, a)):
            west, east = _widened(west, east, rows, start, end)
        store(spans[0, row:], floor(west))
        store(spans[1, row:], floor(east))
    return first, count


@kernel
def _next_position(settings: Record, sample: Sample, now: Point) -> Point:
    """l(t + 1), relative to the site."""
    if math.isnan(sample.heading_deg):
        return now
    step_m, heading = sample.speed_mps * settings.period_s, math.radians(sample.heading_deg)
    soon = (now[0] + step_m * math.sin(heading), now[1] + step_m * math.cos(heading))
    return soon if _length(soon) > 1e-6 else now


@kernel
def _widened(west: Lanes, east: Lanes, rows: Lanes, start: Point, end: Point) -> tuple[Lanes, Lanes]:
    """Stretch each row that this edge crosses to hold it. The wedge is convex, so its edges suffice."""
    (x, y), (top_x, top_y) = (start, end) if start[1] <= end[1] else (end, start)
    slope = (top_x - x) / (top_y - y) if top_y > y else 0.0
    enters = where(rows <= y, x, x + slope * (rows - y))
    leaves = where(rows + 1 > top_y, top_x, x + slope * (rows + 1 - y))
    crosses = (rows + 1 > y) & (rows <= top_y)
    return (
        where(crosses, minimum(west, minimum(enters, leaves)), west),
        where(crosses, maximum(east, maximum(enters, leaves)), east),
    )


@kernel
def _in_squares(settings: Record, site: Record, point: Point) -> Point:
    return (site.x_m + point[0]) / settings.grid_m, (site.y_m + point[1]) / settings.grid_m


@kernel
def _scaled(point: Point, length: float) -> Point:
    factor = length / _length(point)
    return point[0] * factor, point[1] * factor


@kernel
def _length(point: Point) -> float:
    return math.sqrt(point[0] * point[0] + point[1] * point[1])
