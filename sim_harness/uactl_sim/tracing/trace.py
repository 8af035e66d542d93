"""Trace a street map in three stages: place the sites, trace each of them, and spot-check the result."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from uactl.core.config import Cell, check_whole
from uactl.core.errors import InvalidInput
from uactl_sim.archive import MAX_UNPACKED_BYTES
from uactl_sim.arrays import Reals, Singles
from uactl_sim.pieces import Result, run_pieces
from uactl_sim.scene import Scene
from uactl_sim.tracing import sites, work
from uactl_sim.tracing.mesh import build_mesh
from uactl_sim.tracing.plan import MAX_SITES, Plan
from uactl_sim.tracing.roads import Roads, lay_roads
from uactl_sim.tracing.streetmap import StreetMap

_SPOTS_PER_SITE = 12
_SURVEY_POINTS = 800
_SURVEY_SAMPLES = 20_000
_BYTES_PER_RAY = 36

Progress = Callable[[str, int], AbstractContextManager[Callable[[], None]]]  # title, steps -> step done
RunStage = Callable[
    [str, Callable[[work.Job, Any], Mapping[str, Any]], work.Job, Sequence[Any]], list[Result]
]


@dataclass(frozen=True)
class Traced:
    scene: Scene
    roads: Roads
    shortfall_db: Reals  # for each spot check, how much more power Sionna RT's own search found


def trace(
    streetmap: StreetMap,
    plan: Plan,
    cells: Sequence[Cell] | None = None,
    progress: Progress = lambda title, steps: nullcontext(lambda: None),
    **where: Any,
) -> Traced:
    """Without `cells`, sites are placed for coverage. `where` goes to `run_pieces`."""

    def run(title: str, task: Any, job: work.Job, pieces: Sequence[Any]) -> list[Result]:
        named = {f"{title} {number}": piece for number, piece in enumerate(pieces)}
        with progress(title, len(named)) as advance:
            return list(run_pieces(task, job, named, on_done=lambda _: advance(), **where).values())

    roads = lay_roads(streetmap, plan.spacing_m)
    points_m = np.column_stack([roads.points_m, np.full(len(roads.points_m), plan.vehicle_height_m)])
    site_count = plan.site_count if cells is None else check_whole("sites", len(cells), 1, MAX_SITES)
    if len(points_m) * site_count * plan.rays * _BYTES_PER_RAY > 0.9 * MAX_UNPACKED_BYTES:
        raise InvalidInput(
            "map", "would make too large a scene; use fewer sites, --bbox or a wider --spacing"
        )
    job = work.Job(build_mesh(streetmap), points_m, plan.carrier_hz, plan.bounces, plan.rays, plan.samples)

    cells = cells or _place_sites(run, job, roads, plan)
    sites_m = sites.locate(cells, streetmap, plan.site_height_m)
    columns = run("tracing sites", work.trace_site, job, list(sites_m))
    tables = {name: np.stack([column[name] for column in columns], axis=1) for name in columns[0]}
    for table in tables.values():
        table[roads.in_tunnel] = 0

    scene = Scene(
        streetmap.name,
        streetmap.credit,
        plan.carrier_hz,
        streetmap.origin.lat,
        streetmap.origin.lon,
        tuple(cell.id for cell in cells),
        sites_m,
        points_m,
        roads.edges,
        *_outlines(streetmap),
        **tables,
    )
    return Traced(scene, roads, _spot_check(run, job, scene, roads, plan.spot_checks))


def _place_sites(run: RunStage, job: work.Job, roads: Roads, plan: Plan) -> list[Cell]:
    """Trace many possible spots coarsely, and keep the best set. Sites are numbered from west to east."""
    spots_m = sites.possible_spots(roads, _SPOTS_PER_SITE * plan.site_count)
    if len(spots_m) < plan.site_count or roads.in_tunnel.all():
        raise InvalidInput(
            "site_count", f"the open roads have no room for {plan.site_count} sites; ask for fewer"
        )
    open_m = job.points_m[~roads.in_tunnel]
    sample_m = open_m[:: 1 + len(open_m) // _SURVEY_POINTS]
    coarse = replace(job, points_m=sample_m, samples=min(job.samples, _SURVEY_SAMPLES))
    masts_m = [np.append(spot_m, plan.site_height_m) for spot_m in spots_m]
    surveys = run("placing sites", work.survey_spot, coarse, masts_m)
    chosen = sites.choose_spots(np.array([survey["path_gain"] for survey in surveys]), plan.site_count)
    places_m = sorted(spots_m[chosen].round(1).tolist())
    return [Cell(f"site-{number}", x_m, y_m) for number, (x_m, y_m) in enumerate(places_m, start=1)]


def _outlines(streetmap: StreetMap) -> tuple[Singles, NDArray[np.int32]]:
    """The ground plan for drawing, in which buildings that touch become one."""
    built = shapely.union_all([building.footprint for building in streetmap.buildings]).simplify(0.5)
    rings = [shapely.get_coordinates(part.exterior)[:-1] for part in shapely.get_parts(built)]
    corners_m = np.vstack([np.empty((0, 2)), *rings]).astype(np.float32)
    return corners_m, np.array([len(ring) for ring in rings], np.int32)


def _spot_check(run: RunStage, job: work.Job, scene: Scene, roads: Roads, count: int) -> Reals:
    """Trace some links again, alone. Each has a ray or is next to one that has, as a lost ray would be."""
    stored = scene.path_gain
    near_a_ray = stored > 0
    np.logical_or.at(near_a_ray, scene.edges[:, 0], stored[scene.edges[:, 1]] > 0)
    links = np.random.default_rng(0).permutation(np.argwhere(near_a_ray & ~roads.in_tunnel[:, None]))[:count]
    pieces = [(scene.sites_m[site], point) for point, site in links.tolist()]
    found = np.array([check["path_gain"] for check in run("spot checks", work.recheck_link, job, pieces)])
    floor = 10 ** ((sites.USABLE_DB - 20) / 10)
    shortfall_db: Reals = 10 * np.log10((found + floor) / (stored[tuple(links.T)] + floor))
    return shortfall_db
