"""The short form of `uactl ns3`: the real ns-3 and the real bridge."""

import json
from pathlib import Path

import pytest

from tests.adapters.live import uactl
from tests.needs import program
from uactl_sim.ns3.build import Ns3Error, build
from uactl_sim.ns3.run import A3, Scenario
from uactl_sim.ns3.trace import Step

program("g++")
if not Path("/usr/include/ns3/lte-module.h").exists():
    pytest.skip("needs the package libns3-dev", allow_module_level=True)


@pytest.mark.timeout(600)
def test_the_bridge_keeps_up_with_a3_on_the_same_channel(tmp_path, monkeypatch):
    monkeypatch.setattr("tests.adapters.live.PATIENCE_S", 500)
    run = uactl("ns3", "--seconds", 20, "--seeds", 1, "--keep", tmp_path, "--json")
    assert run.returncode == 0, run.stderr
    a3, bridge = json.loads(run.stdout)["policies"].values()
    assert min(a3["handovers"], bridge["handovers"]) > 0
    assert bridge["typical_rate_bps"] > 0.9 * a3["typical_rate_bps"]
    assert bridge["lost_links"] <= a3["lost_links"]

    first, second = (
        Step.parse(next(tmp_path.glob(name)).read_text().splitlines()[-1]) for name in ("*a3*", "*bridge*")
    )
    assert [(it.x_m, it.y_m) for it in first.vehicles] == [(it.x_m, it.y_m) for it in second.vehicles]


def test_a_program_that_ends_early_and_a_kept_run_that_is_cut_short_are_named(tmp_path):
    scenario = Scenario(Path(program("false")), 5, 8, False, tmp_path)
    with pytest.raises(Ns3Error, match="ns-3 ended early, with status 1"):
        scenario.under_a3(0, A3(3, 256), lambda: None)
    with pytest.raises(Ns3Error, match="ns-3 ended early"):
        scenario.compare(0, A3(3, 256), 1, lambda: None)
    (tmp_path / "false-8-vehicles-5s-seed-0-a3-3dB-256ms.jsonl").write_text(
        '{"cells": []}\n{"time_s": 0.2, "veh'
    )
    with pytest.raises(Ns3Error, match=r"256ms\.jsonl is damaged"):
        scenario.under_a3(0, A3(3, 256), lambda: None)


def test_without_a_compiler_the_packages_are_named(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    with pytest.raises(Ns3Error, match=r"apt install g\+\+ libns3-dev"):
        build(print)
