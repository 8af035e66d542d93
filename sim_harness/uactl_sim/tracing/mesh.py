"""The city as triangles."""

from dataclasses import dataclass

import numpy as np
import shapely
from mapbox_earcut import triangulate_float64

from uactl_sim.arrays import Reals, Singles
from uactl_sim.tracing.streetmap import Building, StreetMap

_GROUND_MARGIN_M = 500.0


@dataclass(frozen=True)
class Mesh:
    """Wall w is triangles 2w and 2w + 1. The roofs follow the walls, and the ground comes last."""

    triangles_m: Singles  # (triangles, 3 corners, 3)
    wall_count: int

    @property
    def walls_m(self) -> Reals:
        """The walls seen from above: (walls, 2 ends, 2)."""
        return self.triangles_m[: 2 * self.wall_count : 2, :2, :2].astype(np.float64)

    @property
    def ground(self) -> int:
        return len(self.triangles_m) - 1


def build_mesh(streetmap: StreetMap) -> Mesh:
    walls = [_walls(building) for building in streetmap.buildings]
    roofs = [_flat(building.footprint, building.top_m) for building in streetmap.buildings]
    ground = shapely.box(0, 0, *streetmap.size_m).buffer(_GROUND_MARGIN_M, join_style="mitre")
    triangles_m = np.concatenate([*walls, *roofs, _flat(ground, 0.0)]).astype(np.float32)
    return Mesh(triangles_m, sum(map(len, walls)) // 2)


def _walls(building: Building) -> Reals:
    rings = _rings(building.footprint)
    starts, ends = np.vstack(rings), np.vstack([np.roll(ring, -1, axis=0) for ring in rings])
    low_start, low_end = _lift(starts, building.base_m), _lift(ends, building.base_m)
    high_start, high_end = _lift(starts, building.top_m), _lift(ends, building.top_m)
    return np.hstack([low_start, low_end, high_end, low_start, high_end, high_start]).reshape(-1, 3, 3)


def _flat(shape: shapely.Polygon, height_m: float) -> Reals:
    rings = _rings(shape)
    corners_m = np.vstack(rings)
    order = triangulate_float64(corners_m, np.cumsum([len(ring) for ring in rings], dtype=np.uint32))
    return _lift(corners_m[order], height_m).reshape(-1, 3, 3)


def _rings(shape: shapely.Polygon) -> list[Reals]:
    """Without the corners that lie on a straight wall, which would split it for nothing."""
    return [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(shape.simplify(0.02))]


def _lift(points_m: Reals, height_m: float) -> Reals:
    return np.column_stack([points_m, np.full(len(points_m), height_m)])
