import pytest

from tests.adapters.bridge.bench import SITES, Bench, fix, gone, settled, ue
from tests.adapters.live import SMALL_TABLES
from uactl import Config, Controller, UactlError
from uactl_adapters import Attachment, Handover, Measurement, Trouble
from uactl_adapters.bridge.config import MAX_VEHICLES, KnownVehicle
from uactl_adapters.bridge.messages import Arrival, Reply

CAR = {"car": ("a", 1)}


def test_shadow_mode_credits_the_cell_that_served_and_commands_nothing():
    bench = settled(CAR, commanding=False)
    bench.controller.wants["car"] = "b"
    assert bench.period(ue("1", 1, 70), times=3) == []
    assert bench.controller.reports == [("car", "a", 70)] * 3
    assert bench.notices("car")[-2:] == ["is on a, as UE 1", "should use b"]


def test_a_handover_is_followed_to_its_new_rnti_and_the_part_period_is_dropped():
    bench = settled(CAR)
    bench.controller.wants["car"] = "b"
    assert bench.period(ue("a", 1, 70)) == [("car", "1", "b")]
    bench.period(ue("a", 1, 10), gone("a", 1), ue("b", 9, 20))
    bench.period(ue("b", 9, 300))
    assert bench.controller.reports == [("car", "a", 70), ("car", "b", 300)]
    assert (bench.where("car"), bench.count("confirmed")) == ("b/9", 1)


def test_an_idle_ue_is_no_sample_and_a_failing_one_is_a_zero():
    bench = settled(CAR)
    bench.period(ue("a", 1, None))
    bench.period(ue("a", 1, 0.0))
    assert (bench.controller.reports, bench.count("idle")) == ([("car", "a", 0)], 1)


def test_a_fast_feed_gives_one_mean_a_period():
    bench = settled(CAR)
    for _ in range(20):
        bench.period(ue("a", 1, 10), seconds=0.125)
        bench.period(ue("a", 1, 30), seconds=0.125)
    assert bench.controller.reports == [("car", "a", 20)] * 5


def test_a_report_that_comes_a_little_early_or_late_is_acted_on_at_once():
    bench = settled(CAR)
    for seconds in (0.8, 1.2, 0.9, 1.1):
        bench.period(ue("a", 1, seconds), seconds=seconds)
        assert bench.controller.reports[-1] == ("car", "a", seconds)


def test_neighbour_measurements_are_probes():
    bench = settled(CAR)
    bench.period(Measurement("b", vehicle="car", probe=True, reward_bps=40), seconds=0.6)
    bench.period(ue("a", 1, 70), seconds=0.4)
    assert (bench.controller.probes, bench.controller.reports) == ([("car", "b", 40)], [("car", "a", 70)])


def test_a_vehicle_known_from_probes_alone_is_where_it_was_acknowledged():
    bench, probe = Bench("car"), Measurement("b", vehicle="car", probe=True, reward_bps=40)
    bench.controller.wants["car"] = "b"
    assert bench.period(probe, times=2) == [("car", None, "b")]
    (handover,) = (it for it in bench.outputs if isinstance(it, Handover))
    bench.bridge.take(Reply(bench.now_s, handover.id, None))
    assert bench.period(probe, times=5) == []
    assert bench.where("car") == "b/None"


def test_a_vehicle_dwells_before_it_is_moved_again():
    bench = settled(CAR, min_dwell_s=4)
    bench.controller.wants["car"] = "b"
    bench.period(ue("a", 1))
    bench.controller.wants["car"] = "c"
    assert bench.period(gone("a", 1), ue("b", 9)) + bench.period(ue("b", 9), times=3) == []
    assert bench.period(ue("b", 9)) == [("car", "9", "c")]


def test_a_handover_that_never_happens_is_tried_less_and_less_often():
    bench = settled(CAR, backoff_s=5, max_backoff_s=15)
    bench.controller.wants["car"] = "b"
    tried = [second for second in range(70) if bench.period(ue("a", 1))]
    assert tried == [0, 9, 23, 42, 61]  # 4 s to notice, then 5, 10, 15 and 15 s
    assert {cell for _, cell, _ in bench.controller.reports} == {"a"}
    assert bench.notices("car")[-1] == "handover to b did not happen"


