"""One vehicle's wrong positions, rates or signals harm only itself."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from tests.core.state.fleet import (
    FAULTY,
    NAMES,
    NOW_S,
    POSITIONS,
    RATES,
    SIGNALS,
    WARM_S,
    along_the_road,
    cars,
    drive,
    rate_times,
    road_config,
    then,
    warm,
)
from uactl import Cell, Context, Controller, Samples

both_feeds = pytest.mark.parametrize("reports", [True, False], ids=["reports", "pilots"])
any_max_rate = pytest.mark.parametrize("max_rate_bps", [1.6e9, 1e18])


def beside_a_twin(fault, fleet=12, reports=True, **keys):
    """The controller, its twin that saw no fault, and the others' rate as a share of theirs at the twin."""
    controller, twin = (warm(fleet, reports=reports, **keys) for _ in range(2))
    got_bps = drive(controller, cars(fleet), then(150), fault, reports=reports)
    twin_bps = drive(twin, cars(fleet), then(150), reports=reports)
    return controller, twin, got_bps[:, 1:].mean() / twin_bps[:, 1:].mean()


@pytest.mark.parametrize("fault", POSITIONS.values(), ids=POSITIONS)
@pytest.mark.parametrize(("policy", "reports"), [("pooled", True), ("pooled", False), ("sd-cc-ucb", False)])
def test_wrong_positions_are_named_and_do_not_fill_the_map(fault, policy, reports):
    controller, twin, share = beside_a_twin(fault, policy=policy, reports=reports)
    status = controller.status()
    assert status.suspects == {FAULTY: {"wrong_positions": status.counters["wrong_positions"]}}
    assert len(controller.places()) <= len(twin.places()) + 30  # which it drives before it is found out
    assert share > 0.99


def test_a_receiver_that_finds_its_fix_again_is_not_blamed():
    def jumps(sent):
        return sent._replace(y_m=3000.0) if sent.time_s % 60 == 0 else sent

    assert beside_a_twin(jumps)[0].status().suspects == {}


def jump_about(controller, vehicles, seconds):
    for second in seconds:
        x_m, y_m = np.random.default_rng(second).uniform(0, 1000, (2, len(vehicles)))
        controller.estimate_batch(vehicles, time_s=NOW_S + second, x_m=x_m, y_m=y_m, speed_mps=6)


@pytest.mark.parametrize("fleet", [1, 8])
def test_positions_may_jump_about_if_the_whole_fleet_s_do(fleet):
    jump_about(controller := Controller(road_config()), cars(fleet), range(200))
    assert controller.status().counters["wrong_positions"] == 0


def test_positions_that_jump_about_are_named_in_a_fleet_that_drives():
    controller = warm(4)
    for second in then(40):
        drive(controller, cars(4)[1:], [second])
        jump_about(controller, [FAULTY], [second])
    assert list(controller.status().suspects) == [FAULTY]


def test_centimetres_are_named_even_in_a_fleet_of_one():
    controller = Controller(road_config(cells=[Cell(name) for name in NAMES]))
    drive(controller, [FAULTY], range(40), POSITIONS["centimetres"])
    assert list(controller.status().suspects) == [FAULTY]


def test_a_vehicle_whose_positions_are_mended_teaches_the_map_again():
    controller, _, _ = beside_a_twin(POSITIONS["degrees"])
    drive(controller, cars(12), then(60, after_s=150))
    wrong = controller.status().counters["wrong_positions"]
    drive(controller, cars(12), then(10, after_s=210))
    assert controller.status().counters["wrong_positions"] == wrong


@any_max_rate
@both_feeds
@pytest.mark.parametrize("fault", RATES.values(), ids=RATES)
def test_absurd_rates_are_named_and_leave_no_mark(fault, reports, max_rate_bps):
    controller, twin, share = beside_a_twin(fault, reports=reports, max_rate_bps=max_rate_bps)
    status = controller.status()
    assert status.suspects == {FAULTY: {"wrong_rates": status.counters["wrong_rates"]}}
    assert along_the_road(controller, "mean_bps").max() < 1.1 * along_the_road(twin, "mean_bps").max()
    assert share > 0.99


@both_feeds
@pytest.mark.parametrize("factor", [8, 1e-6, 0], ids=["bytes for bits", "Mbit/s", "none"])
def test_rates_in_another_unit_cost_the_others_little(factor, reports):
    """None of these is absurd, so the map believes them."""
    assert beside_a_twin(partial(rate_times, factor, 1), 20, reports, max_rate_bps=1e12)[2] > 0.98


