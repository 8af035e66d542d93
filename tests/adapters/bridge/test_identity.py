from itertools import count
from random import Random

import pytest

from tests.adapters.bridge.bench import Bench, dead, fix, gone, heard, settled, ue
from uactl_adapters import Attachment, Mobility, Restart, Trouble, UeIds
from uactl_adapters.bridge.config import KnownVehicle

TWO = {"x": ("a", 1), "y": ("b", 1)}


def test_the_only_vehicle_is_the_only_ue():
    bench = Bench(known=[KnownVehicle("car", x_m=0, y_m=0)])
    bench.period(ue("a", 7), times=3)
    assert bench.where("car") == "a/7"


def test_a_vehicle_that_the_config_gives_a_ue_waits_for_that_one():
    bench = Bench(known=[KnownVehicle("car", x_m=0, y_m=0, cell="a", ue=0x4601)])
    bench.period(ue("a", 7), times=30)
    assert bench.where("car") == "no UE"
    bench.period(ue("a", 7), ue("a", 0x4601))
    assert bench.where("car") == "a/17921"


def test_two_vehicles_that_appear_with_two_ues_are_not_guessed_until_one_says_who_it_is():
    bench = Bench("x", "y")
    assert bench.period(ue("a", 1), ue("b", 1), times=20) == []
    assert (bench.where("x"), bench.where("y"), bench.controller.asked) == ("ambiguous", "ambiguous", [])
    bench.period(Attachment("x", "b", "1"), ue("a", 1), ue("b", 1))
    assert (bench.where("x"), bench.where("y")) == ("b/1", "a/1")


def test_vehicles_that_are_switched_on_one_by_one_need_no_config():
    bench = Bench("x")
    bench.period(ue("a", 1), times=4)
    bench.driving.append("y")
    bench.period(ue("a", 1), ue("a", 2), times=4)
    assert (bench.where("x"), bench.where("y")) == ("a/1", "a/2")


def test_a_move_by_the_network_is_followed_even_without_events():
    bench = settled(TWO, commanding=False)
    bench.period(ue("c", 5, 1), ue("b", 1))
    bench.period(ue("c", 5, 300), ue("b", 1), times=4)
    assert (bench.where("x"), bench.count("moved")) == ("c/5", 1)
    assert {report for report in bench.controller.reports if report[0] == "x"} == {("x", "c", 300)}


def test_two_that_arrive_in_one_cell_at_once_teach_nothing():
    bench = settled(TWO)
    bench.period(gone("a", 1), gone("b", 1), ue("c", 5), ue("c", 6))
    assert bench.period(ue("c", 5), ue("c", 6), times=30) == []
    assert (bench.where("x"), bench.where("y"), bench.controller.reports) == ("ambiguous", "ambiguous", [])
    assert bench.count("ambiguous") == 2


def test_one_new_ue_goes_to_neither_of_two_that_lost_theirs():
    bench = settled(TWO)
    bench.period(gone("a", 1), gone("b", 1), ue("c", 5))
    bench.period(ue("c", 5), times=20)
    assert (bench.where("x"), bench.where("y")) == ("ambiguous", "ambiguous")


def test_a_stranger_that_attaches_to_the_target_makes_a_commanded_handover_ambiguous():
    bench = settled({"x": ("a", 1)})
    bench.controller.wants["x"] = "b"
    bench.period(ue("a", 1))
    bench.period(gone("a", 1), ue("b", 5), ue("b", 6))
    bench.period(ue("b", 5), ue("b", 6), times=9)
    assert (bench.where("x"), bench.count("lost")) == ("ambiguous", 1)


def test_a_candidate_that_moves_on_does_not_leave_the_other_as_the_answer():
    bench = settled({"x": ("a", 1)})
    bench.period(gone("a", 1), ue("b", 5), ue("b", 6))
    bench.period(ue("b", 5), ue("b", 6), times=8)
    bench.period(gone("b", 5), ue("c", 7), ue("b", 6))
    bench.period(ue("c", 7), ue("b", 6), times=8)
    assert bench.where("x") == "ambiguous"