def test_a_cancelled_handover_is_noticed_and_bars_only_its_target():
    bench = settled(CAR, backoff_s=30)
    bench.controller.wants["car"] = "b"
    bench.period(ue("a", 1))
    assert bench.period(gone("a", 1), ue("a", 2)) + bench.period(ue("a", 2), times=6) == []
    assert (bench.where("car"), bench.count("cancelled"), bench.count("failed")) == ("a/2", 1, 0)
    assert bench.controller.asked[-1].eligible == ("a", "c")


def test_a_refusal_is_reported_and_backed_off_from():
    bench = settled(CAR)
    bench.controller.wants["car"] = "b"
    bench.period(ue("a", 1))
    (notice,) = bench.bridge.take(Reply(bench.now_s, bench.outputs[-1].id, "no such UE"))
    assert notice.text == "handover to b refused: no such UE"
    assert bench.period(ue("a", 1), times=4) == []


@pytest.mark.parametrize(
    ("wants", "held"),
    [({"x": "c", "y": "c"}, "y"), ({"x": "b", "y": "a"}, "y"), ({"x": "b", "y": "c", "z": "a"}, "z")],
    ids=["one target", "a swap", "a ring"],
)
def test_handovers_that_could_not_be_told_apart_are_not_sent_together(wants, held):
    bench = settled({"x": ("a", 1), "y": ("b", 1), "z": ("c", 1)})
    bench.controller.wants |= wants
    sent = bench.period(ue("a", 1), ue("b", 1), ue("c", 1))
    assert {vehicle for vehicle, _, _ in sent} == wants.keys() - {held}


@pytest.mark.parametrize(("gps_offset_s", "gnb_offset_s"), [(0, 0), (3600, -900), (-999, 1.7e9)])
def test_a_period_is_placed_where_the_vehicle_is_at_its_middle_whatever_the_clocks_read(
    gps_offset_s, gnb_offset_s
):
    bench = Bench(known=[KnownVehicle("car", cell="a", ue=1)])
    for second in range(6):
        time_s, delay_s = bench.now_s + 0.25, 0.7 * (second % 2)  # The car goes east at 10 m/s.
        moving = fix("car", 10 * time_s, speed_mps=10, heading_deg=90, time_s=time_s + gps_offset_s)
        bench.bridge.take(Arrival(time_s + delay_s, "gps", [moving]))
        bench.period(ue("a", 1, time_s=bench.now_s + gnb_offset_s))
        assert bench.controller.asked[-1].x_m == pytest.approx(10 * (bench.now_s + 0.5))
    assert len(bench.controller.reports) == 5


def test_the_last_move_stands_in_for_speed_and_heading():
    bench = settled(CAR)
    bench.driving = []
    bench.period(fix("car", y_m=8), ue("a", 1))
    assert bench.controller.asked[-1].y_m == pytest.approx(12)


@pytest.mark.parametrize("repeats", [False, True], ids=["silent", "frozen"])
def test_a_stale_fix_stops_the_learning_until_a_fresh_one(repeats):
    bench = settled(CAR)
    bench.driving, last = [], [fix("car", time_s=5.0)]
    bench.period(*last, ue("a", 1))
    bench.period(*last * repeats, ue("a", 1), times=30)
    assert (len(bench.controller.reports), bench.where("car")) == (4, "no fix")
    bench.driving = ["car"]
    bench.period(ue("a", 1), times=2)
    assert (len(bench.controller.reports), bench.where("car")) == (5, "a/1")


def test_reports_that_sat_in_a_buffer_are_not_put_where_the_vehicle_is_now():
    bench = settled(CAR)
    bench.period(ue("a", 1, time_s=50.0))
    bench.period(feed=None, times=6)
    bench.period(*(ue("a", 1, 999, time_s=50.0 + late) for late in range(1, 8)))
    bench.period(ue("a", 1, time_s=58.0))
    assert bench.controller.reports == [("car", "a", 100)] * 2
    assert bench.feed()["counts"]["late"] == 5


