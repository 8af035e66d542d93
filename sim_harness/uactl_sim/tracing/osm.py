"""Read an OpenStreetMap extract.

Nodes, relations and ways are read in a pass each, and joined here. Osmium's own joining needs a file sorted
by id, which neither an editor's file nor an Overpass answer need be.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import osmium
import shapely

from uactl.core.config import check_number
from uactl.core.errors import InvalidInput
from uactl.core.geo import Origin
from uactl_sim.arrays import Reals
from uactl_sim.tracing import tags
from uactl_sim.tracing.streetmap import Building, Street, StreetMap

CREDIT = "Map data \u00a9 OpenStreetMap contributors, ODbL 1.0"
MAX_NODES = 5_000_000
MAX_SIDE_M = 10_000
_NODE_MARGIN_DEG = 0.02  # a street's next node may lie far outside the area
_BUILDING_MARGIN_M = 100.0  # buildings just outside the area still reflect into it
_FORMATS = {b"\x1f\x8b": "osm.gz", b"BZ": "osm.bz2", b"\0\0": "osm.pbf"}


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


def read_osm(
    path: Path, box: Box | None = None, *, default_height_m: float = 15.0, service_roads: bool = False
) -> StreetMap:
    """The part of the map inside `box`, else inside the file's own bounds, else all of it."""
    check_number("default_height_m", default_height_m, 1, tags.MAX_HEIGHT_M)
    with path.open("rb") as stream:  # by content: a download from Overpass has no suffix
        file = osmium.io.File(str(path.resolve()), _FORMATS.get(stream.read(2), "osm"))
    try:
        box = box or _declared_box(file)
        places = _read_nodes(file, box)
        origin, size_m = _frame(box or _box_around(places))
        nodes = {node: origin.to_metres(lat, lon) for node, (lat, lon) in places.items()}
        outlines, roads = _read_ways(file, nodes, service_roads)
    except InvalidInput:
        raise
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InvalidInput(str(path), f"is not an OpenStreetMap file, or is damaged ({error})") from None

    area = shapely.box(0, 0, *size_m).buffer(_BUILDING_MARGIN_M, join_style="mitre")
    doubts: Counter[str] = Counter()
    buildings = [b for shape in outlines for b in _buildings(*shape, area, default_height_m, doubts)]
    streets = [street for road in roads for street in _streets(*road, area, doubts)]
    remarks = tuple(f"{doubt}: {count}" for doubt, count in doubts.items())
    name = path.name.removesuffix(".gz").removesuffix(".bz2").removesuffix(".pbf").removesuffix(".osm")
    return StreetMap(name, CREDIT, origin, size_m, buildings, streets, remarks)


def _objects(file: osmium.io.File, kind: osmium.osm.osm_entity_bits) -> Iterator[Any]:
    items: Any = osmium.FileProcessor(file, kind)
    return (item for item in items if item.visible)


def _declared_box(file: osmium.io.File) -> Box | None:
    box = osmium.FileProcessor(file, osmium.osm.NOTHING).header.box()
    if not box.valid() or not box.size():
        return None
    return Box(box.bottom_left.lon, box.bottom_left.lat, box.top_right.lon, box.top_right.lat)


def _box_around(places: dict[int, tuple[float, float]]) -> Box:
    lats, lons = zip(*places.values(), strict=True)
    return Box(min(lons), min(lats), max(lons), max(lats))


def _frame(box: Box) -> tuple[Origin, tuple[float, float]]:
    origin = Origin(box.south, box.west)
    width_m, height_m = origin.to_metres(box.north, box.east)
    if box.east - box.west >= 180 or max(width_m, height_m) > MAX_SIDE_M:
        raise InvalidInput(
            "bbox", f"the area is over {MAX_SIDE_M // 1000} km across; choose a part with --bbox"
        )
    return origin, (width_m, height_m)


def _read_nodes(file: osmium.io.File, box: Box | None) -> dict[int, tuple[float, float]]:
    box = box or Box(-180, -90, 180, 90)
    west, east = box.west - _NODE_MARGIN_DEG, box.east + _NODE_MARGIN_DEG
    south, north = box.south - _NODE_MARGIN_DEG, box.north + _NODE_MARGIN_DEG
    places = {}
    for node in _objects(file, osmium.osm.NODE):
        place = node.location
        if place.valid() and west <= place.lon <= east and south <= place.lat <= north:
            places[node.id] = place.lat, place.lon
            if len(places) > MAX_NODES:
                raise InvalidInput(
                    "bbox", f"the area has over {MAX_NODES:,} nodes; choose a part with --bbox"
                )
    if not places:
        raise InvalidInput("map", "has no nodes in the area (a box is WEST,SOUTH,EAST,NORTH)")
    return places


def _read_ways(
    file: osmium.io.File, nodes: dict[int, tuple[float, float]], service_roads: bool
) -> tuple[list[tuple[tags.Tags, list[Reals]]], list[_Way]]:
    """Each building's tags with the paths that bound it, and the roads."""
    multipolygons = [
        (dict(relation.tags), {member.ref: member.role for member in relation.members if member.type == "w"})
        for relation in _objects(file, osmium.osm.RELATION)
        if relation.tags.get("type") == "multipolygon"
    ]
    ways = {}
    for way in _objects(file, osmium.osm.WAY):
        refs = [node.ref for node in way.nodes]
        if any(ref in nodes for ref in refs):
            ways[way.id] = _Way(dict(way.tags), np.array([nodes.get(ref, (np.nan, np.nan)) for ref in refs]))

    outlines, drawn = [], set()
    for own_tags, roles in multipolygons:
        outer = [way for way, role in roles.items() if role != "inner" and way in ways]
        # Until 2017 a multipolygon's tags often stood on its outer way alone.
        labels = ways[outer[0]].labels if outer and own_tags.keys() <= {"type"} else own_tags
        if outer and tags.has_walls(labels):
            outlines.append((labels, [ways[way].path for way in roles if way in ways]))
            drawn.update(outer)
    outlines += [
        (way.labels, [way.path]) for id, way in ways.items() if id not in drawn and tags.has_walls(way.labels)
    ]
    return outlines, [way for way in ways.values() if tags.is_drivable(way.labels, service_roads)]


def _buildings(
    labels: tags.Tags,
    paths: list[Reals],
    area: shapely.Polygon,
    default_height_m: float,
    doubts: Counter[str],
) -> list[Building]:
    known = [path[~np.isnan(path[:, 0])] for path in paths]
    if not area.intersects(shapely.multipoints(np.concatenate(known)).envelope):
        return []
    footprints = _enclosed(known)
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