def test_an_arrival_is_not_taken_for_the_return_of_one_that_left_that_cell():
    bench = settled(TWO)
    bench.controller.wants = {"x": "c", "y": "a"}
    assert len(bench.period(ue("a", 1), ue("b", 1))) == 2
    bench.period(gone("a", 1), ue("a", 2), seconds=0.3)  # Each cell reports at a time of its own.
    bench.period(ue("c", 3), seconds=0.3)
    bench.period(gone("b", 1), seconds=0.3)
    assert (bench.where("x"), bench.where("y"), bench.count("confirmed")) == ("c/3", "a/2", 2)


def test_a_phone_that_was_there_all_along_is_no_successor():
    bench = settled({"x": ("a", 1)})
    bench.period(ue("a", 1), ue("a", 99), times=4)
    bench.period(gone("a", 1), ue("a", 99), times=15)
    assert bench.where("x") == "no UE"


def test_a_vehicle_that_was_switched_off_takes_no_ue():
    bench = settled({"x": ("a", 1)})
    bench.driving = []
    bench.period(gone("a", 1), ue("b", 5), times=30)
    assert (bench.controller.reports, bench.controller.left) == ([], ["x"])


def test_a_feed_that_pauses_loses_no_identity():
    bench = settled(TWO)
    bench.period(feed=None, times=7)
    bench.period(ue("a", 1), ue("b", 1))
    assert (bench.where("x"), bench.where("y")) == ("a/1", "b/1")


def test_a_restarted_gnb_that_gives_out_the_same_rntis_is_not_believed():
    bench = settled({"x": ("a", 1), "y": ("a", 2)})
    bench.period(gone("a", 1), gone("a", 2), ue("a", 1), ue("a", 2))
    bench.period(ue("a", 1), ue("a", 2), times=4)
    assert (bench.where("x"), bench.controller.reports) == ("ambiguous", [])


def test_a_release_without_a_cell_is_applied_only_if_it_can_mean_one_ue():
    bench = settled(TWO | {"z": ("c", 2)})
    bench.period(ue("a", 1), ue("b", 1), ue("c", 2), gone(None, 1), gone(None, 2))
    assert [vehicle for vehicle, _, _ in bench.controller.reports] == ["x", "y"]


def test_what_a_vehicle_says_overrides_what_was_inferred():
    bench = settled(TWO)
    bench.period(Attachment("y", "a", "1"), ue("a", 1), ue("b", 1))
    assert (bench.where("y"), bench.controller.reports) == ("a/1", [])


def test_a_feed_that_names_its_vehicles_is_followed_there_and_back_and_never_held():
    bench = settled({})
    bench.driving, bench.controller.wants = ["x", "y"], {"x": "c", "y": "c"}
    assert len(bench.period(ue("a", 1, vehicle="x"), ue("b", 1, vehicle="y"))) == 2
    for cell, reward_bps in [("c", 1), ("c", 50), ("a", 2), ("a", 60)]:
        bench.controller.wants["x"] = cell
        bench.period(ue(cell, 1, reward_bps, vehicle="x"))
    assert [it for it in bench.controller.reports if it[0] == "x"] == [("x", "c", 50), ("x", "a", 60)]


def test_a_feed_of_one_vehicle_with_two_ues_is_not_guessed():
    bench = Bench("x")
    bench.period(ue("a", 1, vehicle="x"), ue("a", 2, vehicle="x"), times=5)
    assert bench.controller.asked == []


@pytest.mark.parametrize("old_rate_bps", [0.0, None], ids=["with a backlog", "idle"])
@pytest.mark.parametrize("overlap_s", [0, 1, 2, 4])
def test_a_vehicle_that_attaches_afresh_beside_its_dead_rnti_is_found(overlap_s, old_rate_bps):
    bench = settled({"x": ("a", 1)})
    bench.period(ue("a", 1, old_rate_bps), times=2)
    bench.controller.reports.clear()
    bench.controller.wants["x"] = "a" if old_rate_bps is None else "c"
    assert bench.period(ue("a", 1, old_rate_bps), ue("a", 2), times=overlap_s) == []
    bench.controller.wants["x"] = "a"
    bench.period(gone("a", 1), ue("a", 2), times=5)
    assert (bench.where("x"), set(bench.controller.reports)) == ("a/2", {("x", "a", 100)})


