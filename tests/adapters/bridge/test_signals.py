import math

import pytest

from tests.adapters.bridge.bench import Bench, dead, fix, gone, heard, settled, snr, ue
from uactl_adapters import Measurement, MeasurementReport
from uactl_adapters.bridge.signals import NOISE_DBM

CAR = {"car": ("a", 1)}


def last_report(bench, offset_db=0.0):
    return {cell: dbm - offset_db for cell, dbm in bench.controller.measured[-1].rsrp_dbm.items()}


def test_a_report_and_the_serving_cell_reach_the_controller_before_the_decision():
    bench = settled(CAR, commanding=False)
    bench.controller.wants["car"] = "b"
    bench.period(ue("a", 1), times=2)
    bench.period(ue("a", 1), MeasurementReport({"1": -80, "2": -95, "500": -70}, "1", "1"))
    assert last_report(bench) == {"a": -80, "b": -95}
    assert (bench.controller.asked[-1].after, bench.controller.asked[-1].serving) == (1, "a")
    assert (bench.feed()["state"], bench.count("foreign cells")) == ("ok", 1)


def test_a_cell_below_the_range_of_a_report_was_not_heard():
    bench = settled({"car": ("a", 1)})
    bench.period(ue("a", 1), heard("a", 1, a=-157, b=-156))
    assert bench.controller.measured[-1].rsrp_dbm == {"b": -156}


def test_each_report_is_placed_where_it_was_taken():
    bench = settled(CAR)
    bench.driving = []
    bench.period(fix("car", speed_mps=10, heading_deg=90), ue("a", 1))
    for _ in range(3):
        bench.period(heard("a", 1, a=-80, b=-90), seconds=0.25)
    bench.period(ue("a", 1), seconds=0.25)
    assert [it.x_m for it in bench.controller.measured] == pytest.approx([2.5, 5, 7.5])


def test_a_neighbours_snr_is_a_signal_and_no_rate():
    bench = settled(CAR)
    bench.period(ue("a", 1, 70, snr_db=12), snr("b", 20), snr("c", -32))
    assert last_report(bench, NOISE_DBM) == {"a": 12, "b": 20, "c": -32}
    assert (bench.controller.probes, bench.controller.reports) == ([], [("car", "a", 70)])


def test_a_base_stations_power_controlled_snr_is_no_signal():
    bench = settled(CAR)
    bench.period(ue("a", 1, snr_db=22))
    assert bench.controller.measured == []
    bench.log(snr("b", 10))
    bench.period(ue("a", 1, snr_db=22))
    assert last_report(bench, NOISE_DBM) == {"b": 10}


def test_snr_is_never_mixed_with_rsrp():
    bench = settled(CAR)
    bench.period(snr("c", 30), heard("a", 1, a=-80, b=-90), ue("a", 1, snr_db=22), times=2)
    assert [it.rsrp_dbm for it in bench.controller.measured] == [{"a": -80, "b": -90}] * 2
    assert bench.controller.probes == []


def test_snr_is_also_a_probe_for_the_papers_policies_and_where_no_rate_is_served():
    paper, bare = settled(CAR, policy="sd-cc-ucb"), Bench("car", commanding=False)
    paper.period(ue("a", 1), snr("b", 20))
    bare.period(snr("b", 20))
    assert paper.controller.probes == bare.controller.probes == [("car", "b", 500)]


def test_a_probe_is_given_on_the_ticket_that_it_bears_on():
    bench, tickets = settled(CAR), []
    bench.controller.update_batch = lambda given, cells, rates: tickets.extend(given)
    bench.period(ue("a", 1), Measurement("b", vehicle="car", probe=True, reward_bps=40))
    assert tickets == [len(bench.controller.asked) - 1]


def test_a_cell_that_a_report_no_longer_lists_is_gone_at_once():
    bench = settled(CAR)
    bench.period(ue("a", 1), heard("a", 1, a=-80, b=-85, c=-90))
    bench.period(ue("a", 1), heard("a", 1, a=-81, c=-91))
    assert last_report(bench) == {"a": -81, "c": -91}


def test_cells_that_are_measured_in_turn_make_one_report_until_they_grow_old():
    bench = settled(CAR)
    for cell, snr_db in [("a", 10), ("b", 5), ("c", 0), ("a", 11)]:
        bench.period(snr(cell, snr_db), seconds=0.2)
    bench.period(ue("a", 1), seconds=0.2)
    assert last_report(bench, NOISE_DBM) == {"a": 11, "b": 5, "c": 0}
    bench.period(ue("a", 1), snr("a", 12), times=2)
    assert last_report(bench, NOISE_DBM) == {"a": 12}


def test_a_fast_feed_of_signals_gives_a_bounded_number_of_reports():
    bench = settled(CAR)
    bench.period(heard("a", 1, a=-80, b=-90), seconds=0.002, times=499)
    bench.period(ue("a", 1), seconds=0.002)
    assert 9 <= len(bench.controller.measured) <= 11


def test_a_neighbour_that_overtakes_ends_the_period_early_but_only_once():
    bench = settled(CAR)
    asked = len(bench.controller.asked)
    bench.period(heard("a", 1, a=-80, b=-79), seconds=0.1)
    assert len(bench.controller.asked) == asked
    bench.period(heard("a", 1, a=-80, b=-75), seconds=0.1, times=4)
    assert len(bench.controller.asked) == asked + 1
    bench.controller.wants["car"] = "b"
    assert bench.period(heard("a", 1, a=-85, b=-75), seconds=0.1) == [("car", "1", "b")]