@any_max_rate
@pytest.mark.parametrize("fleet", [1, 8])
@pytest.mark.parametrize("second", [0, 1, 20], ids="second {}".format)
def test_an_absurd_rate_among_the_very_first_leaves_no_lasting_mark(second, fleet, max_rate_bps):
    def once(sent):
        return sent._replace(rate_factor=1e11) if sent.time_s == NOW_S + second else sent

    rates_bps = []
    for fault in (once, None):
        controller = Controller(road_config(max_rate_bps=max_rate_bps))
        rates_bps.append(drive(controller, cars(fleet), range(400), fault, reports=False)[200:].mean())
    assert rates_bps[0] > 0.95 * rates_bps[1]


@pytest.mark.parametrize("senders", [["car-0", "car-1"], [None, None]], ids=["two vehicles", "a log"])
def test_one_absurd_rate_does_not_vouch_for_a_second(senders):
    controller, here = warm(12, max_rate_bps=1e12), Context(NOW_S + WARM_S, 100, 5, 13, 90)
    for vehicle in senders:
        if vehicle:
            controller.report(controller.estimate(vehicle, here).ticket, "a", 2.0**40)
        else:
            controller.learn(Samples(["a"], *np.array([[here.time_s, 100, 5, 13, 90, 2.0**40]]).T))
    assert controller.status().counters["wrong_rates"] == 2


def test_a_whole_fleet_whose_rates_leap_is_believed():
    controller = warm(12, max_rate_bps=1e12)
    for second in then(30):
        tickets = controller.estimate_batch(cars(12), time_s=NOW_S + second, x_m=100, y_m=5).tickets
        controller.report_batch(tickets, ["a"] * 12, 3e11)
    assert controller.explain(Context(NOW_S + second, 100, 5))["a"].mean_bps > 1e11
    assert controller.status().suspects == {}


@pytest.mark.parametrize("fleet", [1, 12])
def test_a_counter_that_keeps_wrapping_never_comes_to_be_believed(fleet):
    controller = warm(fleet, max_rate_bps=1e12)
    drive(controller, cars(fleet), then(400), RATES["a counter that wraps"], reports=False)
    assert controller.status().counters["wrong_rates"] == 2 * 8  # a pilot and a data rate each time


def test_a_burst_of_absurd_rates_does_not_outvote_the_fleet():
    controller = warm(12, max_rate_bps=1e12)
    drive(controller, [FAULTY], then(40), RATES["always a thousandfold"])
    assert controller.status().counters["wrong_rates"] == 40


@pytest.mark.parametrize("other_bps", [None, 300], ids=["only asks", "sends Mbit/s"])
@pytest.mark.parametrize("first_bps", [3e8, 1e5], ids=["steady", "from a dead spot"])
def test_one_other_vehicle_cannot_discredit_a_sound_one(other_bps, first_bps):
    controller = Controller(road_config())
    for second in range(100):
        other, sound = controller.estimate_batch(cars(2), time_s=second, x_m=100, y_m=5).tickets.tolist()
        if other_bps:
            controller.report(other, "b", other_bps)
        controller.report(sound, "a", first_bps if second < 50 else 3e8)
    assert controller.status().samples["a"] >= 97
    assert controller.status().suspects == {}


@pytest.mark.parametrize("fault", SIGNALS.values(), ids=SIGNALS)
def test_absurd_signals_cost_the_others_nothing(fault):
    assert beside_a_twin(fault, 20)[2] > 0.99


def test_a_signal_that_no_receiver_reports_is_struck_out_and_named():
    controller, here = warm(12), Context(NOW_S + WARM_S, 100, 5, 13, 90)
    before = controller.places().tolist()
    controller.measure(FAULTY, replace(here, y_m=500), {"a": 0, "b": -80, "c": 0})
    assert controller.status().suspects == {FAULTY: {"wrong_signals": 1}}
    assert controller.places().tolist() == before


def test_a_rig_whose_signals_are_all_above_the_standard_s_range_is_believed():
    controller = Controller(road_config())
    for second in range(50):
        controller.measure_batch(cars(2), [{"a": 40, "b": 12}, {"a": 5}], time_s=second, x_m=100, y_m=5)
    assert controller.status().counters["wrong_signals"] == 0
