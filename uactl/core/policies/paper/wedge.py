"""Omega: the quadrilateral behind a moving vehicle, seen from a site, and the contexts that it touches."""

import math

from uactl.core.policies.paper.tables import TILE, TILE_AREA, Paper, Square, bound_row
from uactl.core.state.jit import kernel
from uactl.core.state.records import State
from uactl.core.state.tables import NONE, Array, Record

Point = tuple[float, float]

_FAR = 2**40  # in squares: beyond any place


@kernel
def list_wedge(paper: Paper, state: State, sample: Record, square: Square, source: int) -> int:
    """List D_Omega, which leaves out D_i, in `pairs`, and return its size.

    Each pair (D_i, D) is its row of `bounds` times TILE_AREA, plus its place there.
    """
    first, height = _outline(paper.settings[0], state.cells[sample.cell], sample, paper.spans)
    west, east, listed = paper.spans[0], paper.spans[1], 0
    for top in range(0, height * TILE, TILE):
        tile_y = first + top // TILE
        westmost = min(west[top], west[top + 1], west[top + 2], west[top + 3])
        eastmost = max(east[top], east[top + 1], east[top + 2], east[top + 3])
        for tile_x in range(westmost // TILE, eastmost // TILE + 1):
            start, corner = listed, tile_x * TILE
            for down in range(TILE):
                for x in range(max(west[top + down], corner), min(east[top + down] + 1, corner + TILE)):
                    paper.pairs[listed] = down * TILE + x - corner
                    listed += x != square.x or tile_y * TILE + down != square.y
            row = bound_row(paper, source, sample.cell, tile_x, tile_y, square.band) if listed > start else 0
            if row == NONE:
                state.tally[0].bounds_refused += 1
                listed = start
            for place in range(start, listed):
                paper.pairs[place] += row * TILE_AREA
    return listed


@kernel
def _outline(settings: Record, site: Record, sample: Record, spans: Array) -> tuple[int, int]:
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
    height = math.floor(max(a[1], b[1], c[1], d[1])) // TILE - first + 1
    for row in range(height * TILE):
        spans[0, row], spans[1, row] = _FAR, -_FAR
    for start, end in ((a, b), (b, c), (c, d), (d, a)):
        _add_edge(spans, first * TILE, start, end)
    return first, height


@kernel
def _next_position(settings: Record, sample: Record, now: Point) -> Point:
    """l(t + 1), relative to the site."""
    if math.isnan(sample.heading_deg):
        return now
    step_m, heading = sample.speed_mps * settings.period_s, math.radians(sample.heading_deg)
    soon = (now[0] + step_m * math.sin(heading), now[1] + step_m * math.cos(heading))
    return soon if _length(soon) > 1e-6 else now


@kernel
def _add_edge(spans: Array, first_row: int, start: Point, end: Point) -> None:
    """Stretch each row that this edge crosses to hold it. The wedge is convex, so its edges suffice."""
    (x, y), (top_x, top_y) = (start, end) if start[1] <= end[1] else (end, start)
    slope, enters = (top_x - x) / (top_y - y) if top_y > y else 0.0, math.floor(x)
    for row in range(math.floor(y), math.floor(top_y) + 1):
        leaves, at = math.floor(top_x if row + 1 > top_y else x + slope * (row + 1 - y)), row - first_row
        spans[0, at], spans[1, at] = min(spans[0, at], enters, leaves), max(spans[1, at], enters, leaves)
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
