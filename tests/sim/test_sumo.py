import gzip
import json
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest

from tests import needs
from tests.sim.commands.test_simulate import invoke
from tests.sim.towns import grid_town
from uactl import InvalidInput
from uactl_sim.setting import Setting
from uactl_sim.sumo import SumoTraffic


def car(name, x, y=0, rest='angle="90" speed="10"'):
    return f'<vehicle id="{name}" x="{x}" y="{y}" {rest}/>'


def fcd(*steps):
    lines = "\n".join(f'<timestep time="{time}">{"".join(cars)}</timestep>' for time, *cars in steps)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<fcd-export>\n{lines}\n</fcd-export>\n'


@pytest.fixture
def read(tmp_path):
    def read(content, **setting):
        (tmp_path / "fcd.xml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return list(SumoTraffic(tmp_path / "fcd.xml", grid_town(), Setting(**setting)))

    return read


DRIVE = fcd(
    (5, car("ä", 10)),
    (5.5, car("ä", 15)),
    (6, car("b", 200), car("ä", 21), '<person id="p"/>'),
    (8, car("ä", 40)),
)


@pytest.mark.parametrize("dress", [str.encode, lambda text: gzip.compress(text.encode("utf-16"))])
def test_each_period_takes_its_step_and_a_return_is_a_new_trip(read, dress):
    periods = read(dress(DRIVE))
    assert [now.vehicles.tolist() for now in periods] == [[0], [0, 1], [], [2]]
    assert periods[1].x_m.tolist() == [21, 200]
    assert grid_town().points_m[periods[1].points, 0].tolist() == [20, 200]


def test_vehicles_beyond_the_scene_do_not_count(read):
    lat, lon = grid_town().origin.to_degrees(np.array([100.0, 900.0]), np.array([50.0, 50.0]))
    (now,) = read(fcd((0, car("in", lon[0], lat[0]), car("out", lon[1], lat[1]))))
    assert (now.x_m.item(), now.y_m.item()) == pytest.approx((100, 50))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (DRIVE[:-20], "not whole"),
        ("time;id;x;y\n", "well-formed XML"),
        ("<routes/>", "starts with <routes>"),
        ('<!DOCTYPE x [<!ENTITY a "b">]><fcd-export/>', "XML entity"),
        (fcd((0,)), "no vehicles"),
        (fcd((0, car("a", "nan"))), "line 3: x must be a number"),
        (fcd((0, car("a", 1, rest='speed="1"'))), "'angle' is missing"),
        (fcd((0, car("a", 1), car("a", 2))), "id of its own"),
        (fcd((1, car("a", 1)), (0,)), "does not come after"),
        (fcd((0, car("a", 1)), (2, car("a", 20))), "step of 2 s does not divide"),
        (fcd((0, car("a", 1)), (1e9,)), "spans more than"),
        (fcd((0, car("a", 150, 150), car("b", 100, 150))), "--fcd-output.geo"),
        (fcd((0, car("a", 2.35, 48.85), car("b", 2.36, 48.85))), "--fcd-output.geo"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(read, content, message):
    with pytest.raises(InvalidInput, match=message):
        read(content)


@pytest.fixture(scope="module")
def real_sumo(tmp_path_factory):
    """Runs SUMO on an L-shaped road of the grid town, given to it in degrees."""
    folder = tmp_path_factory.mktemp("sumo")
    lat, lon = grid_town().origin.to_degrees(np.array([0.0, 400, 400]), np.array([100.0, 100, 400]))
    nodes = "".join(f'<node id="{n}" x="{lon[n]}" y="{lat[n]}"/>' for n in range(3))
    (folder / "n.xml").write_text(f"<nodes>{nodes}</nodes>")
    (folder / "e.xml").write_text(
        '<edges><edge id="a" from="0" to="1"/><edge id="b" from="1" to="2"/></edges>'
    )
    (folder / "r.xml").write_text('<routes><flow id="f" from="a" to="b" end="30" number="6"/></routes>')

    def run(program, options):
        command = [needs.program(program), "--xml-validation", "never", *options.split()]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        return folder / "fcd.xml"

    run("netconvert", "-n n.xml -e e.xml --proj.utm -o net.xml")
    return lambda options: run("sumo", f"-n net.xml -r r.xml --fcd-output fcd.xml --fcd-output.geo {options}")


@pytest.mark.parametrize("options", ["", "--step-length 0.1 --human-readable-time"])
def test_real_sumo_output_lands_on_the_scenes_roads(real_sumo, options):
    file = real_sumo(options)
    periods = list(SumoTraffic(file, grid_town(), Setting()))
    steps = ElementTree.parse(file).getroot()[:: 10 if options else 1]
    assert [sorted(now.speed_mps) for now in periods] == [
        sorted(float(v.get("speed")) for v in s) for s in steps
    ]
    assert len({vehicle for now in periods for vehicle in now.vehicles}) == 6
    for now in periods:
        eastbound = now.x_m < 380
        assert now.y_m[eastbound] == pytest.approx(98.4, abs=0.5)  # the right-hand lane
        assert now.heading_deg[eastbound] == pytest.approx(90, abs=3)  # UTM's north is not quite true north


def test_simulate_plays_a_whole_sumo_file(real_sumo, tmp_path):
    file = real_sumo("--end 40")
    grid_town().save(tmp_path / "town.npz")
    output = json.loads(invoke("simulate", tmp_path / "town.npz", "--sumo", file, "--policy", "a3", "--json"))
    assert output["periods"] == 40
    assert output["policies"]["a3"]["mean_rate_bps"] > 0
