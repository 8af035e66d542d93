"""The kit on written histories, and on the mistakes that users make in wrappers."""

from dataclasses import replace

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from uactl import Cell, Config, Context, Controller, InvalidInput
from uactl.testing import Violation, check_controller, check_history, configs, histories
from uactl.testing.events import Ask, BadCall, Choose, Drive, Measure, Probe, Report, Teach

CONFIG = Config([Cell("a", 0, 0), Cell("b", 90, 0)], policy="sd-cc-ucb", max_contexts=64, max_bounds=1024)
HERE, THERE = Context(0, 30, 10), Context(1, 30, 500)
DRIVE = Drive((Ask("car", HERE),), ({"a": 0.25, "b": 0.75},), laps=3)


class FiveVerbs:
    def __init__(self, config):
        inner = Controller(config)
        self.estimate, self.update, self.associate = inner.estimate, inner.update, inner.associate
        self.report, self.leave = inner.report, inner.leave


class LacksServing(Controller):
    def estimate(self, vehicle, context, eligible=None):
        return super().estimate(vehicle, context, eligible)


class DropsEligible(Controller):
    def estimate(self, vehicle, context, eligible=None):
        return super().estimate(vehicle, context)


class ClipsBadRates(Controller):
    def update(self, ticket, cell, rate_bps):
        return super().update(ticket, cell, max(rate_bps, 0))


class HidesHandovers(Controller):
    def associate(self, ticket):
        return replace(super().associate(ticket), handover=False)


class HalvesPilots(Controller):
    def update(self, ticket, cell, rate_bps):
        return super().update(ticket, cell, rate_bps / 2)


@pytest.mark.parametrize(
    ("wrapper", "history", "broken"),
    [
        (DropsEligible, [Ask("car", HERE, ("a",))], "choice_is_eligible_and_competitive"),
        (ClipsBadRates, [DRIVE, BadCall("negative pilot rate")], "only_unsound_calls_are_refused"),
        (HidesHandovers, [DRIVE, Ask("car", HERE, ("a",)), Choose()], "handover_is_a_change_of_cell"),
        (HalvesPilots, [Ask("car", HERE), Probe(0.5)], "mean_is_the_average"),
    ],
)
def test_a_faulty_wrapper_is_caught_by_name(wrapper, history, broken):
    check_history(Controller, CONFIG, history)
    with pytest.raises(Violation, match=f"^{broken}: "):
        check_history(wrapper, CONFIG, history, only=[broken])


def test_a_wrapper_without_the_serving_keyword_is_given_no_reports():
    history = [Measure("car", HERE, {"a": -80}), Ask("car", Context(0), serving="a"), BadCall(), DRIVE]
    assert "repeated_report_changes_nothing" in check_history(Controller, CONFIG, history)
    assert "repeated_report_changes_nothing" not in check_history(LacksServing, CONFIG, history)


def test_a_serving_cell_that_drops_out_of_the_reports_must_be_left():
    class Stays(Controller):
        def associate(self, ticket):
            return replace(super().associate(ticket), cell="a")

    def check(controller, *reports):
        drive = Drive((Ask("car", HERE),), (0.5,) * len(reports), probes=False, reports=reports)
        check_history(controller, replace(CONFIG, policy="pooled"), [drive], only=[unusable])

    unusable, both, neighbour = "unusable_cell_is_not_advised", {"a": -70, "b": -90}, {"b": -90}
    check(Controller, both, both, both, neighbour)
    check(Stays, both, neighbour, neighbour)  # these may be reports of neighbours only
    with pytest.raises(Violation, match="omits 'a'"):
        check(Stays, both, both, both, neighbour)


def test_the_machine_tells_the_story_of_a_failure():
    with pytest.raises(Violation) as caught:
        check_controller(HalvesPilots, CONFIG, only=["mean_is_the_average"])
    story = "\n".join(caught.value.__notes__)
    assert story.count("event=") == 1


def test_five_verbs_are_enough_and_the_result_says_what_was_checked():
    checked = check_history(FiveVerbs, CONFIG, [DRIVE, BadCall(), Teach(HERE, "a", 1), DRIVE])
    assert {"rejected_input_changes_nothing", "dearer_handover_never_moves"} <= checked
    assert not {"batch_equals_single", "counts_add_up", "save_and_load_changes_nothing"} & checked


def test_every_bad_call_is_refused_and_changes_nothing():
    assert check_history(Controller, CONFIG, [BadCall(), Ask("car", HERE), BadCall()])


def test_a_misspelt_invariant_is_named():
    with pytest.raises(InvalidInput, match="'counts_ad_up' is not one of"):
        check_history(Controller, CONFIG, [], skip=["counts_ad_up"])


def test_a_cost_does_not_flatter_a_negative_prediction():
    """Both cells fell short of the map here, and the map has nothing on them there."""
    history = [Teach(HERE, "a", 1), Teach(HERE, "b", 1)]
    history += [
        Ask("car", HERE),
        Report(0, "b"),
        Ask("car", HERE),
        Report(0.25, "a"),
        Ask("car", THERE),
        Choose(),
    ]
    assert check_history(Controller, replace(CONFIG, ts_alpha=0, handover_cost=0), history)


@settings(
    max_examples=5, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
@given(st.data())
def test_the_strategies_serve_a_plain_property(data):
    config = data.draw(configs(handover_cost=0.25))
    assert config.handover_cost == 0.25
    assert check_history(Controller, config, data.draw(histories(config)))