def test_a_vehicle_that_stays_lost_is_named_again_every_minute_and_found_when_it_returns():
    bench = settled({"x": ("a", 1)})
    bench.period(gone("a", 1), times=130)
    assert bench.notices("x").count("its UE on a has gone, and no other fits yet") == 3
    bench.period(ue("c", 5), times=3)
    assert bench.where("x") == "c/5"


def test_a_vehicle_is_not_forgotten_in_silence():
    bench = settled({"x": ("a", 1)})
    bench.driving = []
    bench.period(times=25)
    assert bench.notices("x")[-1].startswith("has left")


@pytest.mark.parametrize(("written", "rnti"), [(4601, 0x4601), ("460a", 0x460A)])
def test_an_rnti_copied_from_the_gnbs_table_gets_a_hint(written, rnti):
    bench = Bench(known=[KnownVehicle("car", x_m=0, y_m=0, cell="a", ue=written)])
    bench.period(ue("a", rnti), times=5)
    assert bench.notices("car")[-1].endswith(f"RNTIs in hex, so write ue = {rnti:#x}")


def test_a_configured_vehicle_needs_no_fix_to_be_known():
    bench = Bench(known=[KnownVehicle("car", cell="a", ue=7)])
    bench.controller.wants["car"] = "b"
    assert bench.period(ue("a", 7), heard("a", 7, a=-90, b=-80)) == [("car", "7", "b")]


def on_a_bench():
    bench = Bench(known=[KnownVehicle(name, 0, 0, cell="a", ue=rnti) for name, rnti in (("x", 1), ("y", 2))])
    bench.period(ue("a", 1), ue("a", 2), times=4)
    return bench


@pytest.mark.parametrize("away_s", [0, 3, 30])
def test_after_a_gnb_restart_configured_vehicles_are_what_they_start_as(away_s):
    bench = on_a_bench()
    bench.period(feed=None, times=away_s)
    bench.period(gone("a", 1), gone("a", 2), ue("a", 2, 20), ue("a", 1, 10))
    bench.period(ue("a", 2, 20), ue("a", 1, 10), times=3)
    assert (bench.where("x"), bench.where("y")) == ("a/1", "a/2")
    assert bench.notices("x")[-1].endswith("did the gNB restart?")


def test_a_vehicle_that_cannot_be_named_shows_no_old_link_and_says_what_would_help():
    bench = on_a_bench()
    bench.period(Restart("a"), ue("b", 5), ue("b", 6))
    bench.period(ue("b", 5), ue("b", 6), times=3)
    shown = bench.bridge.status()["vehicles"]["x"]
    assert [shown[key] for key in ("state", "cell", "ue", "rate_bps")] == ["ambiguous", None, None, None]
    assert "FeedAttachment" in bench.notices("x")[-1]


def test_a_name_that_is_given_out_again_while_the_gnb_runs_on_is_not_the_configs():
    bench = on_a_bench()
    bench.period(ue("a", 1), ue("a", 2), ue("c", 99), times=4)
    bench.period(gone("a", 1), gone("a", 2), ue("a", 1), ue("a", 2), ue("c", 99))
    bench.period(ue("a", 1), ue("a", 2), ue("c", 99), times=4)
    assert (bench.where("x"), bench.where("y")) == ("ambiguous", "ambiguous")


def test_an_announcement_that_a_handover_has_overtaken_still_names_the_vehicle():
    bench = Bench("x", "y")
    bench.period(ue("a", 1), ue("a", 2), times=3)
    bench.log(Mobility("succeeded", "a", "1", "b", "7"))
    bench.period(Attachment("x", "a", "1"), ue("b", 7), ue("a", 2))
    assert bench.where("x") == "b/7"


