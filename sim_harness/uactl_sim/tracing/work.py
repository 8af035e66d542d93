"""The pieces of a trace, as a worker runs them."""

import threading
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from uactl_sim.arrays import Reals
from uactl_sim.sionna_import import import_sionna
from uactl_sim.tracing.mesh import Mesh

if TYPE_CHECKING:
    from uactl_sim.tracing.solver import Solver

_ONE_AT_A_TIME = threading.Lock()  # a Dask worker has several threads, and a Sionna scene is not thread safe


@dataclass(frozen=True, eq=False)
class Job:
    """What the pieces of one stage share."""

    mesh: Mesh
    points_m: Reals
    carrier_hz: float
    bounces: int
    rays: int
    samples: int


def trace_site(job: Job, site_m: Reals) -> dict[str, Any]:
    """One site's column of each of a scene's ray tables."""
    with _ONE_AT_A_TIME:
        rays = _solver(job).trace(site_m, job.points_m, job.samples)
    return rays.strongest(len(job.points_m), job.rays)


def survey_spot(job: Job, site_m: Reals) -> dict[str, Any]:
    return {"path_gain": _path_gain(trace_site(job, site_m))}


def recheck_link(job: Job, link: tuple[Reals, int]) -> dict[str, Any]:
    """The power that Sionna RT's own search finds between one site and one road point."""
    site_m, point = link
    with _ONE_AT_A_TIME:
        rays = _solver(job).trace_plainly(site_m, job.points_m[point], job.samples)
    return {"path_gain": _path_gain(rays.strongest(1, job.rays))[0]}


@lru_cache(maxsize=1)
def _solver(job: Job) -> "Solver":
    import_sionna("trace", "mitsuba")  # here, so that a machine that only hands out pieces needs no LLVM
    from uactl_sim.tracing.solver import Solver

    return Solver(job.mesh, job.carrier_hz, job.bounces)


def _path_gain(tables: dict[str, Any]) -> Any:
    return np.sum(np.abs(tables["gain"]) ** 2, axis=-1)
