"""One vehicle's wrong clock harms only itself, and a whole fleet may jump."""

from functools import partial

import numpy as np
import pytest

from tests.core.state.fleet import (
    CLOCKS,
    DAY_S,
    FAULTY,
    HOUR_S,
    NAMES,
    NOW_S,
    WARM_S,
    YEAR_S,
    along_the_road,
    cars,
    clock_off_by,
    drive,
    then,
    warm,
    weight,
)
from uactl import Context, Samples

every_clock = pytest.mark.parametrize("fault", CLOCKS.values(), ids=CLOCKS)
far_off = pytest.mark.parametrize(
    "offset_s", [20 * YEAR_S, 5 * HOUR_S, -NOW_S], ids=["years", "hours", "1970"]
)


@every_clock
@pytest.mark.parametrize("fleet", [2, 12])
def test_a_wrong_clock_is_named_and_neither_ages_the_map_nor_evicts_others(fleet, fault):
    controller, twin = warm(fleet), warm(fleet)
    got_bps, twin_bps = drive(controller, cars(fleet), then(100), fault), drive(twin, cars(fleet), then(100))
    status = controller.status()
    assert status.suspects == {FAULTY: {"wrong_clocks": status.counters["wrong_clocks"]}}
    assert (status.time_s, status.tables["vehicles"][0]) == (twin.status().time_s, fleet)
    assert weight(controller) == pytest.approx(weight(twin), rel=0.05)
    assert got_bps[:, 1:].mean() > 0.99 * twin_bps[:, 1:].mean()


@far_off
def test_a_wrong_clock_that_is_first_on_the_road_gives_way_to_the_fleet(offset_s):
    controller, twin, fault = warm(12), warm(12), partial(clock_off_by, offset_s)
    for each, clock in ((controller, fault), (twin, None)):
        for vehicle in cars(12):
            each.leave(vehicle)
        drive(each, [FAULTY], then(120), clock)
        drive(each, cars(12), then(30, after_s=120), clock)
    assert (controller.status().time_s, list(controller.status().suspects)) == (
        twin.status().time_s,
        [FAULTY],
    )
    # Alone on the road, it cannot be told from a fleet of one that is back after a long pause.
    later_bps = [drive(each, cars(12)[1:], then(92, after_s=150)).mean() for each in (controller, twin)]
    assert later_bps[0] > 0.99 * later_bps[1]


@far_off
def test_a_burst_of_reports_by_a_wrong_clock_does_not_move_the_fleet_s(offset_s):
    controller = warm(12)
    before = weight(controller)
    for second in range(300):
        controller.measure(FAULTY, Context(NOW_S + offset_s + second / 10, 100, 5), {"a": -80})
    assert controller.status().counters["vehicles_expired"] <= 1
    assert weight(controller) >= 0.99 * before


@far_off
def test_several_wrong_clocks_do_not_outvote_the_rest(offset_s):
    controller, vehicles = warm(12), cars(12)
    for second in then(100):
        times_s = NOW_S + second + offset_s * (np.arange(12) < 4)
        controller.estimate_batch(vehicles, time_s=times_s, x_m=100, y_m=5)
    assert (controller.status().time_s, set(controller.status().suspects)) == (NOW_S + second, set(cars(4)))


@pytest.mark.parametrize("fleet", [1, 2, 12])
@pytest.mark.parametrize("jump_s", [3 * DAY_S, 600, YEAR_S, -HOUR_S, -int(NOW_S)], ids=str)
@pytest.mark.parametrize("reports", [True, False], ids=["reports", "pilots"])
def test_a_whole_fleet_may_jump_and_still_has_its_map(fleet, jump_s, reports):
    controller, twin = warm(fleet, reports=reports), warm(fleet, reports=reports)
    got_bps = drive(controller, cars(fleet), then(92, jump_s), reports=reports)
    twin_bps = drive(twin, cars(fleet), then(92), reports=reports)  # a lap, so where each starts is no matter
    status = controller.status()
    assert (status.time_s, status.suspects) == (NOW_S + WARM_S + jump_s + 91, {})
    assert got_bps.mean() > 0.95 * twin_bps.mean()


def test_after_a_jump_back_the_map_still_follows_a_change():
    controller = warm(12, memory_s=60)
    drive(controller, cars(12), then(200, after_s=-int(NOW_S)), dead="b")
    assert along_the_road(controller, "expected_rate_bps")[:, NAMES.index("b")].max() < 1e8


@far_off
def test_a_log_with_a_wrong_clock_does_not_age_the_map_of_a_fleet_on_the_road(offset_s):
    controller, twin = warm(12), warm(12)
    rows = np.ones(1000)
    times_s = NOW_S + offset_s + np.arange(1000)
    controller.learn(Samples(["a"] * 1000, times_s, 100 * rows, 5 * rows, 13 * rows, 90 * rows, 3e8 * rows))
    for each in (controller, twin):
        drive(each, cars(12), then(10))
    assert (controller.status().time_s, controller.status().suspects) == (twin.status().time_s, {})
    assert controller.status().counters["vehicles_expired"] == 0
    assert weight(controller) > 0.9 * weight(twin)


def test_a_vehicle_that_sends_the_periods_that_it_missed_is_not_blamed():
    controller = warm(12)
    drive(controller, cars(12)[1:], then(50))
    for second in range(0, 50, 10):  # the present period first, as `VehicleAgent` sends them
        drive(controller, cars(12), then(1, after_s=50 + second // 10))
        drive(controller, [FAULTY], then(10, after_s=second))
    assert controller.status().suspects == {}
