"""The ways of an OpenStreetMap file, joined to their nodes.

Nodes are read in one pass and ways in a second, so the file need not be sorted. Neither an editor's file nor
an Overpass answer is.
"""

import math
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from uactl.core.errors import InvalidInput
from uactl_sim.tracing.osm_formats import NOWHERE, Bounds, Deleted, Node, Place, Relation, Way, read_items
from uactl_sim.tracing.tags import Tags, has_walls, is_drivable

MAX_NODES = 5_000_000
_WORLD = Bounds((-90, -180), (90, 180))


class Line(NamedTuple):
    tags: Tags
    path: list[Place]  # NaN where the file lacks a node


class Multipolygon(NamedTuple):
    tags: Tags
    roles: dict[int, str]


@dataclass
class Content:
    """`ways` are those with a vertex in the area, and `doubts` counts what was left out, by reason."""

    bounds: list[Bounds] = field(default_factory=list)
    nodes: dict[int, Place] = field(default_factory=dict)
    ways: dict[int, Line] = field(default_factory=dict)
    multipolygons: list[Multipolygon] = field(default_factory=list)
    doubts: Counter[str] = field(default_factory=Counter)

    def places(self) -> list[Place]:
        vertices = (place for way in self.ways.values() for place in way.path if not math.isnan(place[0]))
        return [*self.nodes.values(), *vertices]


def read_content(path: Path, area: Bounds | None) -> Content:
    """Of an object that comes twice the later counts, but a bare repeat keeps the tags of the first."""
    content = Content()
    elsewhere = _read_nodes(path, area or _WORLD, content)
    relations: dict[int, Multipolygon] = {}
    ways, unplaced = 0, set()
    for item in read_items(path, nodes=False):
        if isinstance(item, Way):
            ways += 1
            line = [
                content.nodes.get(ref, NOWHERE) if ref is not None and place is NOWHERE else place
                for ref, place in item.vertices
            ]
            if any(_holds(area or _WORLD, place) for place in line):
                known = content.ways.get(item.id, Line({}, []))
                content.ways[item.id] = Line(item.tags or known.tags, line)
            elif placed := [place for place in line if place is not NOWHERE]:
                elsewhere = placed[0]
            elif area is None and (has_walls(item.tags) or is_drivable(item.tags, service_roads=False)):
                unplaced.add(item.id)
        elif isinstance(item, Relation) and item.tags.get("type") == "multipolygon":
            relations[item.id] = Multipolygon(item.tags, item.roles)
        elif isinstance(item, Deleted) and item.kind != "node":
            (content.ways if item.kind == "way" else relations).pop(item.id, None)
            content.doubts["ways and relations left out, since the file marks them as deleted"] += 1
    content.multipolygons = list(relations.values())
    if area is None:
        hollow = [
            m for m in relations.values() if has_walls(m.tags) and content.ways.keys().isdisjoint(m.roles)
        ]
        lacking = len(unplaced - content.ways.keys()) + len(hollow)
        content.doubts["buildings and roads left out, since the file lacks all their nodes"] = lacking
    _refuse_if_empty(path, content, ways, elsewhere)
    return content


def _read_nodes(path: Path, area: Bounds, content: Content) -> Place | None:
    """Fill in the bounds and the nodes in `area`, and return the place of some node outside it."""
    elsewhere = None
    for item in read_items(path, nodes=True):
        if isinstance(item, Node):
            if _holds(area, item.place):
                content.nodes[item.id] = item.place
            elif item.place is not NOWHERE:
                elsewhere = item.place
            if len(content.nodes) > MAX_NODES:
                raise InvalidInput(
                    str(path), f"has over {MAX_NODES:,} nodes; choose a small part with --bbox"
                )
        elif isinstance(item, Bounds) and all(low < high for low, high in zip(*item, strict=True)):
            content.bounds.append(item)
        elif isinstance(item, Deleted) and item.kind == "node":
            content.nodes.pop(item.id, None)
    return elsewhere


def _holds(area: Bounds, place: Place) -> bool:
    (south, west), (north, east) = area
    return south <= place[0] <= north and west <= place[1] <= east


def _refuse_if_empty(path: Path, content: Content, ways: int, elsewhere: Place | None) -> None:
    if any(way.tags for way in content.ways.values()) or (content.ways and content.multipolygons):
        return
    if not ways:
        has = "nodes but no ways" if content.nodes or elsewhere else "no nodes or ways"
        problem = f"has {has}; the download was cut short, or its query found none"
    elif content.ways:
        problem = "has ways without tags; ask Overpass for `out body` or `out geom`, not `out skel`"
    elif elsewhere:
        there = f"longitude {elsewhere[1]:.3f}, latitude {elsewhere[0]:.3f}"
        problem = f"has no nodes of a way in the --bbox, which is WEST,SOUTH,EAST,NORTH; it lies near {there}"
    else:
        problem = "has ways without their nodes; end an Overpass query with `(._;>;); out;` or `out geom;`"
    raise InvalidInput(str(path), problem)
