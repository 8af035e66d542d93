"""What holds for a controller as a whole: determinism, threads, and no compiling on the way."""

import doctest
import gc
import hashlib
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

import uactl.controller
from tests.core.rigs import (
    PYTHON_POLICY,
    both_maps,
    build,
    counters,
    drive,
    here,
    in_new_process,
    period,
    visits,
)
from uactl import Cell, Controller, InvalidInput, Outcome
from uactl.core.config import BUILT_IN_POLICIES

POLICIES = (*BUILT_IN_POLICIES, PYTHON_POLICY)


def use_everything(controller):
    """Call every method, and return a digest of the answers and the state."""
    answers = drive(controller)
    controller.add_cell(Cell("west", 0, 0))
    controller.set_in_service("east", False)
    controller.remove_cell("south")
    estimates = controller.estimate_batch(["a", "b"], time_s=30, x_m=[1, 2], y_m=0, eligible=[None, ["west"]])
    controller.update_batch(estimates.tickets, estimates.probe_cells, 5)
    associations = controller.associate_batch(estimates.tickets)
    controller.report_batch(estimates.tickets, associations.cells, 5, handover=True)
    controller.learn(controller.samples(0, 9)[1])
    controller.leave("a")
    with pytest.raises(InvalidInput):
        controller.associate(10**6)
    answers += [*estimates, *associations, controller.explain(here()), controller.places().tolist()]
    answers += [controller.owns("b", 1), controller.status()]
    controller.adopt_map(controller.snapshot())
    return hashlib.sha256(repr(answers).encode() + controller.snapshot()).hexdigest()


@pytest.fixture(scope="module")
def another_process():
    """Each policy's digest there, and how many machine-code functions were added after building."""
    code = """
import gc
from numba.core.dispatcher import Dispatcher
from tests.test_controller import POLICIES, build, use_everything

def compiled():
    return sum(len(each.overloads) for each in gc.get_objects() if issubclass(type(each), Dispatcher))

for policy in POLICIES:
    controller = build(policy, max_samples=2)
    before = compiled()
    assert before
    print(policy, use_everything(controller), compiled() - before)
"""
    return [line.split() for line in in_new_process(code, PYTHONHASHSEED="12345").splitlines()]


def test_the_same_events_give_the_same_answers_and_bytes_in_a_new_process(another_process):
    ours = [[policy, use_everything(build(policy, max_samples=2))] for policy in POLICIES]
    assert [line[:2] for line in another_process] == ours


def test_nothing_compiles_once_a_controller_is_built(another_process):
    assert {policy: int(added) for policy, _, added in another_process} == dict.fromkeys(POLICIES, 0)


@both_maps
def test_periods_never_start_the_garbage_collector(policy):
    controller, traffic = build(policy), list(visits(0, 500))
    gc.collect()
    before = gc.get_stats()[0]["collections"]
    for visit in traffic:
        period(controller, *visit)
    assert gc.get_stats()[0]["collections"] == before


@both_maps
def test_two_controllers_share_nothing(policy):
    alone, one, other = drive(build(policy)), build(policy), build(policy, seed=1)
    together = [(period(other, *visit), period(one, *visit)) for visit in visits(0, 30)]
    assert [ours for _, ours in together] == alone != [theirs for theirs, _ in together]


@pytest.fixture
def pool():
    """Threads that are switched as often as Python allows."""
    usual_s = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    with ThreadPoolExecutor(6) as threads:
        yield threads
    sys.setswitchinterval(usual_s)


@both_maps
def test_threads_get_their_own_answers_while_cells_change_and_snapshots_are_taken(policy, pool):
    controller, periods = build(policy, max_tickets=4096, vehicle_timeout_s=1e9), 400

    def vehicle(number):
        cell, tickets = ("north", "south")[number % 2], []
        for _, context, rates_bps in visits(number, periods, vehicles=1):
            now = replace(context, time_s=0)  # since threads keep no common pace
            estimate, association = period(controller, f"car-{number}", now, rates_bps, [cell])
            assert (estimate.probe_cell, association.cell, association.ticket) == (
                cell,
                cell,
                estimate.ticket,
            )
            assert controller.owns(f"car-{number}", estimate.ticket)
            tickets.append(estimate.ticket)
        return tickets

    def operator():
        for _ in range(10):
            controller.add_cell(Cell("west", 0, 0))
            seen = Controller.restore(controller.snapshot()).status().counters
            assert seen["estimates"] >= seen["updates"] >= seen["reports"] >= seen["estimates"] - 4
            controller.remove_cell("west")

    changes = pool.submit(operator)
    tickets = [ticket for issued in pool.map(vehicle, range(4)) for ticket in issued]
    changes.result()
    assert sorted(tickets) == list(range(1, 4 * periods + 1))
    assert counters(controller) == dict.fromkeys(
        ["estimates", "updates", "associations", "reports"], 4 * periods
    )


def test_of_threads_that_race_with_one_reward_exactly_one_wins(pool):
    controller = build()
    tickets = controller.estimate_batch([f"car-{k}" for k in range(60)] * 4, time_s=0, x_m=0, y_m=0).tickets
    runs = pool.map(lambda _: [controller.update(ticket, "north", 5) for ticket in tickets], range(6))
    assert {outcomes.count(Outcome.APPLIED) for outcomes in zip(*runs, strict=True)} == {1}


def test_the_docstring_s_example_runs():
    result = doctest.testmod(uactl.controller)
    assert (result.failed, result.attempted > 0) == (0, True)
