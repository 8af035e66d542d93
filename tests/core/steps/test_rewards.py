"""Tickets, and rewards that come late, twice, out of order or never."""

import pytest

from tests.core.rigs import both_maps, build, counters, every_policy, here, period, refused, teach
from uactl import Association, Outcome, UnknownTicket

RATES = {"north": 900, "south": 100, "east": 100}


def learned(controller):
    """(cell, rate) of all that has taught the map."""
    _, samples = controller.samples(0, 100)
    return [(cell, pytest.approx(rate)) for cell, rate in zip(samples.cells, samples.rate_bps, strict=True)]


@every_policy
def test_a_period_is_counted(policy):
    controller = build(policy)
    assert controller.estimate("car", here()).ticket == 1
    assert controller.update(1, "north", 500) is Outcome.APPLIED
    association = controller.associate(1)
    assert association == Association(1, association.cell, handover=False)
    assert controller.report(1, association.cell, 500) is Outcome.APPLIED
    assert counters(controller) == {"estimates": 1, "updates": 1, "associations": 1, "reports": 1}


@every_policy
def test_a_repeat_is_applied_once(policy):
    once, twice = build(policy), build(policy)
    for controller in (once, twice):
        controller.estimate("car", here())
        controller.update(1, "north", 500)
        controller.report(1, "south", 300)
    assert twice.update(1, "north", 900) is Outcome.DUPLICATE
    assert twice.report(1, "east", 900) is Outcome.DUPLICATE
    assert counters(twice) == {**counters(once), "duplicate": 2}
    assert period(twice, "car", here(1), RATES) == period(once, "car", here(1), RATES)


@both_maps
def test_a_period_may_probe_several_cells(policy):
    controller = build(policy, max_samples=10)
    controller.estimate("car", here())
    assert {controller.update(1, cell, rate) for cell, rate in RATES.items()} == {Outcome.APPLIED}
    assert learned(controller) == list(RATES.items())


@both_maps
def test_a_late_reward_teaches_the_context_of_its_own_ticket(policy):
    controller, elsewhere = build(policy), here(1, x_m=-5000)
    controller.estimate("car", here())
    controller.report(controller.estimate("car", elsewhere).ticket, "south", 100)
    assert controller.update(1, "north", 700) is Outcome.LATE
    assert controller.explain(here())["north"].mean_bps == pytest.approx(700, rel=0.01)
    assert controller.explain(elsewhere)["north"].samples == 0
    assert counters(controller)["late"] == 1


@every_policy
def test_an_older_report_does_not_change_the_serving_cell(policy):
    controller = build(policy)
    first, second = (controller.estimate("car", here(t)).ticket for t in (0, 1))
    assert controller.report(second, "south", 500) is Outcome.APPLIED
    assert controller.report(first, "north", 500) is Outcome.LATE
    assert not controller.associate(controller.estimate("car", here(2), ["south"]).ticket).handover


@every_policy
def test_a_report_that_trails_the_next_estimate_is_still_in_time(policy):
    controller = build(policy)
    controller.estimate("car", here(0))
    controller.estimate("car", here(1), ["south"])
    assert controller.report(1, "north", 500) is Outcome.APPLIED
    assert controller.associate(2) == Association(2, "south", handover=True)


@both_maps
def test_a_reward_after_leaving_teaches_the_map_but_not_the_next_trip(policy):
    controller = build(policy, max_samples=10)
    controller.estimate("car", here())
    controller.leave("car")
    controller.estimate("car", here(1), ["south"])
    assert (controller.update(1, "north", 700), controller.report(1, "north", 600)) == (Outcome.LATE,) * 2
    assert learned(controller)[0] == ("north", 700)
    assert not controller.associate(2).handover


@every_policy
def test_the_oldest_ticket_expires_and_its_missing_report_is_lost(policy):
    controller = build(policy, max_tickets=2)
    for time_s in range(4):
        controller.estimate("car", here(time_s))
        if time_s == 0:
            controller.report(1, "north", 500)
    beliefs = controller.explain(here())
    assert (controller.update(2, "south", 900), controller.report(2, "south", 900)) == (Outcome.EXPIRED,) * 2
    assert controller.explain(here()) == beliefs
    assert counters(controller) == {"estimates": 4, "reports": 1, "lost": 1, "expired": 2}
    with refused(controller, "ticket", UnknownTicket, "expired"):
        controller.associate(2)
    assert controller.report(3, "south", 900) is Outcome.APPLIED
    assert controller.status().tables["tickets"] == (2, 2)


@every_policy
def test_associating_again_gives_the_same_answer(policy):
    controller = build(policy)
    controller.estimate("car", here())
    first = controller.associate(1)
    for cell in RATES:
        controller.update(1, cell, 0 if cell == first.cell else 1000)
    assert controller.associate(1) == first
    assert counters(controller)["associations"] == 1


@pytest.mark.parametrize("policy", ["pooled", "cucb"])
@pytest.mark.parametrize(
    ("cell", "handover", "rate_bps"),
    [("north", None, 400), ("south", None, 500), ("north", True, 500), ("south", False, 400)],
)
def test_a_handover_s_loss_is_divided_out(policy, cell, handover, rate_bps):
    controller = build(policy, handover_cost=0.2, max_samples=10)
    controller.report(controller.estimate("car", here(0)).ticket, "north", 400)
    controller.report(controller.estimate("car", here(1)).ticket, cell, 400, handover=handover)
    assert learned(controller) == [("north", 400), (cell, rate_bps)]


@every_policy
def test_the_reported_cell_serves_even_against_the_advice(policy):
    controller = build(policy)
    controller.associate(controller.estimate("car", here(0), ["north"]).ticket)
    controller.report(1, "south", 500)
    assert controller.associate(controller.estimate("car", here(1), ["north"]).ticket).handover
    assert counters(controller)["handovers"] == 1


@both_maps
def test_a_speed_or_rate_above_its_range_is_clamped_and_counted(policy):
    wild, tame = build(policy), build(policy)
    for controller, speed_mps, rate_bps in ((wild, 1e300, 1e300), (tame, 24, 1000)):
        controller.update(controller.estimate("car", here(speed_mps=speed_mps)).ticket, "north", rate_bps)
        teach(controller, 1, here(speed_mps=speed_mps), south=rate_bps)
    assert wild.explain(here(speed_mps=99)) == tame.explain(here(speed_mps=24))
    assert counters(wild) == {**counters(tame), "clamped_speeds": 2, "clamped_rates": 2}


@every_policy
def test_a_retried_request_gets_the_same_estimate(policy):
    controller = build(policy)
    first = controller.estimate("car", here(), request_id=7)
    controller.update(1, "north", 900)
    before = controller.snapshot()
    assert controller.estimate("car", here(), request_id=7) == first
    assert controller.snapshot() == before
    assert controller.estimate("van", here(), request_id=7).ticket == 2
    assert [controller.estimate("car", here(), request_id=n).ticket for n in (8, 0, 0)] == [3, 4, 5]


def test_a_retry_whose_ticket_has_expired_gets_a_new_one():
    controller = build(max_tickets=1)
    controller.estimate("car", here(), request_id=7)
    controller.estimate("van", here())
    assert controller.estimate("car", here(), request_id=7).ticket == 3


def test_a_ticket_is_owned_by_its_vehicle_until_it_expires():
    controller = build(max_tickets=2)
    for vehicle in ("old", "car", "van"):
        controller.estimate(vehicle, here())
    assert [controller.owns("car", ticket) for ticket in (0, 1, 2, 3, 4)] == [False, True, True, False, False]
