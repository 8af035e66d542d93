"""Bad input raises a typed error that names the field, and leaves every byte of the state alone."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

from tests.core.rigs import PYTHON_POLICY, build, drive, here, refused, samples_at
from uactl import Cell, Controller, InvalidInput, UnknownCell, UnknownTicket

NOT_NUMBERS = [math.nan, math.inf, -math.inf, None, "5", b"5", [], 1j, 10**400]
BAD_IDS = ["", "a\0b", "x" * 129, "é" * 65, "\ud800", b"car", 7, None, ["car"]]
BAD_TICKETS = [0, -1, 9, 2**63, -(2**70), 1.5, math.nan, "1", None]
BAD_CELLS = ["nowhere", "", "NORTH", 0, None, ["north"], b"north"]
BAD_CONTEXTS = {
    "time_s": [*NOT_NUMBERS, 2e12],
    "x_m": [*NOT_NUMBERS, 3e7],
    "y_m": [*NOT_NUMBERS, -3e7],
    "speed_mps": [*NOT_NUMBERS, -0.1],
    "heading_deg": [value for value in NOT_NUMBERS if value is not None],
}


@pytest.fixture(params=["pooled", "sd-cc-ucb", PYTHON_POLICY])
def controller(request):
    """Eight tickets have been issued, and the last is still open."""
    controller = build(request.param, max_cells=4, max_tickets=16, max_samples=8, max_contexts=256)
    drive(controller, periods=1)
    for vehicle in "abcd":
        controller.estimate(vehicle, here(1))
    return controller


def estimate_batch(controller, vehicles=("a", "b"), **columns):
    return controller.estimate_batch(vehicles, **{"time_s": 1, "x_m": 0, "y_m": 0, **columns})


@pytest.mark.parametrize("field", BAD_CONTEXTS)
def test_a_bad_context(controller, field):
    for value in BAD_CONTEXTS[field]:
        with refused(controller, field):
            controller.estimate("car", replace(here(), **{field: value}))
        with refused(controller, field):
            controller.explain(replace(here(), **{field: value}))
        if field == "heading_deg" and value is math.nan:
            continue  # in a column, that means no heading
        with refused(controller, field):
            estimate_batch(controller, **{field: [1, value]})
        with refused(controller, field):
            controller.learn(replace(samples_at(here(), ["north"] * 2, [1, 1]), **{field: [1, value]}))


@pytest.mark.parametrize("context", [None, (0, 1, 2), {"time_s": 0}])
def test_something_else_in_place_of_a_context(controller, context):
    with refused(controller, "context"):
        controller.estimate("car", context)
    with refused(controller, "context"):
        controller.explain(context)


def test_a_bad_vehicle(controller):
    for vehicle in BAD_IDS:
        with refused(controller, "vehicle"):
            controller.estimate(vehicle, here())
        for vehicles in ([vehicle, "b"], ["a", vehicle]):
            with refused(controller, "vehicle", match=f"row {vehicles.index(vehicle)}"):
                estimate_batch(controller, vehicles)
        with refused(controller, "vehicle"):
            controller.leave(vehicle)
        with refused(controller, "vehicle"):
            controller.owns(vehicle, 1)


def test_a_bad_list_of_eligible_cells(controller):
    controller.set_in_service("east", False)
    for eligible in ([], ["east"], ["north", "nowhere"], [None], [["north"]], "north", 3):
        with refused(controller, "eligible"):
            controller.estimate("car", here(), eligible)
        with refused(controller, "eligible", match="row 1"):
            estimate_batch(controller, eligible=[None, eligible])


def test_a_bad_request_id(controller):
    for request_id in (-1, 2**63, 1.5, "1", None):
        with refused(controller, "request_id"):
            controller.estimate("car", here(), request_id=request_id)
        with refused(controller, "request_id"):
            estimate_batch(controller, request_id=request_id)


@pytest.mark.parametrize("verb", ["update", "report"])
@pytest.mark.parametrize(
    ("field", "kind", "values"),
    [
        ("ticket", UnknownTicket, BAD_TICKETS),
        ("cell", UnknownCell, BAD_CELLS),
        ("rate_bps", InvalidInput, [*NOT_NUMBERS, -1e-9]),
    ],
)
def test_a_bad_reward(controller, verb, field, kind, values):
    good = {"ticket": 8, "cell": "north", "rate_bps": 5}
    for value in values:
        bad = {**good, field: value}
        with refused(controller, field, kind):
            getattr(controller, verb)(**bad)
        with refused(controller, field):
            getattr(controller, f"{verb}_batch")(*([good[name], bad[name]] for name in good))


def test_a_bad_ticket_to_associate(controller):
    for ticket in BAD_TICKETS:
        with refused(controller, "ticket", UnknownTicket):
            controller.associate(ticket)
        with refused(controller, "ticket"):
            controller.associate_batch([8, ticket])
        assert not controller.owns("a", ticket)


def test_a_bad_handover(controller):
    for handover in ("yes", 2, -1, math.nan, []):
        with refused(controller, "handover"):
            controller.report(8, "north", 5, handover=handover)
        with refused(controller, "handover"):
            controller.report_batch([7, 8], ["north"] * 2, 5, handover=[True, handover])


def test_a_batch_names_its_bad_row_and_the_kind_of_error(controller):
    with refused(controller, "ticket", UnknownTicket, r"99 .*\(row 2\)"):
        controller.update_batch([7, 8, 99], ["north"] * 3, 5)
    with refused(controller, "cell", UnknownCell, r"nowhere.*\(row 1\)"):
        controller.report_batch([7, 8], ["north", "nowhere"], 5)
    with refused(controller, "x_m", match=r"nan.*\(row 1\)"):
        estimate_batch(controller, x_m=[0, math.nan])


def test_a_batch_of_the_wrong_shape(controller):
    for vehicles in ("ab", {"a", "b"}, None, np.array([["a", "b"]]), ["a"] * 17):
        with refused(controller, "vehicles"):
            estimate_batch(controller, vehicles)
    for x_m in ([0], [0, 0, 0], [[0, 0]], [], None):
        with refused(controller, "x_m"):
            estimate_batch(controller, x_m=x_m)
    with refused(controller, "eligible"):
        estimate_batch(controller, eligible=[None])
    with refused(controller, "cells"):
        controller.update_batch([8], {"north"}, [5])
    with refused(controller, "ticket"):
        controller.update_batch([7, 8], ["north"], [5])
    with refused(controller, "rate_bps"):
        controller.report_batch([7, 8], ["north"] * 2, [5])
    for tickets in (8, [8] * 17):
        with refused(controller, "tickets"):
            controller.associate_batch(tickets)


def test_a_bad_change_to_the_cells(controller):
    for cell in ("west", None, Cell("north")):
        with refused(controller, "cell"):
            controller.add_cell(cell)
    with refused(controller, "origin_lat"):
        controller.add_cell(Cell("west", lat=1, lon=2))
    for cell in BAD_CELLS:
        with refused(controller, "cell", UnknownCell):
            controller.remove_cell(cell)
        with refused(controller, "cell", UnknownCell):
            controller.set_in_service(cell, False)
    for in_service in ("no", None, 0):
        with refused(controller, "in_service"):
            controller.set_in_service("north", in_service)
    controller.add_cell(Cell("fourth"))
    with refused(controller, "max_cells"):
        controller.add_cell(Cell("fifth"))


def test_bad_samples(controller):
    good = samples_at(here(), ["north", "south"], [1, 2])
    for field, column, value in [
        ("cell", "cells", ["north", "nowhere"]),
        ("rate_bps", "rate_bps", [1, -1]),
        ("rate_bps", "rate_bps", [1, math.nan]),
        ("rate_bps", "rate_bps", [1]),
        ("pilot", "pilot", [1.5, 0]),
    ]:
        with refused(controller, field):
            controller.learn(replace(good, **{column: value}))
    with refused(controller, "samples"):
        controller.learn([("north", 1)])
    for field, arguments in (
        ("since", (-1, 1)),
        ("since", (0.5, 1)),
        ("limit", (0, -1)),
        ("limit", (0, None)),
    ):
        with refused(controller, field):
            controller.samples(*arguments)


def test_something_else_in_place_of_a_config():
    with pytest.raises(InvalidInput, match="config: must be a Config"):
        Controller({"cells": []})


def test_an_error_is_a_value_error_that_can_cross_a_process_boundary():
    error = pickle.loads(pickle.dumps(UnknownCell("cell", "there is none")))
    assert isinstance(error, ValueError)
    assert (type(error), error.field, str(error)) == (UnknownCell, "cell", "cell: there is none")