def test_a_clock_that_is_set_back_loses_nothing():
    bench = settled(CAR)
    for time_s in (5000.0, 5001.0, 20.0, 21.0, 9e9, 23.0):
        bench.period(ue("a", 1, time_s=time_s))
    assert len(bench.controller.reports) == 6


@pytest.mark.parametrize(
    ("event", "state"),
    [
        (ue("a", 1, 1e9), "implausible"),
        (fix("car", 5e6), "implausible"),
        (ue("77", 1), "unusable"),
        (Attachment(None, "a", "1"), "unusable"),
        (Trouble("malformed", "not JSON"), "malformed"),
        (Trouble("flooding", "too fast"), "flooding"),
        (Trouble("down", "refused"), "down"),
    ],
)
def test_trouble_is_reported_once_by_name_teaches_nothing_and_clears(event, state):
    bench = settled(CAR)
    bench.period(event, times=2)
    assert (bench.feed()["state"], bench.controller.reports) == (state, [])
    assert bench.feed()["counts"][state] >= 1
    if state == "down":
        bench.period(Trouble("back", ""), seconds=0)
    bench.period(ue("a", 1), times=5)
    assert [text.partition(":")[0] for text in bench.notices("gnb")] == ["ok", state, "ok"]
    assert bench.feed()["counts"].get("restarted", 0) == (state == "down")


def test_a_silent_feed_and_one_of_zeros_are_named():
    bench = settled(CAR)
    bench.period(feed=None, times=6)
    assert bench.feed()["state"] == "silent"
    bench.period(ue("a", 1, None), times=11)
    assert (bench.feed()["state"], bench.controller.reports) == ("all zeros", [])


def test_one_busy_cell_among_idle_ones_is_not_all_zeros():
    bench = settled(CAR)
    for _ in range(30):
        bench.period(ue("a", 1), ue("b", 2, None), seconds=0.5)
        bench.period(ue("c", 3, None), seconds=0.5)
    assert bench.notices("gnb") == ["ok"]


def test_a_flood_of_names_is_bounded_and_then_forgotten():
    bench = settled(CAR)
    bench.period(*(fix(f"ghost-{number}") for number in range(2 * MAX_VEHICLES)), ue("a", 1))
    assert (len(bench.bridge.status()["vehicles"]), bench.feed()["state"]) == (MAX_VEHICLES, "flooding")
    bench.period(ue("a", 1), times=25)
    bench.period(fix("van"))
    assert list(bench.bridge.status()["vehicles"]) == ["car", "van"]
    assert len(bench.controller.reports) == 26


def test_the_bridge_outlasts_its_controller():
    bench = settled(CAR)
    bench.controller.error, bench.controller.wants["car"] = UactlError("the server is away"), "b"
    assert bench.period(ue("a", 1), times=3) == []
    bench.controller.error = None
    assert bench.period(ue("a", 1)) == [("car", "1", "b")]
    assert bench.notices("controller") == ["the server is away", "ok"]


def test_a_cell_that_the_controller_has_lost_costs_only_its_own_vehicles():
    controller = Controller(Config([site.as_cell() for site in SITES], 1000, **SMALL_TABLES))
    bench = Bench("x", "y", controller=controller, commanding=False)
    bench.period(ue("a", 1, vehicle="x"), ue("b", 1, vehicle="y"))
    controller.remove_cell("c")
    controller.remove_cell("b")
    bench.period(ue("a", 1, vehicle="x"), ue("b", 1, vehicle="y"), times=4)
    assert controller.status().samples["a"] == 4
    assert "'b'" in bench.bridge.status()["controller"]
    controller.add_cell(SITES[1].as_cell())
    bench.period(ue("a", 1, vehicle="x"), ue("b", 1, vehicle="y"), times=2)
    assert (controller.status().samples["b"], bench.bridge.status()["controller"]) == (2, "ok")
