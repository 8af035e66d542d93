"""A batch equals the single calls in row order."""

import math
import pickle
import random
from dataclasses import replace

import numpy as np
import pytest

from tests.core.rigs import NAMES, both_maps, build, every_policy, here, refused, teach, visits
from uactl import Cell, UnknownCell


def columns(contexts):
    names = ("time_s", "x_m", "y_m", "speed_mps", "heading_deg")
    return {name: np.array([getattr(context, name) for context in contexts], float) for name in names}


@every_policy
def test_a_batch_gives_the_same_answers_and_the_same_state(policy):
    rng = random.Random(1)
    batched, single = (build(policy, max_vehicles=5, max_tickets=20, max_samples=50) for _ in range(2))
    for controller in (batched, single):  # leave a gap among the cells
        controller.add_cell(Cell("west", 0, 0))
        controller.remove_cell("north")
    names = ["south", "east", "west"]

    for time_s in range(25):
        contexts = [context for _, context, _ in visits(time_s, 1, time_s, vehicles=8)]
        vehicles = [f"car-{rng.randrange(7)}" for _ in contexts]  # with repeats, and more than fit
        eligible = [rng.choice([None, rng.sample(names, 2)]) for _ in contexts]
        estimates = batched.estimate_batch(vehicles, **columns(contexts), eligible=eligible)
        assert list(estimates) == list(map(single.estimate, vehicles, contexts, eligible))

        def rewards(newest=int(estimates.tickets[-1])):
            """Some are late, some repeated and some expired."""
            rows = [
                (max(newest - rng.randrange(24), 1), rng.choice(names), rng.uniform(0, 1100)) for _ in "x" * 9
            ]
            return rows, list(zip(*rows, strict=True))

        rows, batch = rewards()
        assert batched.update_batch(*batch).tolist() == [single.update(*row) for row in rows]
        tickets = rng.choices(estimates.tickets, k=8)
        assert list(batched.associate_batch(tickets)) == list(map(single.associate, tickets))
        rows, batch = rewards()
        handovers = rng.choice([None, [rng.random() < 0.5 for _ in rows]])
        assert batched.report_batch(*batch, handover=handovers).tolist() == [
            single.report(*row, handover=handovers and handovers[at]) for at, row in enumerate(rows)
        ]
    assert batched.snapshot() == single.snapshot()
    assert all(batched.status().counters[name] for name in ("late", "duplicate", "expired", "lost"))


@every_policy
def test_an_empty_batch_changes_nothing(policy):
    controller = build(policy)
    before = controller.snapshot()
    assert len(controller.estimate_batch([], time_s=0, x_m=[], y_m=[])) == 0
    assert len(controller.update_batch([], [], [])) == len(controller.report_batch([], [], [])) == 0
    assert len(controller.associate_batch([])) == 0
    assert controller.snapshot() == before


def test_columns_may_be_scalars_lists_or_arrays_of_any_layout():
    plain, odd = build(), build()
    plain.estimate_batch(["a", "b"], time_s=[0.0, 0.0], x_m=[1.0, 3.0], y_m=[5.0, 6.0], speed_mps=[9.0, 9.0])
    frozen = np.array([5, 6], ">f4")
    frozen.flags.writeable = False
    odd.estimate_batch(
        np.array(["a", "b"]), time_s=0, x_m=np.arange(1, 5, dtype="u1")[::2], y_m=frozen, speed_mps=np.int8(9)
    )
    plain.update_batch([1, 2], ["north", "east"], [7.0, 7.0])
    odd.update_batch(np.array([1, 2], "u2"), np.array(["north", "east"]), 7)
    assert odd.snapshot() == plain.snapshot()


def test_a_cell_that_was_not_considered_is_nan():
    estimates = build().estimate_batch(["a", "b"], time_s=0, x_m=0, y_m=0, eligible=[["east"], None])
    assert estimates.cells == NAMES
    assert estimates.competitive.tolist() == [[False, False, True], [True, True, True]]
    np.testing.assert_equal(estimates.expected_rate_bps, [[math.nan, math.nan, 0], [0, 0, 0]])


