"""Real traces by Sionna RT."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from tests import needs

# ruff: noqa: E402
needs.extra("trace", "mitsuba")

import shapely

from tests.sim.tracing.maps import ORIGIN, crossroads
from uactl import InvalidInput
from uactl_sim.scene import load_scene
from uactl_sim.tracing import commands, work
from uactl_sim.tracing.mesh import build_mesh
from uactl_sim.tracing.solver import Solver
from uactl_sim.tracing.streetmap import Building, StreetMap
from uactl_sim.world.channel import LIGHT_MPS

SITE_M = np.array([10.0, 50, 10])
WAVELENGTH_M = LIGHT_MPS / 28e9


def solver(*blocks):
    buildings = [Building(shapely.box(*corners), top_m) for *corners, top_m in blocks]
    return Solver(build_mesh(StreetMap("", "", ORIGIN, (200, 200), buildings, [])), 28e9, bounces=3)


def lengths_m(rays):
    return np.sort(rays.delay_s * LIGHT_MPS)


def trace(*arguments):
    app = typer.Typer()
    commands.register(app)
    arguments = *arguments, "--samples=20000", "--jobs=1"
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.fixture
def town(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sites.csv").write_text("id,x_m,y_m\nwest,5,103\nsouth,103,5\n")
    return crossroads().write(tmp_path / "town.osm")


def test_open_ground_gives_the_two_ray_model():
    rays = solver().trace(SITE_M, np.array([[70.0, 50, 2]]), 1000).strongest(1, 3)
    direct_m, bounced_m = np.hypot(60, 8), np.hypot(60, 12)
    assert rays["delay_s"][0] * LIGHT_MPS == pytest.approx([direct_m, bounced_m, 0])
    friis = WAVELENGTH_M / (4 * np.pi * direct_m) * np.exp(-2j * np.pi * direct_m / WAVELENGTH_M)
    assert rays["gain"][0, 0] == pytest.approx(friis, rel=0.01)
    assert rays["site_direction"][0, 0] * direct_m == pytest.approx([60, 0, -8], abs=1e-3)
    assert rays["vehicle_direction"][0, 1] * bounced_m == pytest.approx([-60, 0, -12], abs=1e-3)

    concrete = 5.24 - 0.40j  # its permittivity at 28 GHz, by ITU-R P.2040
    sine, root = 12 / bounced_m, np.sqrt(concrete - (60 / bounced_m) ** 2)
    fresnel = abs((concrete * sine - root) / (concrete * sine + root))
    assert abs(rays["gain"][0, 1]) == pytest.approx(
        fresnel * WAVELENGTH_M / (4 * np.pi * bounced_m), rel=0.01
    )


def test_a_terrace_reflects_once_however_many_houses_share_its_front():
    terrace = solver((0, 70, 50, 80, 20), (30, 70, 100, 90, 25))
    rays = terrace.trace(SITE_M, np.array([[70.0, 50, 2]]), 20_000)
    assert lengths_m(rays) == pytest.approx(
        np.linalg.norm([(60, y, z) for y in (0, 40) for z in (8, 12)], axis=1)
    )


def test_a_tall_building_blocks_and_a_low_one_does_not():
    behind_m = np.array([[110.0, 50, 2]])
    assert len(solver((30, 0, 40, 100, 20)).trace(SITE_M, behind_m, 20_000).point) == 0
    assert len(solver((30, 0, 40, 100, 4)).trace(SITE_M, behind_m, 20_000).point) == 2


def test_the_quick_search_finds_what_sionnas_own_does():
    canyon = solver((0, 62, 80, 150, 30), (0, 0, 180, 41, 18), (101, 62, 180, 150, 7))
    points_m = np.array([[150.0, 47, 2], [93, 72, 2]])  # down the street, and round the corner
    rays = canyon.trace(SITE_M, points_m, 20_000)
    for point, point_m in enumerate(points_m):
        plain = canyon.trace_plainly(SITE_M, point_m, 200_000)
        assert len(plain.point) > 1
        assert lengths_m(rays.select(rays.point == point)) == pytest.approx(lengths_m(plain), abs=0.01)


def test_a_map_becomes_a_scene_with_its_site_at_the_junction(town):
    summary = json.loads(trace(town, "--site-count=1", "--spot-checks=2", "--json"))
    scene = load_scene("town.npz")
    assert scene.sites_m[0] == pytest.approx([100, 100, 10], abs=2)
    assert (scene.name, scene.origin_lat, len(scene.footprints)) == ("town", 48, 4)
    assert "OpenStreetMap" in scene.credit
    in_tunnel = scene.points_m[:, 0] > 171
    assert np.array_equal(scene.path_gain[:, 0] == 0, in_tunnel)
    assert summary["coverage"]["one_site"] == pytest.approx(1 - in_tunnel.mean())
    assert (summary["spot_checks"], summary["spot_checks_failed"]) == (2, 0)


def test_an_interrupted_trace_resumes(town, monkeypatch):
    command = town, "--sites=sites.csv", "--spot-checks=0"
    trace(*command, "--out=whole.npz")
    traced, real = [], Solver.trace

    def interrupted_once(self, site_m, *rest):
        traced.append(site_m[0])
        if len(traced) == 2:
            raise InterruptedError
        return real(self, site_m, *rest)

    monkeypatch.setattr(Solver, "trace", interrupted_once)
    with pytest.raises(InterruptedError):
        trace(*command)
    assert "Coverage: " in trace(*command)
    assert traced == [5, 103, 103]
    assert np.array_equal(load_scene("town.npz").gain, load_scene("whole.npz").gain)
    assert not list(town.parent.glob("*.pieces"))


def test_the_spot_check_notices_lost_rays(town, monkeypatch):
    real = work.trace_site

    def without_the_strongest(job, site_m):
        return {name: table[:, 1:] for name, table in real(job, site_m).items()}

    monkeypatch.setattr(work, "trace_site", without_the_strongest)
    assert "try more --samples" in trace(town, "--sites=sites.csv", "--spot-checks=3")


@pytest.mark.parametrize(
    ("option", "field"),
    [
        ("--generate=1", "MAP"),
        ("--out=town.osm", "out"),
        ("--out=nowhere/town.npz", "out"),
        ("--site-count=50", "site_count"),
        ("--spacing=nan", "spacing_m"),
        ("--carrier-ghz=28e9", "carrier_hz"),
    ],
)
def test_a_faulty_option_is_named_and_nothing_is_written(town, option, field):
    with pytest.raises(InvalidInput) as caught:
        trace(town, option)
    assert caught.value.field == field
    assert sorted(os.listdir()) == ["sites.csv", "town.osm"]


def test_a_missing_llvm_is_one_line(town):
    without = {**os.environ, "DRJIT_LIBLLVM_PATH": "/no/libLLVM.so", "CUDA_VISIBLE_DEVICES": ""}
    command = [sys.executable, "-m", "uactl", "trace", town, "--sites=sites.csv", "--jobs=1"]
    result = subprocess.run(command, env=without, capture_output=True, text=True)
    assert result.returncode == 1
    _progress, line = result.stderr.splitlines()
    assert "apt install llvm" in line
