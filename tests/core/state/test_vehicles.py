"""Vehicles that leave, vanish or overflow their table, and each one's own random stream."""

import random
from collections import OrderedDict

import pytest

from tests.core.rigs import NAMES, both_maps, build, counters, drive, every_policy, here, period, visits


def known(controller):
    return controller.status().tables["vehicles"][0]


def is_remembered(controller, vehicle, time_s):
    """Only a vehicle that is known to be on "north" can be handed over to "south". It goes back after."""
    ticket = controller.estimate(vehicle, here(time_s), ["south"]).ticket
    handover = controller.associate(ticket).handover
    controller.report(ticket, "north", 500)
    return handover


@every_policy
def test_leaving_forgets_a_vehicle_and_may_be_repeated(policy):
    controller = build(policy)
    assert [is_remembered(controller, "car", time_s) for time_s in (0, 1)] == [False, True]
    for vehicle in ("car", "car", "never seen"):
        controller.leave(vehicle)
    assert known(controller) == 0
    assert not is_remembered(controller, "car", 2)


@pytest.mark.parametrize(("gap_s", "remembered"), [(10, True), (10.1, False), (-5, True), (-1000, False)])
def test_a_long_silence_or_a_reset_clock_starts_a_new_trip(gap_s, remembered):
    controller = build(vehicle_timeout_s=10)
    is_remembered(controller, "car", 100)
    assert is_remembered(controller, "car", 100 + gap_s) == remembered
    assert controller.status().counters["vehicles_expired"] == (not remembered)


def test_vanished_vehicles_are_dropped_a_few_at_a_time():
    controller = build(vehicle_timeout_s=10)
    controller.estimate_batch([f"gone-{k}" for k in range(30)], time_s=0, x_m=0, y_m=0)
    left = []
    for step in range(40):
        controller.estimate("car", here(20 + step / 10))
        left.append(known(controller))
    assert left[3] > 20
    assert left[-1] == 1
    assert counters(controller)["vehicles_expired"] == 30


def test_vehicles_that_never_say_goodbye_do_not_fill_the_table():
    controller = build(vehicle_timeout_s=10)
    for time_s in range(500):
        controller.estimate(f"car-{time_s}", here(time_s))
    assert known(controller) <= 13
    assert "vehicles_evicted" not in counters(controller)


def test_one_vehicle_s_wild_clock_does_not_expire_the_others():
    controller = build()
    for time_s in range(5):
        remembered = [is_remembered(controller, f"car-{k}", time_s) for k in range(5)]
        assert remembered == [time_s > 0] * 5
        controller.estimate("wild", here(1e9 + time_s))


@pytest.mark.parametrize("room", [1, 2, 7, 32])
def test_under_churn_the_table_is_a_least_recently_used_cache(room):
    controller, rng = build(max_vehicles=room), random.Random(room)
    expected, evicted = OrderedDict(), 0
    for _ in range(4000):
        vehicle = f"car-{rng.randrange(3 * room)}"
        if rng.random() < 0.25:
            controller.leave(vehicle)
            expected.pop(vehicle, None)
            continue
        assert is_remembered(controller, vehicle, 0) == (vehicle in expected)
        expected[vehicle] = None
        expected.move_to_end(vehicle)
        if len(expected) > room:
            expected.popitem(last=False)
            evicted += 1
    assert (known(controller), counters(controller)["vehicles_evicted"]) == (len(expected), evicted)


@both_maps
def test_a_vehicle_inherits_nothing_from_the_one_that_had_its_row(policy):
    def newcomer_s_answers(*leavers):
        controller = build(policy)
        drive(controller, periods=10)
        for vehicle in leavers:  # the row that is freed last is taken first
            controller.leave(vehicle)
        return [period(controller, "van", *visit[1:]) for visit in visits(1, 10, 10, vehicles=1)]

    assert newcomer_s_answers("car-0", "car-1") == newcomer_s_answers("car-1", "car-0")


def test_ids_that_are_nearly_alike_are_told_apart():
    stems = ["a" * length for length in range(1, 127)]
    ids = [
        *stems,
        *(stem + "\x01" for stem in stems),
        *("\x01" + stem for stem in stems),
        "é",
        "e\u0301",
        "车",
    ]
    controller = build(max_vehicles=1000, max_tickets=1000)
    controller.estimate_batch(ids, time_s=0, x_m=0, y_m=0)
    assert known(controller) == len(ids)


def draws(vehicle, others=0, seed=0):
    """With nothing learned, every choice is a tie that the vehicle's stream breaks."""
    controller, cells = build("ts", seed=seed), []
    for time_s in range(30):
        for other in range(others):
            period(controller, f"other-{other}", here(time_s), dict.fromkeys(NAMES, 100))
        cells.append(controller.associate(controller.estimate(vehicle, here(time_s)).ticket).cell)
    return cells


def test_a_vehicle_s_draws_depend_on_its_id_and_the_seed_and_on_no_other_vehicle():
    assert draws("car") == draws("car", others=3)
    assert draws("van") != draws("car") != draws("car", seed=1)
