"""An OpenStreetMap extract as buildings and streets in metres."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import shapely

from uactl.core.config import check_number
from uactl.core.errors import InvalidInput
from uactl.core.geo import Origin
from uactl_sim.arrays import Reals
from uactl_sim.tracing import tags
from uactl_sim.tracing.osm_content import Multipolygon, read_content
from uactl_sim.tracing.osm_formats import Bounds, Place
from uactl_sim.tracing.streetmap import Building, Street, StreetMap

CREDIT = "Map data \u00a9 OpenStreetMap contributors, ODbL 1.0"
MAX_SIDE_M = 10_000
_NODE_MARGIN_DEG = 0.02  # a street's next node may lie far outside the area
_BUILDING_MARGIN_M = 100.0  # buildings just outside the area still reflect into it


class _Way(NamedTuple):
    labels: tags.Tags
    path: Reals  # (vertices, 2), NaN where the file lacks a node


@dataclass(frozen=True)
class Box:
    """An area in degrees, in the order that OpenStreetMap's export page and API use."""

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def parse(cls, text: str) -> Self:
        try:
            west, south, east, north = map(float, text.split(","))
        except ValueError:
            raise InvalidInput(
                "bbox", f"must be WEST,SOUTH,EAST,NORTH in degrees, not {text!r:.80}"
            ) from None
        for name, value, limit in (
            ("west", west, 180),
            ("east", east, 180),
            ("south", south, 89),
            ("north", north, 89),
        ):
            check_number(f"bbox {name}", value, -limit, limit)
        if west >= east or south >= north:
            raise InvalidInput("bbox", "must be WEST,SOUTH,EAST,NORTH, with west < east and south < north")
        return cls(west, south, east, north)

    def grown(self, by_deg: float) -> Bounds:
        return Bounds((self.south - by_deg, self.west - by_deg), (self.north + by_deg, self.east + by_deg))


def read_osm(
    path: Path, box: Box | None = None, *, default_height_m: float = 15.0, service_roads: bool = False
) -> StreetMap:
    """The part of the map inside `box`, else inside all of the file's own bounds, else all of it."""
    check_number("default_height_m", default_height_m, 1, tags.MAX_HEIGHT_M)
    content = read_content(path, None if box is None else box.grown(_NODE_MARGIN_DEG))
    corners = [corner for bounds in content.bounds for corner in bounds]
    origin, size_m = _frame(box or _box_around(corners or content.places()), "bbox" if box else str(path))
    ways = {id: _Way(way.tags, _in_metres(way.path, origin)) for id, way in content.ways.items()}
    outlines = _outlines(content.multipolygons, ways)
    roads = [way for way in ways.values() if tags.is_drivable(way.labels, service_roads)]

    area = shapely.box(0, 0, *size_m).buffer(_BUILDING_MARGIN_M, join_style="mitre")
    doubts = content.doubts
    buildings = [b for shape in outlines for b in _buildings(*shape, area, default_height_m, doubts)]
    streets = [street for road in roads for street in _streets(*road, area, doubts)]
    if box is None:
        shapes = [*(np.concatenate(paths) for _, paths in outlines), *(road.path for road in roads)]
        outside = sum(not _touches(shape, area) for shape in shapes)
        if shapes and outside == len(shapes):
            raise InvalidInput(str(path), "its bounds hold none of its buildings or roads; give --bbox")
        doubts["buildings and roads outside the file's bounds, which --bbox can take in"] = outside
    remarks = tuple(f"{doubt}: {count}" for doubt, count in doubts.items() if count)
    name = re.sub(r"(\.(gz|bz2|pbf|o5m|osm|json))+$", "", path.name)
    return StreetMap(name, CREDIT, origin, size_m, buildings, streets, remarks)


def _box_around(places: list[Place]) -> Box:
    lats, lons = zip(*places, strict=True)
    return Box(min(lons), min(lats), max(lons), max(lats))


def _frame(box: Box, source: str) -> tuple[Origin, tuple[float, float]]:
    origin = Origin(box.south, box.west)
    width_m, height_m = origin.to_metres(box.north, box.east)
    if box.east - box.west >= 180 or max(width_m, height_m) > MAX_SIDE_M:
        problem = f"the area is over {MAX_SIDE_M // 1000} km across; choose a part with --bbox"
        raise InvalidInput(source, problem)
    return origin, (width_m, height_m)


def _in_metres(path: list[Place], origin: Origin) -> Reals:
    return np.column_stack(origin.to_metres(*np.array(path).T))


def _outlines(
    multipolygons: list[Multipolygon], ways: dict[int, _Way]
) -> list[tuple[tags.Tags, list[Reals]]]:
    """Each building's tags with the paths that bound it."""
    outlines, drawn = [], set()
    for own_tags, roles in multipolygons:
        outer = [way for way, role in roles.items() if role != "inner" and way in ways]
        # Until 2017 a multipolygon's tags often stood on its outer way alone.
        labels = ways[outer[0]].labels if outer and own_tags.keys() <= {"type"} else own_tags
        if outer and tags.has_walls(labels):
            outlines.append((labels, [ways[way].path for way in roles if way in ways]))
            drawn.update(outer)
    return outlines + [
        (way.labels, [way.path]) for id, way in ways.items() if id not in drawn and tags.has_walls(way.labels)
    ]


def _touches(path: Reals, area: shapely.Polygon) -> bool:
    return bool(area.intersects(shapely.multipoints(path[~np.isnan(path[:, 0])]).envelope))


def _buildings(
    labels: tags.Tags,
    paths: list[Reals],
    area: shapely.Polygon,
    default_height_m: float,
    doubts: Counter[str],
) -> list[Building]:
    if not _touches(np.concatenate(paths), area):
        return []
    footprints = _enclosed([path[~np.isnan(path[:, 0])] for path in paths])
    if not footprints:
        doubts["buildings left out, since their outline encloses nothing"] += 1
        return []
    if any(np.isnan(path).any() for path in paths):
        doubts["buildings drawn without some missing nodes"] += 1
    base_m, top_m = tags.base_m(labels), tags.top_m(labels)
    if top_m is None:
        doubts[f"buildings without a height, taken as {default_height_m:g} m"] += 1
        top_m = base_m + default_height_m
    return [Building(footprint, top_m, base_m if base_m < top_m else 0.0) for footprint in footprints]


def _enclosed(paths: list[Reals]) -> list[shapely.Polygon]:
    """Join ways into rings, and close any that stay open. A ring inside another is a hole."""
    lines = shapely.MultiLineString([path for path in paths if len(path) > 1])
    shape = shapely.Polygon()
    for ring in shapely.get_parts(shapely.line_merge(lines)):
        if len(ring.coords) > 2:
            shape ^= shapely.make_valid(shapely.Polygon(ring.coords)).buffer(0)
    return [part for part in shapely.get_parts(shape) if part.area > 1]


def _streets(labels: tags.Tags, path: Reals, area: shapely.Polygon, doubts: Counter[str]) -> list[Street]:
    """A road breaks where a node is missing: a straight line over the gap might cross buildings."""
    direction = tags.direction(labels)
    runs = groupby(path[::-1] if direction < 0 else path, key=lambda vertex: not np.isnan(vertex[0]))
    parts = [np.array(list(run)) for known, run in runs if known]
    parts = [part for part in parts if len(part) > 1 and area.intersects(shapely.LineString(part))]
    if parts and np.isnan(path).any():
        doubts["roads cut at missing nodes"] += 1
    return [Street(part, direction != 0, tags.is_tunnel(labels)) for part in parts]