def test_an_early_decision_costs_no_sample():
    bench = settled(CAR)
    bench.period(heard("a", 1, a=-80, b=-70), seconds=0.5)
    bench.period(ue("a", 1, 70), seconds=0.5)
    assert bench.controller.reports == [("car", "a", 70)]


def just_moved_to_b(**rules):
    bench = settled(CAR, **rules)
    bench.controller.wants["car"] = "b"
    bench.period(ue("a", 1))
    bench.period(gone("a", 1), ue("b", 9), heard("b", 9, a=-85, b=-80))
    bench.controller.wants["car"] = "a"
    return bench


@pytest.mark.parametrize(
    ("frame", "leaves"),
    [
        ([ue("b", 9), heard("b", 9, a=-80, b=-83)], False),
        ([ue("b", 9), heard("b", 9, a=-80, b=-100)], True),
        ([ue("b", 9), heard("b", 9, a=-80)], True),
        ([dead("b", 9)], True),
    ],
    ids=["a little weaker", "far weaker", "unheard", "carrying nothing"],
)
def test_a_dying_link_overrides_the_dwell_time(frame, leaves):
    assert just_moved_to_b(min_dwell_s=60).period(*frame) == [("car", "9", "a")] * leaves


@pytest.mark.parametrize(
    ("leads_db", "back_at"),
    [([7] * 30, 6), ([7, 7, 7, 0] * 8, 25), ([7, 13], 2)],
    ids=["steady", "swinging", "plunging"],
)
def test_a_move_back_waits_for_a_lead_that_lasts(leads_db, back_at):
    bench = just_moved_to_b(min_dwell_s=0, ping_pong_s=4.9)
    commanded = [
        bool(bench.period(ue("b", 9), heard("b", 9, a=-80 + lead_db, b=-80), seconds=0.2))
        for lead_db in leads_db
    ]
    assert commanded.index(True) + 1 == back_at


def test_a_moment_without_data_is_no_dying_link():
    bench = just_moved_to_b(min_dwell_s=60)
    for _ in range(10):
        assert bench.period(ue("b", 9), seconds=0.2) + bench.period(dead("b", 9), seconds=0.2) == []


@pytest.mark.parametrize(
    "frame", [[ue("a", 1), heard("a", 1, a=-100, b=-70)], [dead("a", 1)]], ids=["fading", "dead"]
)
def test_a_link_that_gets_worse_overrides_the_back_off_and_a_steady_one_does_not(frame):
    bench = settled(CAR, backoff_s=60)
    bench.controller.wants["car"] = "b"
    assert len(bench.period(ue("a", 1), heard("a", 1, a=-90, b=-70), times=30)) == 1
    assert bench.period(*frame) == [("car", "1", "b")]


def test_a_vehicle_without_a_fix_is_handed_over_on_its_reports_and_says_so():
    bench = settled(CAR)
    bench.driving = []
    bench.period(ue("a", 1), heard("a", 1, a=-80, b=-90), times=30)
    assert bench.notices("car")[-1] == "no fix: steered by its reports alone"
    bench.controller.wants["car"] = "b"
    assert bench.period(ue("a", 1), heard("a", 1, a=-90, b=-80)) == [("car", "1", "b")]
    assert math.isnan(bench.controller.asked[-1].x_m)
    assert math.isnan(bench.controller.measured[-1].x_m)
    bench.period(gone("a", 1), ue("b", 9))
    bench.driving = ["car"]
    bench.period(ue("b", 9))
    assert (bench.where("car"), bench.notices("car")[-1]) == ("b/9", "has a fix again")


def test_a_vehicle_that_sends_reports_and_nothing_else_is_where_they_say():
    bench = Bench()
    bench.controller.wants["car"] = "b"
    assert bench.period(MeasurementReport({"a": -90, "b": -80}, "a", vehicle="car")) == [("car", None, "b")]
    bench.period(MeasurementReport({"a": -90, "b": -80}, "b", vehicle="car"))
    assert (bench.count("confirmed"), bench.controller.asked[-1].serving) == (1, "b")


def test_a_vehicles_own_reports_go_with_the_rnti_that_the_gnb_has_for_it():
    bench = settled(CAR)
    bench.controller.wants["car"] = "b"
    bench.log(MeasurementReport({"a": -90, "b": -89}, "a", vehicle="car"))
    assert bench.period(ue("a", 1)) == [("car", "1", "b")]
    bench.log(MeasurementReport({"a": -90, "b": -80}, "b", vehicle="car"))
    bench.period(gone("a", 1), ue("b", 9))
    assert bench.where("car") == "b/9"


def test_a_report_that_always_comes_late_is_placed_by_the_clock_that_it_shares_with_the_metrics():
    bench = settled(CAR)
    for stamp_s in (50.0, 51.0):
        bench.period(
            ue("a", 1, time_s=stamp_s), MeasurementReport({"a": -80}, "a", "1", time_s=stamp_s - 0.4)
        )
    assert bench.controller.measured[-1].time_s == pytest.approx(bench.now_s - 0.4)
