import json
import math
import re
import subprocess
import sys

import numpy as np
import pytest

from tests import needs
from tests.sim.commands.test_simulate import invoke
from tests.sim.towns import grid_town
from uactl import InvalidInput
from uactl_sim import pieces
from uactl_sim.report.tables import Table, with_interval
from uactl_sim.scene import load_scene
from uactl_sim.study import plan
from uactl_sim.study.claims import Finding, findings_table


@pytest.fixture
def town(tmp_path):
    grid_town().save(tmp_path / "town.npz")
    return tmp_path / "town.npz"


def test_reproduce_draws_six_figures_resumes_and_agrees_with_simulate(town, tmp_path, monkeypatch):
    command = (
        "reproduce",
        town,
        "--seeds=2",
        "--periods=100",
        "--jobs=1",
        "--out",
        tmp_path / "study",
        "--json",
    )
    first = invoke(*command)
    assert (tmp_path / "study" / "report.html").read_text().count("<img") == 6

    assert {claim["verdict"] for claim in json.loads(first)["claims"].values()} == {"too short"}

    monkeypatch.setattr(plan, "World", None)  # any run would now fail
    assert invoke(*command) == first

    options = (
        "--policy=sd-cc-ucb",
        "--periods=100",
        "--window=80:",
        "--seed=1",
        "--world=power_dbm=15",
        "--json",
    )
    direct_bps = json.loads(invoke("simulate", town, *options))["policies"]["sd-cc-ucb"]["mean_rate_bps"]
    assert json.loads(first)["claims"]["Rate, Mbit/s, 15 dBm"]["per_seed"][1] == pytest.approx(
        direct_bps / 1e6
    )


def test_the_runs_that_release_0_1_kept_are_found(tmp_path, monkeypatch):
    monkeypatch.setattr(pieces, "version", lambda package: "9.9")
    monkeypatch.setattr(pieces, "_read", lambda file: looked_for.append(file.stem) or {})
    looked_for = []
    plan.run_study(load_scene(), plan.Plan(1, 40_000, 20_000), folder=tmp_path)
    assert looked_for[0] == "a761d712bf02590829622e9e4fa4ebf5"


def test_a_sweep_cannot_outlast_the_main_runs():
    with pytest.raises(InvalidInput, match="sweep_periods"):
        plan.Plan(seeds=1, periods=100, sweep_periods=200)


def test_intervals_are_students():
    assert with_interval([1, 2, 3, 4, 5], 3) == "3.000 ± 1.963"  # 2.776 x 1.581 / sqrt(5)
    assert with_interval([7]) == "7.0"


def test_a_claim_says_when_it_is_missed_or_measured_early():
    found = [
        Finding("a", ("97 to 101", 97, 101), 1000, 1000, np.array([98.0])),
        Finding("b", ("over 45", 45, math.inf), 1000, 1000, np.array([44.0])),
        Finding("c", ("over 45", 45, math.inf), 32_000, 1000, np.array([44.0])),
    ]
    assert [row[2:] for row in findings_table(found).rows] == [
        ["98.0", "1,000", "agrees"],
        ["44.0", "1,000", "disagrees"],
        ["44.0", "1,000 (needs 32,000)", "too short"],
    ]


def test_a_cell_cannot_break_out_of_a_markdown_table():
    assert Table(["a"], [["x|<b>\n"]]).markdown().splitlines()[2] == r"| x\|\<b>\\n |"


def test_the_targets_script_measures_what_simulate_does(town, tmp_path):
    options = "--parts", "main", "pilots", "--networks=turns", "--seeds=1", "--shrink=100", "--figures"
    command = [sys.executable, needs.ROOT / "benchmarks" / "targets.py", town, "--out", tmp_path, *options]
    tables = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    (a3,) = re.findall(r"turns \| (a3/hyst\S+)", tables)
    direct = invoke("simulate", town, f"--policy=pooled,{a3}", "--periods=20", "--window=10:", "--json")
    ours, theirs = (figures["typical_rate_bps"] for figures in json.loads(direct)["policies"].values())
    assert f"| typical rate ÷ A3's | ≥ 1 | {ours / theirs:.2f}{' MISSED' * (ours < theirs)} |" in tables
