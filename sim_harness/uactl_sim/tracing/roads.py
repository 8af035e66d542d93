"""Streets as evenly spaced road points, joined by directed edges."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from uactl.core.errors import InvalidInput
from uactl_sim.arrays import Flags, Indices, Reals
from uactl_sim.tracing.streetmap import Street, StreetMap

MAX_ROAD_POINTS = 200_000
_WIDEST_U_TURN_M = 40.0


@dataclass(frozen=True)
class Roads:
    points_m: Reals  # (points, 2)
    edges: NDArray[np.int32]  # (edges, 2): from, to
    in_tunnel: Flags  # (points,)
    left_out: int = 0  # points of the area that traffic cannot both reach and leave

    @property
    def neighbours(self) -> Indices:
        """How many points each one is joined to, in either direction."""
        pairs = np.unique(np.sort(self.edges, axis=1), axis=0)
        return np.bincount(pairs.ravel(), minlength=len(self.points_m))


def lay_roads(streetmap: StreetMap, spacing_m: float) -> Roads:
    """The largest network inside the area in which a vehicle can drive from any point to any other."""
    numbers: dict[tuple[float, float], int] = {}
    edges: set[tuple[int, int]] = set()
    in_the_open: set[int] = set()
    for stretch in _between_junctions(streetmap.streets):
        points_m = _spaced(stretch.path_m, spacing_m)
        inside = np.all((points_m > -0.01) & (points_m < np.add(streetmap.size_m, 0.01)), axis=1)
        row = [
            numbers.setdefault((x_m, y_m), len(numbers)) if keep else None
            for (x_m, y_m), keep in zip(points_m.tolist(), inside, strict=True)
        ]
        steps = [(a, b) for a, b in pairwise(row) if a is not None and b is not None and a != b]
        edges.update(steps, [] if stretch.one_way else [(b, a) for a, b in steps])
        in_the_open.update(point for point in row if point is not None and not stretch.tunnel)
        if len(numbers) > MAX_ROAD_POINTS:
            raise InvalidInput(
                "map", f"has over {MAX_ROAD_POINTS:,} road points; use --bbox or a wider --spacing"
            )
    if not edges:
        advice = "the download must include ways tagged highway, and --service-roads adds lesser ones"
        raise InvalidInput("map", f"has no street for cars in the area; {advice}")
    in_tunnel = ~np.isin(np.arange(len(numbers)), list(in_the_open))
    roads = Roads(np.array(list(numbers)), np.array(sorted(edges), np.int32), in_tunnel)
    return _largest_network(_with_u_turns(roads))


def _between_junctions(streets: list[Street]) -> Iterator[Street]:
    uses = Counter(tuple(vertex) for street in streets for vertex in street.path_m.tolist())
    for street in streets:
        shared = [index for index, vertex in enumerate(street.path_m.tolist()) if uses[tuple(vertex)] > 1]
        for start, end in pairwise(sorted({0, *shared, len(street.path_m) - 1})):
            yield replace(street, path_m=street.path_m[start : end + 1])


def _spaced(path_m: Reals, spacing_m: float) -> Reals:
    """Points about `spacing_m` apart. The ends stay exactly as they are, since they join the stretches."""
    along_m = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(path_m, axis=0).T))])
    stops_m = np.linspace(0, along_m[-1], max(1, round(along_m[-1] / spacing_m)) + 1)[1:-1]
    between = np.column_stack([np.interp(stops_m, along_m, axis) for axis in path_m.T])
    return np.vstack([path_m[0], between, path_m[-1]])


def _with_u_turns(roads: Roads) -> Roads:
    """Where the map's edge cuts a dual carriageway, let the traffic that leaves come back."""
    points = np.arange(len(roads.points_m), dtype=np.int32)
    exits, entries = np.setdiff1d(points, roads.edges[:, 0]), np.setdiff1d(points, roads.edges[:, 1])
    distance_m, nearest = KDTree(roads.points_m[entries]).query(roads.points_m[exits])
    near = distance_m <= _WIDEST_U_TURN_M
    return replace(
        roads, edges=np.vstack([roads.edges, np.column_stack([exits[near], entries[nearest[near]]])])
    )


def _largest_network(roads: Roads) -> Roads:
    size = len(roads.points_m)
    graph = coo_array((np.ones(len(roads.edges)), tuple(roads.edges.T)), shape=(size, size))
    _, network = connected_components(graph, connection="strong")
    keep = network == np.bincount(network).argmax()
    if keep.sum() < 2:
        raise InvalidInput("map", "has only one-way streets that never lead back; choose a larger area")
    renumbered = (np.cumsum(keep) - 1).astype(np.int32)
    edges = renumbered[roads.edges[keep[roads.edges].all(axis=1)]]
    return Roads(roads.points_m[keep], edges, roads.in_tunnel[keep], int(np.sum(~keep)))
