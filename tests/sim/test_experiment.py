import math
from collections import defaultdict
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from tests.sim.towns import SMALL_TABLES, grid_town
from uactl import Controller
from uactl_sim.experiment import run
from uactl_sim.policies import build_rules
from uactl_sim.policies.learner import Faults, Learner, config_for
from uactl_sim.results import Results, Track
from uactl_sim.setting import Setting
from uactl_sim.world import World
from uactl_sim.world.period import carry
from uactl_sim.world.radio import NO_CELL, Radio

SETTING = Setting(seed=4)
RADIO = Radio.of(SETTING)


@pytest.fixture(scope="module")
def periods():
    return list(islice(World(grid_town(), SETTING), 200))


def play(periods, *specs):
    return run(periods, build_rules(specs, grid_town(), SETTING, for_learners=SMALL_TABLES), SETTING)


class Tap:
    """Passes calls on to a controller, and keeps them."""

    def __init__(self, policy="sd-cc-ucb"):
        self.controller = Controller(config_for(grid_town(), SETTING, policy, **SMALL_TABLES))
        self.calls = defaultdict(list)

    def __getattr__(self, verb):
        def call(*args, **kwargs):
            self.calls[verb].append((len(self.calls["estimate_batch"]), args, kwargs))
            return getattr(self.controller, verb)(*args, **kwargs)

        return call


def tapped(periods, **options):
    tap = Tap()
    return tap, run(periods, {"tap": Learner(tap, grid_town().site_ids, **options)}, SETTING)


def test_a_policy_does_the_same_whoever_runs_beside_it(periods):
    alone = play(periods, "sd-cc-ucb").tracks["sd-cc-ucb"]
    fresh = islice(World(grid_town(), SETTING), len(periods))
    beside = play(fresh, "ts", "a3", "sd-cc-ucb").tracks["sd-cc-ucb"]
    assert np.array_equal(alone.rates_bps, beside.rates_bps)


def test_another_seed_is_another_world(periods):
    assert not np.array_equal(
        next(iter(World(grid_town(), Setting(seed=5)))).traffic.x_m, periods[0].traffic.x_m
    )


def test_pilots_meet_last_periods_interference_and_handovers_cost_their_share(periods):
    tap, results = tapped(periods)
    track, earlier, last = results.tracks["tap"], np.empty(0, int), np.empty(0, int)
    for period, update, report in zip(
        periods, tap.calls["update_batch"], tap.calls["report_batch"], strict=True
    ):
        rows = results.rows(period.index, period.index + 1)
        serving, cells = carry(earlier, last, period.traffic.vehicles, NO_CELL), track.cells[rows].astype(int)
        _, probed, pilots_bps = update[1]
        links = np.arange(len(cells)), [int(site[1:]) for site in probed]
        assert np.array_equal(pilots_bps, RADIO.scan(period.gain, serving)[links])
        handovers = (serving != NO_CELL) & (serving != cells)
        assert np.array_equal(report[2]["handover"], handovers)
        assert report[1][2] == pytest.approx(RADIO.rates(period.gain, cells) * np.where(handovers, 0.9, 1))
        assert track.rates_bps[rows] == pytest.approx(report[1][2])
        earlier, last = period.traffic.vehicles, cells
    assert track.handovers.any()


def test_a_learner_is_told_contexts_and_its_own_rates_alone(periods):
    tap, results = tapped(periods)
    assert set(tap.calls) == {"estimate_batch", "update_batch", "associate_batch", "report_batch", "leave"}
    assert set(tap.calls["estimate_batch"][0][2]) == {"time_s", "x_m", "y_m", "speed_mps", "heading_deg"}
    assert len(tap.calls["leave"]) == len(set(results.vehicles))
    assert tap.controller.status().tables["vehicles"][0] == 0


REAL = replace(SETTING, network="turns")


def tapped_in_turn(periods, policy="sd-cc-ucb", **options):
    tap = Tap(policy)
    return tap, run(periods, {"tap": Learner(tap, grid_town().site_ids, **options)}, REAL)


def test_on_a_real_network_a_learner_gets_reports_and_no_pilots_and_no_search_runs(periods):
    tap, results = tapped_in_turn(periods, faults=Faults(gps_error_m=5))
    assert list(results.tracks) == ["tap"]
    assert set(tap.calls) == {"measure_batch", "estimate_batch", "associate_batch", "report_batch", "leave"}
    told = {
        (vehicle, keys["time_s"]): x_m
        for _, (vehicles,), keys in tap.calls["estimate_batch"]
        for vehicle, x_m in zip(vehicles, keys["x_m"], strict=True)
    }
    for index, (vehicles, _), keys in tap.calls["measure_batch"]:
        assert keys["time_s"] == index - 1
        assert keys["x_m"].tolist() == [told[vehicle, index - 1] for vehicle in vehicles]


def test_a_failed_handover_is_told_as_no_rate_on_its_target_and_then_the_true_cell(periods):
    tap, results = tapped_in_turn(periods)
    track, asked = results.tracks["tap"], tap.calls["estimate_batch"]
    failures = np.flatnonzero(track.failed_handovers[: results.starts[-4]])
    assert len(failures) > 10
    for row in failures:
        index, vehicle = results.starts.searchsorted(row, "right") - 1, f"car-{results.vehicles[row]}"
        _, cells, rates_bps = tap.calls["report_batch"][index][1]
        place = asked[index][1][0].index(vehicle)
        assert (cells[place], rates_bps[place]) == (f"s{track.cells[row]}", 0)
        assert vehicle not in asked[index + 1][1][0]
        if vehicle in (vehicles := asked[index + 2][1][0]):
            assert asked[index + 2][2]["serving"][vehicles.index(vehicle)] != cells[place]