def test_a_log_that_went_down_is_not_waited_for():
    bench = settled({"x": ("a", 1)})
    bench.log(Mobility("succeeded", "a", "1", "b", "2"))
    bench.period(ue("b", 2), times=3)
    bench.log(Trouble("down", "closed"))
    bench.period(gone("b", 2), ue("c", 3))
    bench.period(ue("c", 3), times=2)
    assert bench.where("x") == "c/3"


@pytest.mark.parametrize("log_lag_s", [-1, 0, 1], ids=["log first", "together", "metrics first"])
def test_with_the_log_twenty_vehicles_that_all_move_at_once_are_never_mixed_up(log_lag_s):
    """Each vehicle has a rate of its own, so a sample that is not its own shows."""
    random, rntis = Random(log_lag_s), count(100)
    places = {f"v{number}": ("abc"[number % 3], str(next(rntis))) for number in range(1, 21)}
    bench, logs, frames = settled(places, commanding=False), [[]], [[]]
    bench.log(Mobility("succeeded", "a", "98", "b", "99"), gone("b", 99))
    bench.log(*(UeIds(*place) for place in places.values()))
    for second in range(60):
        log, frame = [], []
        for name, old in list(places.items()):
            if second and random.random() < 0.3:
                new = places[name] = (random.choice("abc"), str(next(rntis)))
                log += [
                    Mobility("reestablished" if old[0] == new[0] else "succeeded", *old, *new),
                    gone(*old),
                ]
                frame += [ue(*old, None), gone(*old), gone(*new)]
            frame.append(ue(*places[name], int(name[1:])))
        logs.append(log)
        frames.append(frame)
    for second in range(1, 60):
        bench.log(*logs[second - log_lag_s])
        bench.period(*frames[second])
    samples = [(name, rate_bps) for name, _, rate_bps in bench.controller.reports if rate_bps]
    assert len(samples) > 400
    assert all(name == f"v{rate_bps:.0f}" for name, rate_bps in samples)
    assert bench.count("ambiguous") == 0


def logged_fleet():
    bench = settled(TWO, commanding=False)
    bench.log(Mobility("succeeded", "a", "98", "b", "99"), gone("b", 99), UeIds("a", "1"), UeIds("b", "1"))
    return bench


def test_a_lone_lost_vehicle_is_the_ue_that_connects_afresh():
    bench = logged_fleet()
    bench.log(gone("a", 1))
    bench.period(ue("b", 1), times=30)
    bench.log(UeIds("c", "5"))
    bench.period(ue("b", 1), ue("c", 5), times=3)
    assert bench.where("x") == "c/5"


def test_a_ue_that_connects_afresh_is_not_taken_while_another_vehicle_is_without_a_link():
    bench = logged_fleet()
    bench.log(gone("a", 1))
    bench.period(dead("b", 1), times=3)
    bench.log(UeIds("c", "5"))
    bench.period(dead("b", 1), ue("c", 5), times=3)
    assert bench.where("x") == "ambiguous"


def test_a_vehicle_that_has_left_does_not_leave_its_ue_to_another():
    bench = logged_fleet()
    bench.log(gone("a", 1), gone("b", 1), UeIds("c", "5"))
    bench.period(ue("c", 5), times=3)
    bench.driving = ["x"]
    bench.period(ue("c", 5), times=40)
    assert bench.where("x") == "ambiguous"


@pytest.mark.parametrize(("apart_db", "found"), [(20, ["c/6", "c/5"]), (1, ["ambiguous"] * 2)])
def test_vehicles_are_told_apart_by_what_they_hear_where_they_are(apart_db, found):
    def period(x, y, times):
        reports = heard(*x, a=-70, b=-90), heard(*y, a=-70 - apart_db, b=-90 + apart_db)
        bench.period(fix("x", 0), fix("y", 200), ue(*x), ue(*y), *reports, times=times)

    bench = logged_fleet()
    bench.driving = []
    period(("a", 1), ("b", 1), times=2)
    bench.log(gone("a", 1), gone("b", 1), UeIds("c", "5"), UeIds("c", "6"))
    period(("c", 6), ("c", 5), times=10)
    assert [bench.where("x"), bench.where("y")] == found
