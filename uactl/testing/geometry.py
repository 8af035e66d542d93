"""Contexts and wedges, worked out from their definitions and sharing no code with the core's."""

import math
from dataclasses import replace
from itertools import pairwise

from uactl.core.config import Cell, Config
from uactl.core.geo import Origin
from uactl.core.messages import Context

# A point is a complex number, east + north * 1j.


def has_position(context: Context) -> bool:
    return context.x_m is not None or context.lat is not None


def point_of(context: Context) -> complex:
    if context.x_m is None or context.y_m is None:
        raise ValueError("the contexts of a history are in metres")
    return complex(context.x_m, context.y_m)


def site_of(config: Config, cell: Cell) -> complex | None:
    if cell.lat is not None and cell.lon is not None:
        return complex(*Origin(config.origin_lat or 0, config.origin_lon or 0).to_metres(cell.lat, cell.lon))
    return None if cell.x_m is None or cell.y_m is None else complex(cell.x_m, cell.y_m)


def moved_to(context: Context, point: complex) -> Context:
    return replace(context, x_m=point.real, y_m=point.imag)


def coming_from(place: complex, context: Context) -> Context:
    """The context with the heading of the move from `place`, unless it has a heading of its own."""
    if context.heading_deg is not None or not (move := point_of(context) - place):
        return context
    return replace(context, heading_deg=math.degrees(math.atan2(move.real, move.imag)))


def square_of(config: Config, context: Context) -> tuple[int, int, int]:
    """The grid square and the speed band."""
    point = point_of(context)
    band = min(int(context.speed_mps / config.max_speed_mps * config.speed_bands), config.speed_bands - 1)
    return math.floor(point.real / config.grid_m), math.floor(point.imag / config.grid_m), band


def wedge_of(config: Config, site: complex | None, context: Context) -> list[complex]:
    """The corners of Omega, from the vehicle's two positions out to the maximum range. It may have none."""
    if site is None or not 0 < abs(now := point_of(context) - site) <= config.max_range_m:
        return []
    soon = now
    if context.heading_deg is not None:
        heading = math.radians(context.heading_deg)
        step_m = min(context.speed_mps, config.max_speed_mps) * config.period_s
        soon = now + step_m * complex(math.sin(heading), math.cos(heading)) or now
    far_now, far_soon = (point / abs(point) * config.max_range_m for point in (now, soon))
    return [site + corner for corner in (now, min(soon, far_soon, key=abs), far_soon, far_now)]


def may_touch(config: Config, wedge: list[complex], context: Context) -> bool:
    """Whether the wedge comes within the circle around the context's square."""
    x, y, _ = square_of(config, context)
    centre = complex(x + 0.5, y + 0.5) * config.grid_m
    edges = [(start - centre, end - centre) for start, end in pairwise([*wedge, *wedge[:1]])]
    turns = [(start.conjugate() * end).imag for start, end in edges]
    inside = any(turns) and (min(turns) >= 0 or max(turns) <= 0)
    return inside or any(_distance_to(*edge) <= config.grid_m * 0.71 for edge in edges)


def _distance_to(start: complex, end: complex) -> float:
    """From the origin to a segment."""
    along = (-start / (end - start)).real if abs(end - start) > 1e-9 else 0.0
    return abs(start + (end - start) * min(max(along, 0), 1))
