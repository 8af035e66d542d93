"""Cells that come, go, fail, or may not be used by one call."""

import pytest

from tests.core.rigs import (
    CELLS,
    NAMES,
    both_maps,
    build,
    drive,
    every_map,
    every_policy,
    here,
    period,
    refused,
    teach,
    visits,
)
from uactl import Cell, Outcome, UnknownCell

WEST = Cell("west", 10, 90)


def advised(answers):
    return {
        cell
        for estimate, association in answers
        for cell in (
            estimate.probe_cell,
            association.cell,
            *estimate.competitive,
            *estimate.expected_rate_bps,
        )
    }


@every_policy
def test_only_eligible_cells_are_advised(policy):
    controller = build(policy)
    teach(controller, north=1000, south=10, east=10)
    answers = [period(controller, *visit, eligible=iter(["east", "south", "east"])) for visit in visits(0, 9)]
    assert advised(answers) == {"south", "east"}


def test_a_barred_cell_competes_when_the_one_that_beat_it_is_not_eligible():
    controller, far = build(), here(x_m=70, y_m=90)
    teach(controller, 1, far, north=500)
    teach(controller, 1, here(x_m=70, y_m=30), south=0)
    assert controller.estimate("car", far, ["north", "south"]).competitive == ("north",)
    assert controller.estimate("car", far, ["south"]).competitive == ("south",)


@every_policy
def test_a_cell_out_of_service_is_not_advised_until_it_is_back(policy):
    controller = build(policy)
    controller.set_in_service("north", False)
    assert advised(drive(controller)) == {"south", "east"}
    assert controller.status().out_of_service == ("north",)
    controller.set_in_service("north", True)
    assert advised(drive(controller, start_s=30)) == set(NAMES)


@every_map
def test_a_cell_out_of_service_keeps_what_was_learned(policy):
    controller = build(policy)
    teach(controller, north=800, south=100)
    before = controller.explain(here())
    controller.set_in_service("north", False)
    assert not controller.explain(here())["north"].competitive
    controller.set_in_service("north", True)
    assert controller.explain(here()) == before


@every_policy
@pytest.mark.parametrize("removed", [False, True])
def test_an_open_ticket_moves_off_a_cell_that_fails(policy, removed):
    controller = build(policy)
    controller.estimate("car", here(), request_id=5)
    failed = []
    for _ in CELLS:
        failed.append(controller.associate(1).cell)
        controller.remove_cell(failed[-1]) if removed else controller.set_in_service(failed[-1], False)
    assert sorted(failed) == sorted(NAMES)
    with refused(controller, "ticket", match="in service"):
        controller.associate(1)
    with refused(controller, "eligible", match="in service"):
        controller.estimate("car", here(), request_id=5)
    assert not any(belief.competitive for belief in controller.explain(here()).values())


@every_policy
def test_a_retry_does_not_name_a_cell_that_has_since_failed(policy):
    controller = build(policy)
    probe = controller.estimate("car", here(), request_id=5).probe_cell
    controller.set_in_service(probe, False)
    assert probe not in controller.estimate("car", here(), request_id=5).expected_rate_bps


@both_maps
def test_a_rate_measured_before_its_cell_failed_is_still_taken(policy):
    controller = build(policy)
    controller.estimate("car", here())
    controller.set_in_service("north", False)
    assert controller.update(1, "north", 500) is Outcome.APPLIED


@every_policy
def test_an_added_cell_that_is_better_takes_over(policy):
    controller, rates_bps = build(policy), {"north": 200, "south": 100, "east": 100, "west": 900}
    for time_s in range(20):
        period(controller, "car", here(time_s), rates_bps)
    controller.add_cell(WEST)
    cells = [period(controller, "car", here(time_s), rates_bps)[1].cell for time_s in range(20, 80)]
    assert controller.cells == (*CELLS, WEST)
    assert controller.config.cells == CELLS
    assert cells.count("west") > 30


@every_policy
def test_a_removed_cell_is_unknown(policy):
    controller = build(policy)
    drive(controller)
    controller.remove_cell("north")
    assert advised(drive(controller, start_s=30)) == set(controller.status().samples) == {"south", "east"}
    with refused(controller, "cell", UnknownCell, "north"):
        controller.update(controller.status().counters["estimates"], "north", 500)


@every_map
@pytest.mark.parametrize("lowest", ["running", "current"])
def test_a_cell_in_a_removed_one_s_place_inherits_no_samples_or_bounds(policy, lowest):
    controller = build(policy, max_cells=3, lowest_pseudo_reward=lowest)
    drive(controller)
    controller.remove_cell("north")
    controller.add_cell(Cell("west", CELLS[0].x_m, CELLS[0].y_m))
    for _, context, _ in visits(0, 30):
        belief = controller.explain(context)["west"]
        assert (belief.samples, belief.ceiling_bps) == (0, 1000)
    for _, context, _ in visits(0, 30):
        teach(controller, 1, context, west=1000)
    assert {controller.explain(context)["west"].ceiling_bps for _, context, _ in visits(0, 30)} == {1000}


@every_policy
def test_a_cell_in_a_removed_one_s_place_inherits_no_tickets_or_vehicles(policy):
    controller = build(policy, max_cells=3)
    period(controller, "car", here(), {"north": 500}, ["north"])
    controller.remove_cell("north")
    controller.add_cell(WEST)
    with refused(controller, "ticket"):
        controller.associate(1)
    assert controller.update(1, "west", 500) is Outcome.APPLIED
    assert controller.associate(controller.estimate("car", here(1), ["west"]).ticket).handover


@both_maps
def test_every_cell_can_be_replaced(policy):
    controller = build(policy)
    for name in NAMES:
        controller.remove_cell(name)
    assert controller.explain(here()) == {}
    controller.add_cell(WEST)
    assert advised(drive(controller, periods=2)) == {"west"}


@every_map
def test_the_order_of_the_cells_changes_no_decision(policy):
    forward, backward = build(policy), build(policy, CELLS[::-1])
    assert [answer[1] for answer in drive(forward)] == [answer[1] for answer in drive(backward)]
