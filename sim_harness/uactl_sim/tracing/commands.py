"""`uactl trace`."""

import math
import shutil
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from uactl.core.errors import InvalidInput
from uactl.extras import require
from uactl.readers.text import printable
from uactl_sim.commands.terminal import AsJson, check_writable, print_json, progress
from uactl_sim.tracing.plan import Plan

if TYPE_CHECKING:
    from uactl.readers.opencellid import Wanted
    from uactl_sim.tracing.streetmap import StreetMap

_SITES_BEYOND_M = 500.0


def register(app: typer.Typer) -> None:
    app.command("trace")(trace_command)


def trace_command(
    map_file: Annotated[
        Path | None, Argument(metavar="MAP", help="OpenStreetMap data: XML, PBF or Overpass's JSON.")
    ] = None,
    out: Annotated[Path | None, Option(help="The scene file. By default the map's name with .npz.")] = None,
    bbox: Annotated[str | None, Option(metavar="W,S,E,N", help="Trace only this area, in degrees.")] = None,
    generate: Annotated[
        int | None, Option(metavar="SEED", min=0, help="Make up a city in place of a MAP.")
    ] = None,
    sites: Annotated[Path | None, Option(help="A list of sites: id with lat, lon or x_m, y_m.")] = None,
    site_count: Annotated[
        int, Option(help="Without --sites, how many to place for coverage.")
    ] = Plan.site_count,
    site_height: Annotated[float, Option(help="Metres above the ground.")] = Plan.site_height_m,
    vehicle_height: Annotated[float, Option(help="Metres above the ground.")] = Plan.vehicle_height_m,
    default_height: Annotated[float, Option(help="Metres, for buildings whose tags give none.")] = 15.0,
    service_roads: Annotated[
        bool, Option("--service-roads", help="Also drive on service and private roads.")
    ] = False,
    carrier_ghz: Annotated[float, Option(help="The carrier frequency.")] = Plan.carrier_hz / 1e9,
    spacing: Annotated[float, Option(help="Metres between road points.")] = Plan.spacing_m,
    bounces: Annotated[int, Option(help="The most reflections of a ray.")] = Plan.bounces,
    rays: Annotated[int, Option(help="How many of a link's strongest rays to keep.")] = Plan.rays,
    samples: Annotated[int, Option(help="Rays shot from each site in search of paths.")] = Plan.samples,
    spot_checks: Annotated[
        int, Option(help="Links to trace again with Sionna RT's own search.")
    ] = Plan.spot_checks,
    jobs: Annotated[int | None, Option(min=1, help="Local processes. By default one for each core.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    as_json: AsJson = False,
) -> None:
    """Ray trace an OpenStreetMap extract into a scene for `uactl simulate`. Run it again to resume."""
    if (map_file is None) == (generate is None):
        raise InvalidInput("MAP", "give either an OpenStreetMap file or --generate SEED")
    if bbox is not None and map_file is None:
        raise InvalidInput("bbox", "applies to a MAP, not to a generated city")
    plan = Plan(
        site_count,
        site_height,
        vehicle_height,
        carrier_ghz * 1e9,
        spacing,
        bounces,
        rays,
        samples,
        spot_checks,
    )
    require("trace", "osmium", "shapely", "mapbox_earcut", "sionna")
    from uactl.readers.cells import read_cells
    from uactl_sim.tracing.city import generate_city
    from uactl_sim.tracing.osm import Box, read_osm
    from uactl_sim.tracing.summary import describe, map_warnings, summarise
    from uactl_sim.tracing.trace import trace

    if map_file is None:
        streetmap = generate_city(generate or 0)
    else:
        box = None if bbox is None else Box.parse(bbox)
        streetmap = read_osm(map_file, box, default_height_m=default_height, service_roads=service_roads)
    for warning in map_warnings(streetmap):
        _warn(warning)
    cells = None if sites is None else read_cells(sites, wanted=_within(streetmap), warn=_warn)
    out = out or Path(f"{streetmap.name}.npz")
    check_writable("out", out)
    if out.exists() and any(out.samefile(path) for path in (map_file, sites) if path):
        raise InvalidInput("out", f"{out} is an input, and would be overwritten")

    pieces = out.with_name(f"{out.name}.pieces")
    traced = trace(streetmap, plan, cells, _announced, folder=pieces, jobs=jobs, scheduler=scheduler)
    traced.scene.save(out)
    shutil.rmtree(pieces, ignore_errors=True)
    summary = summarise(streetmap, traced)
    if as_json:
        print_json({"scene": str(out), **summary})
    else:
        print(f"{describe(summary)}\nWrote {out}")


def _warn(sentence: str) -> None:
    print(printable(sentence), file=sys.stderr)


def _within(streetmap: "StreetMap") -> "Wanted":
    """The circle around the map's area."""
    from uactl.readers.opencellid import Wanted

    half_width_m, half_height_m = (side_m / 2 for side_m in streetmap.size_m)
    lat, lon = streetmap.origin.to_degrees(half_width_m, half_height_m)
    return Wanted(lat, lon, within_m=math.hypot(half_width_m, half_height_m) + _SITES_BEYOND_M)


def _announced(title: str, steps: int) -> AbstractContextManager[Callable[[], None]]:
    """A line for each stage, which a log shows too, above the terminal's bar."""
    print(f"{title}: {steps} pieces", file=sys.stderr)
    return progress(title, steps)
