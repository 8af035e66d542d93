"""Which reflections might join a site to each road point.

Sionna RT's own search shoots rays over the whole sphere and tests every hit against every receiver. Among
upright walls nearly all of that is wasted: a ray that rises never comes down, and a wall lights only the
points inside its beam. So we shoot just the rays that sink to a vehicle's height, note each sequence of
walls that they meet, and propose it for the points in its beam. Sionna RT then accepts or rejects each
proposal, so a poor one costs only time.
"""

from collections.abc import Callable, Iterator

import numpy as np

from uactl_sim.arrays import Flags, Indices, Reals
from uactl_sim.tracing.mesh import Mesh

NO_TRIANGLE = -1
_GOLDEN_ANGLE = np.pi * (3 - 5**0.5)
_TESTS_AT_ONCE = 4_000_000
_STEP_OFF_M = 0.01

Intersect = Callable[[Reals, Reals], tuple[Reals, Indices]]  # origins, directions -> distances, triangles


def propose(
    mesh: Mesh, intersect: Intersect, site_m: Reals, points_m: Reals, bounces: int, samples: int
) -> Iterator[tuple[Indices, Indices]]:
    """Yield batches of road points (n,), with the triangles (n, bounces) that a path to each might meet."""
    walls_m, plan_m = mesh.walls_m, points_m[:, :2]
    yield _with_ground(np.arange(len(points_m)), np.empty((len(points_m), 0), np.int64), mesh.ground, bounces)
    for chains in _wall_chains(walls_m, intersect, site_m, _fan(site_m, points_m, samples), bounces):
        for batch in np.array_split(chains, 1 + len(chains) * len(points_m) // _TESTS_AT_ONCE):
            chain, point = np.nonzero(_in_beam(walls_m[batch], site_m[:2], plan_m))
            yield _with_ground(point, 2 * batch[chain], mesh.ground, bounces)


def _fan(site_m: Reals, points_m: Reals, samples: int) -> Reals:
    """Directions that sink to the vehicles' height at evenly spread ranges: most are nearly level."""
    reach_m = 1.5 * np.linalg.norm(points_m - site_m, axis=1).max() + 200  # reflections make detours
    range_m = reach_m * (np.arange(samples) + 0.5) / samples
    azimuth = _GOLDEN_ANGLE * np.arange(samples)
    rise_m = np.full(samples, points_m[0, 2] - site_m[2])
    return _unit(np.column_stack([range_m * np.cos(azimuth), range_m * np.sin(azimuth), rise_m]))


def _wall_chains(
    walls_m: Reals, intersect: Intersect, site_m: Reals, directions: Reals, bounces: int
) -> Iterator[Indices]:
    """Yield the distinct sequences of one wall, then of two, and so on, that the rays reflect from."""
    origins = np.tile(site_m, (len(directions), 1))
    chains, chain_of_ray = np.empty((1, 0), np.int64), np.zeros(len(directions), np.int64)
    normals = _normals(walls_m)
    for _ in range(bounces):
        distance_m, triangle = intersect(origins, directions)
        alive = np.isfinite(distance_m) & (triangle < 2 * len(walls_m))
        if not alive.any():
            return
        wall, directions = triangle[alive] // 2, directions[alive]
        origins = origins[alive] + (distance_m[alive, None] - _STEP_OFF_M) * directions
        directions[:, :2] = _mirrored(directions[:, :2], normals[wall])
        keys, chain_of_ray = np.unique(chain_of_ray[alive] * len(walls_m) + wall, return_inverse=True)
        chains = np.column_stack([chains[keys // len(walls_m)], keys % len(walls_m)])
        yield chains


def _in_beam(chains_m: Reals, site_m: Reals, points_m: Reals) -> Flags:
    """Whether each point sees the site's image through each chain's last wall: (chains, points)."""
    image_m = np.broadcast_to(site_m, (len(chains_m), 2))
    for wall_m in chains_m.swapaxes(0, 1):
        image_m = wall_m[:, 0] + _mirrored(image_m - wall_m[:, 0], _normals(wall_m))
    start_m, end_m = chains_m[:, -1, 0], chains_m[:, -1, 1]

    def beside(a: Reals, b: Reals, witness: Reals) -> Flags:
        """Is each point on the same side of the line from a to b as the witness?"""
        across = (b - a)[:, ::-1] * (1, -1)
        across *= np.sign(np.sum(across * (witness - a), axis=1, keepdims=True))
        same_side: Flags = across @ points_m.T >= np.sum(across * a, axis=1, keepdims=True)
        return same_side

    return (
        beside(image_m, start_m, end_m) & beside(image_m, end_m, start_m) & ~beside(start_m, end_m, image_m)
    )


def _with_ground(points: Indices, walls: Indices, ground: int, bounces: int) -> tuple[Indices, Indices]:
    """Each path as it is and, if a bounce is left, with one on the ground at each place in turn."""
    length = walls.shape[1]
    variants = [
        walls,
        *(np.insert(walls, at, ground, axis=1) for at in range(length + 1) if length < bounces),
    ]
    padded = [np.pad(v, [(0, 0), (0, bounces - v.shape[1])], constant_values=NO_TRIANGLE) for v in variants]
    return np.tile(points, len(variants)), np.vstack(padded)


def _normals(walls_m: Reals) -> Reals:
    return _unit((walls_m[:, 1] - walls_m[:, 0])[:, ::-1] * (1, -1))


def _mirrored(vectors: Reals, normals: Reals) -> Reals:
    mirrored: Reals = vectors - 2 * np.sum(vectors * normals, axis=1, keepdims=True) * normals
    return mirrored


def _unit(vectors: Reals) -> Reals:
    unit: Reals = vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12)
    return unit
