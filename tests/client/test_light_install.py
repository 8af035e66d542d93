"""A vehicle's computer has the wheel, grpcio, protobuf and NumPy, and nothing else."""

import json
import os
import subprocess
import sys
import venv

import pytest

from tests.needs import ROOT
from tests.service.town import at, served, signals, town
from uactl import Controller

PERIODS = 12
VEHICLE = """
import json, sys
from importlib.util import find_spec
from uactl import Context, UnknownCell
from uactl.client import Client, VehicleAgent

assert not any(map(find_spec, ["numba", "llvmlite", "scipy", "msgpack", "grpc_status", "typer"]))
with Client(sys.argv[1], timeout_s=60) as client:
    with VehicleAgent(client, "car", deadline_s=60) as agent:
        for place, rsrp_dbm in json.load(sys.stdin):
            agent.measure(Context(**place), rsrp_dbm)
            assert agent.estimate(Context(**place)).ticket
            cell = agent.associate().cell
            agent.report(cell, 1e7 * (rsrp_dbm.get(cell, -120) + 120))
            print(cell)
    try:
        client.estimate("car", Context(0, 0, 0), ["nowhere"])  # an error's details are read without a library
    except UnknownCell as error:
        print(error.field)
"""


@pytest.fixture(scope="module")
def vehicle(tmp_path_factory):
    """The folder of a new environment, installed as docs/vehicle.md says."""
    folder = tmp_path_factory.mktemp("vehicle")
    venv.create(folder, symlinks=True)
    pip = [
        sys.executable,
        "-m",
        "pip",
        "--python",
        folder / "bin/python",
        "install",
        "--quiet",
        "--no-compile",
    ]
    for packages in (["-c", ROOT / "constraints.txt", "grpcio", "protobuf", "numpy"], ["--no-deps", ROOT]):
        done = subprocess.run([*pip, *packages], **alone_in(folder), capture_output=True)
        if "No matching distribution" in done.stderr:
            pytest.skip("needs a package index")
        assert done.returncode == 0, done.stderr
    return folder


def alone_in(folder):
    return {"cwd": folder, "env": {**os.environ, "PYTHONPATH": ""}, "text": True}


@pytest.mark.parametrize("policy", ["pooled", "sd-cc-ucb"])
def test_without_numba_the_agent_chooses_as_the_compiled_controller_does(vehicle, policy):
    twin, expected = Controller(town(policy=policy)), []
    contexts = [at(3 * period) for period in range(PERIODS)]
    for context in contexts:
        twin.measure("car", context, signals(context))
        chosen = twin.associate(twin.estimate("car", context).ticket)
        twin.report(chosen.ticket, chosen.cell, 1e7 * (signals(context).get(chosen.cell, -120) + 120))
        expected.append(chosen.cell)

    with served(twin.config) as (controller, client):
        printed = subprocess.check_output(
            [vehicle / "bin/python", "-W", "error::RuntimeWarning", "-c", VEHICLE, client.address],
            input=json.dumps([(vars(context), signals(context)) for context in contexts]),
            **alone_in(vehicle),
        )
    assert printed.split() == [*expected, "eligible"]
    assert [controller.status().counters[name] for name in ("measurements", "reports")] == [PERIODS] * 2


def test_the_wheel_holds_the_contract_where_its_imports_look_for_it(vehicle):
    (packages,) = vehicle.glob("lib/*/site-packages")
    files = list((ROOT / "proto").rglob("*.proto"))
    assert files
    for file in files:
        assert (packages / file.relative_to(ROOT / "proto")).read_bytes() == file.read_bytes()