@every_policy
def test_answers_are_the_caller_s_to_keep(policy):
    controller = build(policy, max_tickets=2)
    estimates, estimate = (
        controller.estimate_batch(["a"], time_s=0, x_m=0, y_m=0),
        controller.estimate("b", here()),
    )
    associations = controller.associate_batch(estimates.tickets)
    kept = repr((estimates, estimate, associations))
    for time_s in range(1, 9):
        later = controller.estimate_batch(
            ["c"], time_s=time_s, x_m=110, y_m=90, eligible=[[NAMES[time_s % 3]]]
        )
        controller.update_batch(later.tickets, later.probe_cells, 900)
        controller.associate_batch(later.tickets)
    assert repr((estimates, estimate, associations)) == kept


def test_a_batch_s_rates_that_are_first_read_much_later_are_as_they_were():
    controller, twin = build("pooled", max_tickets=2, max_cells=3), build("pooled")
    for each in (controller, twin):
        teach(each, north=700, south=300)
    unread = controller.estimate_batch(["car", "van"], time_s=0, x_m=110, y_m=90, speed_mps=10)
    controller.remove_cell("north")
    controller.estimate_batch(["bus", "van"], time_s=1, x_m=0, y_m=0)
    expected = [twin.estimate(vehicle, here()) for vehicle in ("car", "van")]
    assert list(pickle.loads(pickle.dumps(unread))) == list(replace(unread)) == expected


@pytest.mark.parametrize(
    "cells", [["north\0south", "east"], ["north", ""], ["north", b"east"], ["nort", "east"]]
)
def test_a_batch_s_cells_must_each_be_a_whole_id(cells):
    controller = build()
    tickets = controller.estimate_batch(["car", "van"], time_s=0, x_m=0, y_m=0).tickets
    with refused(controller, "cell", UnknownCell):
        controller.update_batch(tickets, cells, 5)


def test_the_controller_s_own_id_strings_and_equal_ones_teach_the_same():
    own, equal = build("pooled"), build("pooled")
    for controller, spell in ((own, str), (equal, lambda name: name.encode().decode())):
        controller.remove_cell("north")
        controller.add_cell(Cell("west", 0, 0))
        tickets = controller.estimate_batch(["a", "b", "c"], time_s=0, x_m=0, y_m=0).tickets
        controller.update_batch(tickets, [spell(cell.id) for cell in controller.cells[::-1]], [1, 2, 3])
        with refused(controller, "cell", UnknownCell):
            controller.update_batch(tickets, list(NAMES), 5)
    assert own.snapshot() == equal.snapshot()
    assert own.explain(here(x_m=0, y_m=0))["west"].mean_bps == pytest.approx(3)


def test_an_array_of_whole_numbers_is_no_column_of_handovers():
    controller = build()
    tickets = controller.estimate_batch(["car"], time_s=0, x_m=0, y_m=0).tickets
    with refused(controller, "handover"):
        controller.report_batch(tickets, ["north"], 5, handover=np.array([2]))


@both_maps
def test_any_speed_above_the_highest_finds_the_same_place(policy):
    controller = build(policy)
    teach(controller, 20, here(speed_mps=24), north=700)
    for speed_mps in (24, 1e308):
        estimates = controller.estimate_batch(["car"], time_s=0, x_m=110, y_m=90, speed_mps=speed_mps)
        assert estimates.expected_rate_bps[0, 0] == pytest.approx(700, rel=0.01)


def test_an_estimate_that_is_first_read_much_later_is_as_it_was():
    controller, twin = build(max_tickets=1, max_cells=3), build()
    for each in (controller, twin):
        teach(each, north=700, south=300)
    unread, expected = controller.estimate("car", here()), twin.estimate("car", here())
    controller.remove_cell("north")
    controller.add_cell(Cell("west", 0, 0))
    controller.estimate("van", here(x_m=0))
    assert pickle.loads(pickle.dumps(unread)) == unread == expected
    assert unread.expected_rate_bps == pytest.approx({"north": 700, "south": 300, "east": 0})


@every_policy
def test_a_retried_batch_gets_the_same_estimates(policy):
    controller = build(policy)
    first, again = (controller.estimate_batch(["a", "b"], time_s=0, x_m=0, y_m=0, request_id=3) for _ in "12")
    assert list(first) == list(again)
