"""The .proto files are all that a client in another language needs."""

import json
import shutil
import subprocess

from tests.needs import ROOT, program
from tests.service.town import served
from uactl.service.verbs import VehicleCalls


def test_a_node_client_completes_a_period_on_a_stream(tmp_path, monkeypatch):
    node, npm = program("node"), program("npm")
    shutil.copytree(ROOT / "proto", tmp_path / "proto")
    example = shutil.copytree(
        ROOT / "examples/node", tmp_path / "examples/node", ignore=shutil.ignore_patterns("node_modules")
    )
    subprocess.run(
        [npm, "install", "--ignore-scripts", "--no-audit", "--no-fund", "--prefer-offline"],
        cwd=example,
        check=True,
    )
    monkeypatch.setattr(VehicleCalls, "step", None)  # so that the single call would fail
    with served() as (controller, client):
        printed = json.loads(subprocess.check_output([node, example / "client.js", client.address]))
    assert printed["outcomes"] == ["OUTCOME_APPLIED", "OUTCOME_APPLIED"]
    status = controller.status()
    assert [status.counters[name] for name in ("estimates", "updates", "reports")] == [2, 1, 1]
    assert {cell for cell, samples in status.samples.items() if samples} == {
        printed["probed"],
        printed["served"],
    }
