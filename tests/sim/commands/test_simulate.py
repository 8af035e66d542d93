import json
import re
from dataclasses import replace
from functools import partial

import pytest
import typer
from typer.testing import CliRunner

from tests.needs import ROOT
from tests.sim.towns import SMALL_TABLES, grid_town
from uactl import Controller, InvalidInput
from uactl.client import Client
from uactl.readers.config import read_config
from uactl.service import Server
from uactl_sim.commands import register

SMALL = [f"--set={key}={value}" for key, value in SMALL_TABLES.items()]


def invoke(*arguments):
    app = typer.Typer()
    register(app)
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.fixture
def simulate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    grid_town().save("town.npz")
    return partial(invoke, "simulate", "town.npz", "--periods", 60, *SMALL)


@pytest.fixture
def figures(simulate):
    return lambda *options: json.loads(simulate("--json", *options))["policies"]


def test_json_stands_alone_and_holds_the_policies_asked_for(figures, tmp_path):
    policies = figures("--policy", "cucb,wcs,a3/hysteresis_db=0,max-sinr", "--window", "10:")
    assert list(policies) == ["cucb", "wcs", "a3/hysteresis_db=0", "max-sinr"]
    assert policies["wcs"]["percent_of_wcs"] == 100
    assert policies["wcs"]["ruled_out_share"] is None
    assert policies["a3/hysteresis_db=0"] == policies["max-sinr"]
    assert [file.name for file in tmp_path.iterdir()] == ["town.npz"]


def test_a_real_network_has_pilots_only_for_a_learner_that_asks(figures):
    plain, without, piloted = figures(
        "--network=turns", "--policy=cucb,cucb/probes=false,cucb/probes=true"
    ).values()
    assert plain == without != piloted


@pytest.mark.parametrize(
    ("options", "network"),
    [
        ("--policy=pooled,a3", "turns"),
        ("--policy=pooled,wcs", "paper"),
        ("--policy=ts", "paper"),
        ("--policy=pooled --no-probes", "paper"),
        ("--policy=pooled/probes=true --network=shared", "shared"),
    ],
)
def test_the_network_is_a_real_one_unless_the_papers_is_asked_for(simulate, options, network):
    document = json.loads(simulate("--json", *options.split()))
    assert document["world"]["network"] == network
    assert None not in next(iter(document["policies"].values())).values()


def test_the_default_json_keeps_the_policies_of_release_0_1(figures):
    released = "pooled sd-cc-ucb a3 a3/scan_age=1 a3/quantity=rsrp wcs best-response max-sinr nearest"
    assert set(figures()) > set(released.split())


def test_a_run_without_a3_is_still_compared_with_it(simulate):
    assert "rate than a3" in simulate("--policy=nearest")


