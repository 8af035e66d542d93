"""A map makes room for new roads, and holds each rate for the time at which it was measured."""

import numpy as np
import pytest

from tests.core.state.fleet import (
    HOUR_S,
    NAMES,
    NOW_S,
    WARM_S,
    YEAR_S,
    along_the_road,
    cars,
    drive,
    road_config,
    then,
    warm,
    weight,
)
from uactl import Context, Controller, Outcome

B = NAMES.index("b")
both_feeds = pytest.mark.parametrize("reports", [True, False], ids=["reports", "pilots"])


def explore(controller, second):
    """One of a hundred periods in which ten vehicles drive 2 km each, on roads of their own."""
    roads_m = 300.0 + 200 * np.arange(10) + 2000 * (second // 100 % 4)
    vehicles = [f"explorer-{second // 100}-{number}" for number in range(10)]
    place = {"time_s": NOW_S + second, "x_m": 20.0 * (second % 100), "y_m": roads_m, "speed_mps": 20}
    controller.measure_batch(vehicles, [{"a": -90}] * 10, **place)
    opened = controller.estimate_batch(vehicles, **place)
    controller.update_batch(opened.tickets, ["a"] * 10, 2e8)


@pytest.mark.parametrize(
    ("policy", "pause_s"), [("pooled", 0), ("pooled", YEAR_S), ("sd-cc-ucb", 2 * HOUR_S)]
)
def test_a_full_map_still_learns_a_new_road(policy, pause_s):
    controller, twin = Controller(road_config(policy)), Controller(road_config(policy))
    for second in range(WARM_S):
        explore(controller, second)
    used, room = controller.status().tables["contexts"]
    assert used > 0.95 * room
    for each in (controller, twin):
        drive(each, cars(12), then(300, pause_s), reports=False)
    assert weight(controller) > 0.9 * weight(twin)


def test_a_full_map_keeps_the_road_that_is_in_use():
    controller, twin = warm(12), warm(12)
    for second in then(400):
        explore(controller, second)
        for each in (controller, twin):
            drive(each, cars(12), [second])
    assert controller.status().counters["contexts_evicted"] > 2000
    assert weight(controller) > 0.95 * weight(twin)


@both_feeds
def test_a_site_s_failure_shows_in_a_fleet_of_four(reports):
    controller = warm(4, reports=reports)
    before_bps = along_the_road(controller, "expected_rate_bps")[:, B]
    drive(controller, cars(4), then(180), dead="b", reports=reports)
    assert along_the_road(controller, "expected_rate_bps")[:, B].mean() < 0.5 * before_bps.mean()


@both_feeds
def test_late_rates_do_not_revive_a_dead_cell(reports):
    controller, vehicles = warm(4, reports=reports), [f"late-{number}" for number in range(20)]
    tickets = controller.estimate_batch(
        vehicles, time_s=NOW_S + WARM_S, x_m=np.arange(20) * 30, y_m=5
    ).tickets
    rates_bps = along_the_road(controller, "expected_rate_bps")[np.arange(20) * 30 // 40, B]
    drive(controller, cars(4), then(180), dead="b", reports=reports)
    before_bps = along_the_road(controller, "expected_rate_bps")[:, B].mean()
    assert set(controller.report_batch(tickets, ["b"] * 20, rates_bps, handover=False)) == {Outcome.LATE}
    assert along_the_road(controller, "expected_rate_bps")[:, B].mean() < before_bps + 0.05 * rates_bps.mean()


def test_late_measurement_reports_do_not_revive_a_dead_cell():
    controller = warm(4)
    usual_bps = along_the_road(controller, "expected_rate_bps")[:, B].mean()
    drive(controller, cars(4), then(180), dead="b")
    before_bps = along_the_road(controller, "expected_rate_bps")[:, B].mean()
    for second in range(WARM_S - 20, WARM_S):
        controller.measure("car-1", Context(NOW_S + second, second, 5, 13, 90), {"b": -75, "a": -90})
    assert along_the_road(controller, "expected_rate_bps")[:, B].mean() < before_bps + 0.05 * usual_bps


@pytest.mark.parametrize("policy", ["pooled", "sd-cc-ucb"])
def test_far_from_all_samples_it_says_that_it_does_not_know(policy):
    controller = warm(4, policy, reports=False)
    assert along_the_road(controller, "known").any(axis=1).all()
    assert not any(belief.known for belief in controller.explain(Context(NOW_S + WARM_S, 300, 2000)).values())
