"""A policy written in Python. tests/core also runs one through everything that the built-in ones must do."""

import math

import numpy as np
import pytest

from tests.core.rigs import Averages, build, here, period, refused, teach
from uactl import Context, Controller, InvalidInput
from uactl.core.geo import Origin
from uactl.policy import Policy


class Recorder(Averages):
    """Shows what it was taught through `explain`, as the rates of the three cells."""

    def expect(self, context, cells):
        return dict(zip(cells, self.state.get("last", [0, 0, 0]), strict=False))

    def learn(self, context, cell, rate_bps):
        self.state["last"] = [context.x_m, context.speed_mps, rate_bps]


class Contrary(Averages):
    def probe(self, context, expected_bps, random):
        return "east"

    def choose(self, context, expected_bps, serving, random):
        return min((cell for cell in expected_bps if cell != serving), key=expected_bps.get)


class Faulty(Averages):
    """Goes wrong in the way that the vehicle's x_m selects."""

    def expect(self, context, cells):
        if context.x_m == 1:
            return {}
        return dict.fromkeys(cells, {2: math.nan, 3: -1, 4: 1e300}.get(context.x_m, 5))

    def probe(self, context, expected_bps, random):
        return "nowhere" if context.x_m == 5 else "north"

    def choose(self, context, expected_bps, serving, random):
        return None if context.x_m == 6 else "north"


def running(kind, **keys):
    return build(f"tests.test_policy:{kind.__name__}", **keys)


def test_it_learns_in_metres_with_the_input_clamped_and_the_handover_divided_out():
    controller = running(Recorder, handover_cost=0.2, origin_lat=0, origin_lon=0)
    lat, lon = Origin(0, 0).to_degrees(300, 0)
    ticket = controller.estimate("car", here(x_m=None, y_m=None, lat=lat, lon=lon, speed_mps=99)).ticket
    controller.report(ticket, "north", 400, handover=True)
    controller.report(ticket, "north", 1)
    taught = [belief.expected_rate_bps for belief in controller.explain(here()).values()]
    assert taught == pytest.approx([300, 24, 500])


@pytest.mark.parametrize(("south_bps", "cell"), [(540, "north"), (570, "south")])
def test_by_default_it_hands_over_only_for_more_than_that_costs(south_bps, cell):
    controller = running(Averages)
    teach(controller, north=500, south=south_bps)
    controller.report(controller.estimate("car", here()).ticket, "north", 500)
    assert controller.associate(controller.estimate("car", here(1)).ticket).cell == cell


def test_it_may_probe_and_choose_for_itself():
    controller, rates_bps = running(Contrary), {"north": 100, "south": 200, "east": 900}
    teach(controller, **rates_bps)
    answers = [period(controller, "car", here(time_s), rates_bps) for time_s in range(3)]
    assert [(e.probe_cell, a.cell) for e, a in answers] == [("east", c) for c in ("north", "south", "north")]


@pytest.mark.parametrize(("x_m", "message"), [(1, "expect"), (2, "expect"), (5, "probe")])
def test_a_bad_answer_is_named_and_the_controller_goes_on(x_m, message):
    controller = running(Faulty)
    with pytest.raises(InvalidInput, match=message):
        controller.estimate("car", here(x_m=x_m))
    assert period(Controller.restore(controller.snapshot()), "car", here(), {"north": 1})[1].cell == "north"


@pytest.mark.parametrize("x_m", [1, 5])
def test_a_bad_estimate_changes_nothing(x_m):
    controller = running(Faulty)
    before = controller.snapshot()
    with pytest.raises(InvalidInput):
        controller.estimate_batch(["car", "van"], time_s=0, x_m=[0, x_m], y_m=0)
    assert controller.snapshot() == before


def test_a_bad_choice_changes_nothing():
    controller = running(Faulty)
    tickets = controller.estimate_batch(["car", "van"], time_s=0, x_m=[0, 6], y_m=0).tickets
    with refused(controller, "policy", match="choose"):
        controller.associate_batch(tickets)


def test_an_expectation_above_the_range_is_clamped():
    assert set(running(Faulty).estimate("car", here(x_m=4)).expected_rate_bps.values()) == {1000}


@pytest.mark.parametrize(
    "name",
    ["no_such_module:Policy", "math:Nothing", "math:pi", "pathlib:Path", ":", ".x:Y", "uactl.policy:Policy"],
)
def test_a_name_that_is_no_policy_is_refused(name):
    with pytest.raises(InvalidInput, match="policy: "):
        build(name)


class Diarist(Averages):
    """Writes down whom each call concerned."""

    defaults = {"greeting": "hello", "scale": 1}  # noqa: RUF012

    def note(self, *event):
        self.state.setdefault("diary", []).append(list(event))

    def on_measure(self, context, rsrp_dbm):
        self.note("measure", self.vehicle, context.x_m, list(rsrp_dbm))

    def learn(self, context, cell, rate_bps):
        self.note("learn", self.vehicle, self.serving, self.pilot)

    def on_leave(self, vehicle):
        self.note(self.parameters["greeting"], vehicle)


class Summer(Policy):
    """Changes an array in place, and then raises if the rate is 13."""

    def __init__(self, config):
        super().__init__(config)
        self.state["sums"] = np.zeros(2, np.float32)

    def expect(self, context, cells):
        return dict.fromkeys(cells, self.state["sums"][0])

    def learn(self, context, cell, rate_bps):
        self.state["sums"] += (rate_bps, 1)
        if rate_bps == 13:
            raise ZeroDivisionError


def diary(controller):
    return controller._engine.policy.policy.state["diary"]


def test_it_hears_reports_and_learns_which_vehicle_asks_and_when_that_leaves():
    controller = running(Diarist, tuning={"greeting": "bye"}, max_vehicles=1)
    controller.measure("car", Context(0), {"south": -90, "north": -70})
    ticket = controller.estimate("car", here(), serving="east").ticket
    controller.update(ticket, "north", 5)
    controller.report(ticket, "south", 5)
    controller.estimate("van", here())  # which takes the car's row
    controller.leave("van")
    teach(controller, 1, north=5)
    assert diary(controller) == [
        ["measure", "car", None, ["north", "south"]],
        ["learn", "car", "east", True],
        ["learn", "car", "south", False],
        ["bye", "car"],
        ["bye", "van"],
        ["learn", None, None, True],
    ]


def test_its_parameters_are_saved_and_a_misspelt_one_is_named():
    controller = Controller.restore(running(Diarist, tuning={"greeting": "bye"}).snapshot())
    controller.estimate("car", here())
    controller.leave("car")
    assert diary(controller) == [["bye", "car"]]
    with pytest.raises(InvalidInput, match=r"tuning\.scael: .*'scale'"):
        running(Diarist, tuning={"scael": 2})


def test_arrays_in_its_state_are_saved_and_put_back_when_it_raises():
    controller = running(Summer)
    tickets = controller.estimate_batch(["car", "van"], time_s=0, x_m=0, y_m=0).tickets
    before = controller.snapshot()
    with pytest.raises(ZeroDivisionError):
        controller.report_batch(tickets, "north", [100, 13])
    assert controller.snapshot() == before
    controller.report_batch(tickets, "north", [100, 14])
    restored = Controller.restore(controller.snapshot())
    teach(restored, 1, north=6)
    assert restored.explain(here())["north"].expected_rate_bps == pytest.approx(120)


def test_a_negative_expectation_counts_as_zero():
    assert set(running(Faulty).estimate("car", here(x_m=3)).expected_rate_bps.values()) == {0}
