"""Omega: the quadrilateral behind a moving vehicle, seen from a site, and the squares that it touches."""

import math

from uactl.core.jit import kernel
from uactl.core.model import Sample
from uactl.core.tables import Array, Record

Point = tuple[float, float]


@kernel
def outline_wedge(settings: Record, site: Record, sample: Sample, spans: Array) -> tuple[int, int]:
    """Return the wedge's first grid row and its number of rows. `spans[i]` gets row i's extent, in squares.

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
    first = math.floor(min(a[1], b[1], c[1], d[1]))
    rows = math.floor(max(a[1], b[1], c[1], d[1])) - first + 1
    for row in range(rows):
        spans[row, 0], spans[row, 1] = math.inf, -math.inf
    for start, end in ((a, b), (b, c), (c, d), (d, a)):
        _widen_spans(spans, first, start, end)
    return first, rows


@kernel
def _next_position(settings: Record, sample: Sample, now: Point) -> Point:
    """l(t + 1), relative to the site."""
    if math.isnan(sample.heading_deg):
        return now
    step_m, heading = sample.speed_mps * settings.period_s, math.radians(sample.heading_deg)
    soon = (now[0] + step_m * math.sin(heading), now[1] + step_m * math.cos(heading))
    return soon if _length(soon) > 1e-6 else now


@kernel
def _widen_spans(spans: Array, first: int, start: Point, end: Point) -> None:
    """Stretch each row that this edge crosses to hold it. The wedge is convex, so its edges suffice."""
    (x, y), (top_x, top_y) = (start, end) if start[1] <= end[1] else (end, start)
    slope = (top_x - x) / (top_y - y) if top_y > y else 0.0
    enters, last = x, math.floor(top_y)
    for row in range(math.floor(y), last + 1):
        leaves = top_x if row == last else x + slope * (row + 1 - y)
        spans[row - first, 0] = min(spans[row - first, 0], enters, leaves)
        spans[row - first, 1] = max(spans[row - first, 1], enters, leaves)
        enters = leaves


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