def test_without_probes_no_pilot_is_sent(periods):
    counters = tapped(periods, probes=False)[0].controller.status().counters
    assert counters["updates"] == 0
    assert counters["reports"] == counters["estimates"]


def test_gps_error_moves_what_the_controller_is_told(periods):
    calls = tapped(periods, faults=Faults(gps_error_m=5))[0].calls["estimate_batch"]
    errors_m = np.concatenate(
        [call[2]["y_m"] - now.traffic.y_m for call, now in zip(calls, periods, strict=True)]
    )
    assert (errors_m.mean(), errors_m.std()) == pytest.approx((0, 5), abs=0.4)


def test_rewards_are_lost_and_late_in_their_shares(periods):
    tap, results = tapped(periods, faults=Faults(lost_share=0.2, late_share=0.5, late_periods=4))
    issued = {ticket: period for period, (tickets,), _ in tap.calls["associate_batch"] for ticket in tickets}
    for verb in ("update_batch", "report_batch"):
        delays = np.array(
            [period - issued[ticket] for period, args, _ in tap.calls[verb] for ticket in args[0]]
        )
        assert len(delays) / len(results.vehicles) == pytest.approx(0.8, abs=0.04)
        assert np.mean(delays > 0) == pytest.approx(0.5, abs=0.04)
        assert np.median(delays[delays > 0]) == 3  # just before the fourth estimate after its own


def test_empty_streets_give_no_figures_and_no_error():
    setting = Setting(seed=1, arrivals_per_s=0.001)
    rules = build_rules(["pooled", "a3/time_to_trigger=1/scan_age=1", "nearest"], grid_town(), setting)
    results = run(islice(World(grid_town(), setting), 5), rules, setting)
    assert all(math.isnan(results.summary(policy).mean_rate_bps) for policy in results.tracks)


def test_the_figures_of_a_run_worked_by_hand():
    def track(rates_bps, probing=None):
        cells, never = np.array([0, 0, 1, 0, 1, 1, 0]), np.zeros(7, bool)
        return Track(cells, np.array(rates_bps), np.arange(7) == 4, probing, never, never)

    # Vehicles 1 and 2 make whole trips. Vehicle 0 was already there, and 3 is still there at the end.
    probing = np.array([[0, 1, 0, 0], [1, 2, 1, 3], [0.5, 2, 0, 4], [0, 1, 0, 0], [0, 1, 1, 9]])
    tracks = {
        "ours": track([0, 1, 4, 3, 6, 8, 9], probing),
        "wcs": track([5] * 7),
        "best-response": track([6] * 7),
    }
    vehicles, points = np.array([0, 0, 1, 1, 2, 2, 3]), np.array([0, 0, 1, 1, 0, 2, 2])
    results = Results(2.0, np.array([0, 1, 3, 5, 6, 7]), vehicles, points, tracks)
    summary = results.summary("ours", 1, 3)
    assert (summary.mean_rate_bps, summary.percent_of_wcs, summary.handover_rate) == (3.5, 70, 0.25)
    assert (summary.regret_bits, summary.probe_regret_bits) == (20, 14)
    assert (summary.ruled_out_share, summary.best_ruled_out_share) == (0.375, 0.25)
    assert [column.tolist() for column in results.trip_rates("ours", 0, 5)] == [[1, 2], [3.5, 7]]
    assert results.summary("ours").worst_trips_rate_bps == 3.5
    assert (summary.zero_rate_share, results.summary("ours").zero_rate_share) == (0, 1 / 7)
    assert results.usual_sites("ours", 0, 5, (4, 2)).tolist() == [1, 1, 0, -1]


def test_the_figures_of_links_worked_by_hand():
    # One vehicle: a ping-pong, a return that comes too late to be one, and a failure in and out of reach.
    cells, rates_bps = (
        np.array([0, 1, 0, 0, 0, 0, 1, 2, -1, 0]),
        1e6 * np.array([3, 3, 3, 3, 3, 3, 15, 0, 0, 0]),
    )
    at = np.arange(10)
    track = Track(cells, rates_bps, np.isin(at, [1, 2, 6]), None, at == 7, np.isin(at, [7, 9]))
    results = Results(1.0, np.arange(11), 0 * at, 0 * at, {"ours": track}, in_reach=at < 8)
    summary = results.summary("ours")
    assert summary.typical_rate_bps == pytest.approx(4e6)
    assert (summary.in_reach_mean_bps, summary.mean_rate_bps) == (33e6 / 8, 33e6 / 10)
    assert (summary.no_link_share, summary.zero_rate_share, summary.out_of_reach_share) == (1 / 8, 0.3, 0.2)
    assert (summary.link_failure_rate, summary.failed_handover_rate, summary.ping_pong_rate) == (
        0.1,
        0.1,
        0.1,
    )
    assert [results.ping_pongs("ours", start, 10).tolist() for start in (2, 3)] == [[2], []]
    assert math.isnan(summary.percent_of_wcs)
