from tests.adapters.bridge.bench import Bench, gone, settled, ue
from uactl_adapters import Attachment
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