def test_the_default_run_prints_a_table_and_writes_a_page_that_needs_nothing_else(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = invoke("simulate", "--periods", 30, *SMALL)
    assert "pooled gave a typical vehicle" in table
    assert max(map(len, table.splitlines())) <= 80
    page = (tmp_path / "uactl-report.html").read_text()
    assert re.findall(r'(?:src|href)="(.{14})', page) == ["data:image/png"] * 3
    assert re.search(r'</h1>\s*<p class="verdict">pooled gave', page)


def test_names_in_a_scene_stay_text(simulate, tmp_path):
    hostile = r"<script>[/bold]$\nope$" + "\x1b[2J"
    replace(grid_town(site_ids=(hostile, 'q"\x7f😀', "_c")), name=hostile, credit=hostile).save("town.npz")
    table = simulate("--policy", "ts", "--save-config", "served.toml")
    assert "[/bold]" in table
    assert "\x1b" not in table
    assert "<script>" not in (tmp_path / "uactl-report.html").read_text()
    assert [cell.id for cell in read_config("served.toml").cells] == [hostile, 'q"\x7f😀', "_c"]


@pytest.mark.parametrize(
    ("policy", "option"),
    [
        ("wcs", "--seed=1"),
        ("wcs", "--world=power_dbm=0"),
        ("wcs", "--world=site_array=[2,8]"),
        ("wcs", "--outage=s0,s1:30:10:"),
        ("wcs", "--jam=s2:10:50"),
        ("wcs", "--blockers=1"),
        ("wcs", "--window=:30"),
        ("a3", "--hysteresis-db=8"),
        ("a3", "--network=shared"),
        ("a3", "--world=report_age=3"),
        ("a3", "--scan-age=0"),
        ("a3", "--time-to-trigger=2"),
        ("max-sinr", "--scan-age=1"),
        ("sd-cc-ucb", "--no-probes"),
        ("sd-cc-ucb", "--gps-error-m=5"),
        ("sd-cc-ucb", "--lost-share=0.3"),
        ("sd-cc-ucb", "--late-share=0.3"),
        ("sd-cc-ucb", "--set=grid_m=50"),
    ],
)
def test_each_option_reaches_its_model(figures, policy, option):
    assert figures("--policy", policy, option) != figures("--policy", policy)


def test_a_warm_start_begins_better_than_a_cold_one(figures):
    figures("--policy", "sd-cc-ucb", "--periods", 1500, "--save-state", "learned.state")
    warm = figures("--seed", 9, "--warm-start", "learned.state")
    assert "pooled" not in warm
    cold = figures("--seed", 9, "--policy", "sd-cc-ucb")
    assert warm["sd-cc-ucb"]["percent_of_wcs"] > cold["sd-cc-ucb"]["percent_of_wcs"] + 5


@pytest.mark.parametrize("policy", ["pooled", "sd-cc-ucb"])
def test_a_served_controller_gives_exactly_the_result_in_process(figures, policy):
    options = "--policy", policy, "--gps-error-m=3", "--lost-share=0.1", "--late-share=0.2"
    in_process = figures(*options, "--save-config", "served.toml")
    with (
        Server(Controller(read_config("served.toml")), "127.0.0.1:0") as server,
        Client(server.address) as client,
    ):
        assert figures(*options, "--controller", server.address) == in_process
        assert client.status().counters["reports"] > 100


def test_saved_state_must_fit_the_run(figures):
    figures("--policy", "ts", "--save-state", "ts.state")
    with pytest.raises(InvalidInput, match="policy: the controller was built with 'ts'"):
        figures("--policy", "pooled", "--warm-start", "ts.state")
    with pytest.raises(InvalidInput, match="grid_m: the controller was built with 20"):
        figures("--set", "grid_m=5", "--warm-start", "ts.state")
    replace(grid_town(), sites_m=grid_town().sites_m[::-1]).save("town.npz")
    with pytest.raises(InvalidInput, match="has 's0' elsewhere"):
        figures("--warm-start", "ts.state")
    grid_town(site_ids=("a", "b", "c")).save("town.npz")
    with pytest.raises(InvalidInput, match="cells: "):
        figures("--warm-start", "ts.state")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--policy=poled", "policy: must be one of pooled"),
        ("--policy=", "policy: must be one of"),
        ("--policy=wcs,wcs", "listed twice"),
        ("--policy=wcs/x=1", "takes no options"),
        ("--policy=a3/hysteresis=1", "did you mean 'hysteresis_db'"),
        ("--policy=ts/probes=maybe", "true or false"),
        ("--policy=wcs --save-state=x", "must name a learner"),
        ("--policy=ts --set=grid=5", "did you mean 'grid_m'"),
        ("--set=grid_m", "KEY=VALUE"),
        ("--periods=0", "--periods"),
        ("--seed=-1", "seed"),
        ("--window=10", "FROM:TO"),
        ("--window=10:61", "within the run's 0:60"),
        ("--world=power_dbm=nan", "power_dbm: must be a finite number"),
        ("--world=site_array=4", "rows and columns"),
        ("--network=lte", "one of turns, shared, paper"),
        ("--policy=a3/quantity=sinr/smoothing=0.5", "must be reports"),
        ("--policy=pooled/position=false/reports=false", "only with measurement reports"),
        ("--channel=tdl", "one of rays, cdl"),
        ("--outage=s0:30", "SITE,SITE:DB:FROM:TO"),
        ("--outage=s9:30:1:2", "no site 's9'; it has s0, s1, s2"),
        ("--jam=s0", "FROM:TO"),
        ("--blockers=-1", "blockers"),
        ("--lost-share=10", "from 0 to 1"),
        ("--report=missing/page.html", "cannot write"),
    ],
)
def test_bad_options_are_named_and_nothing_is_written(simulate, tmp_path, options, message):
    with pytest.raises(InvalidInput, match=re.escape(message)):
        simulate(*options.split())
    assert [file.name for file in tmp_path.iterdir()] == ["town.npz"]


def test_the_manuals_python_example_runs(capsys):
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "simulation.md").read_text(), re.DOTALL)
    exec(example, {})
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == ["pooled", "a3"]
