"""The measuring itself. No test here depends on how long anything takes."""

import json
from itertools import count, islice, pairwise

import numpy as np
import pytest
from typer.testing import CliRunner

from benchmarks.verdicts import p50_ratio
from tests.core.rigs import config, counters
from tests.needs import extra
from uactl import Cell, Config, InvalidInput
from uactl.bench.timing import BatchCalls, BatchCallsWithReports, EmptyLoop, Latency, SingleCalls, race
from uactl.bench.traffic import Town, paper_cells
from uactl.cli import build_app


def bench(*arguments):
    return CliRunner().invoke(
        build_app(), ["bench", "--calls", "200", *map(str, arguments)], catch_exceptions=False
    )


def test_vehicles_move_as_they_say_and_come_and_go():
    periods = list(islice(Town(Config(paper_cells())).periods(50), 300))
    errors_m = []
    for before, after in pairwise(periods):
        same = np.equal(before.vehicles, after.vehicles) & (before.heading_deg == after.heading_deg)
        moved = (after.y_m - before.y_m) + 1j * (after.x_m - before.x_m)
        errors_m += abs(moved - before.speed_mps * np.exp(1j * np.radians(before.heading_deg)))[same].tolist()
    assert np.percentile(errors_m, 99) < 10  # two fixes, each 2 m out
    trips, goodbyes = {v for p in periods for v in p.vehicles}, [v for p in periods for v in p.left]
    assert 0.4 < len(goodbyes) / (len(trips) - 50) < 0.6
    assert np.ptp([p.x_m for p in periods]) == pytest.approx(1600, rel=0.1)


def test_a_race_times_every_period_once_and_in_the_clock_s_unit():
    single, batched = SingleCalls(config(), 10), BatchCalls(config(max_vehicles=200), 100, 50)
    times_us = race({"single": single, "batched": batched}, 2500, count(step=1000).__next__)
    assert times_us["single"].tolist() == [1] * 2500
    assert times_us["batched"].tolist() == [3 / 50] * 50  # a batch is timed in three stretches
    for contender in (single, batched):
        seen = counters(contender.controller)
        assert [seen[verb] for verb in ("estimates", "updates", "associations", "reports")] == [2500] * 4
        assert not seen.keys() & {"late", "duplicate", "expired"}


def test_a_period_with_reports_has_five_signals_a_vehicle_and_no_pilot():
    reported = BatchCallsWithReports(Config(paper_cells()), 100, 50)
    race({"reported": reported}, 1000)
    seen = counters(reported.controller)
    assert [seen.get(verb) for verb in ("measurements", "updates", "reports")] == [1000, None, 1000]
    period = next(reported.town.periods(20))
    assert np.isfinite(reported.town.rsrp_dbm(period.x_m, period.y_m)).sum(axis=1).tolist() == [5] * 20


def test_the_empty_loop_keeps_as_long_as_the_verbs():
    verbs = SingleCalls(config(), 10)
    loop = EmptyLoop(config(), 10, leader=verbs)
    for verbs_ns, rounds in ((6, 1500), (2, 500)):
        verbs.run(100, count(step=verbs_ns).__next__)
        loop.run(100, count(step=4).__next__)  # by this clock, its trial of 1,000 rounds takes 4
        assert loop.rounds == rounds


def test_a_ratio_of_medians_is_not_fooled_by_a_machine_that_changes_speed():
    ours, theirs = np.repeat([1, 1, 1, 2, 2], 5), np.repeat([10, 10, 20, 20, 20], 50)
    assert (np.median(ours) / np.median(theirs), p50_ratio(ours, theirs, turns=5)) == (0.05, 0.1)


def test_percentiles():
    assert Latency.of(np.arange(1000.0, -1, -1)) == Latency(500, 990, pytest.approx(999), 1000, first_us=1000)


def test_the_command_takes_a_user_s_config_and_prints_json(tmp_path):
    (tmp_path / "site.toml").write_text(
        "origin_lat = 52.5\norigin_lon = 13.4\nmax_tickets = 50\nmax_bounds = 9000\n"
        "[[cells]]\nid = 'a'\nlat = 52.51\nlon = 13.4\n[[cells]]\nid = 'b'\n"
    )
    found = json.loads(bench("--config", tmp_path / "site.toml", "--policy", "pooled, ts", "--json").stdout)
    assert (found["cells"], found["batch"], list(found["policies"])) == (2, 50, ["pooled", "ts"])
    for figures in found["policies"].values():
        assert 0 < figures["single"]["p50_us"] <= figures["single"]["p99_9_us"] <= figures["single"]["max_us"]


def test_the_command_needs_no_arguments():
    lines = bench().stdout.splitlines()
    assert sum(line.startswith("| pooled") for line in lines) == 3
    assert sum(line.startswith("| empty loop") for line in lines) == 1


@pytest.mark.parametrize("option", ["--calls", "--vehicles", "--batch", "--policy"])
def test_a_bad_option_is_named(option):
    with pytest.raises(InvalidInput, match=option.lstrip("-")):
        bench(option, 0)


def test_a_town_needs_no_positions():
    town = Town(Config([Cell("a"), Cell("b")]))
    first = next(town.periods(9))
    assert (town.rates_bps(first.x_m, first.y_m, np.zeros(9, int)) > 0).all()


def test_vowpal_wabbit_learns_the_same_by_its_fast_routes_as_from_text():
    extra("bench", "vowpalwabbit")
    from benchmarks import peers

    predictions = []
    for kind in (peers.VowpalWabbitText, peers.VowpalWabbit, peers.VowpalWabbitBindings):
        peer = kind(Config(paper_cells()), 20)
        race({"peer": peer}, 1000)
        last = list(islice(peer.town.periods(20), 30))[-1]
        predictions.append(
            [peer.workspace.predict(peer.features(*at)) for at in zip(*last[2:5], strict=True)]
        )
    assert predictions[0] == predictions[1] == predictions[2]
    assert len({np.argmax(chances) for chances in predictions[0]}) > 2
