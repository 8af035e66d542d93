"""The shared map on its own: its samples, teaching it, looking at it, and taking another's."""

import numpy as np
import pytest

from tests.core.rigs import (
    CELLS,
    NAMES,
    PYTHON_POLICY,
    WITH_A_MAP,
    both_maps,
    build,
    counters,
    drive,
    every_map,
    here,
    refused,
    teach,
    visits,
)
from uactl import Cell, Controller, Outcome, StateError

every_learner = pytest.mark.parametrize("policy", [*WITH_A_MAP, PYTHON_POLICY])


def beliefs(controller, names=("samples", "mean_bps", "expected_rate_bps", "ceiling_bps")):
    """Each number that the map holds, at places all over it."""
    found = [controller.explain(context) for _, context, _ in visits(0, 20, 30)]
    return np.array([[getattr(at[cell], name) for name in names] for at in found for cell in NAMES])


@every_learner
def test_a_controller_s_samples_teach_another_the_same_map(policy):
    teacher, pupil = build(policy, max_samples=1000), build(policy, CELLS[::-1], max_samples=1000)
    drive(teacher)
    for since in range(0, 300, 70):
        pupil.learn(teacher.samples(since, 70)[1])
    # In `pooled` an expected rate has the cell's condition, which the teacher judged net of its crowds.
    names = ["samples", "mean_bps", "ceiling_bps", *["expected_rate_bps"] * (policy != "pooled")]
    np.testing.assert_allclose(beliefs(pupil, names), beliefs(teacher, names), rtol=1e-5)
    assert pupil.status().samples == teacher.status().samples
    assert counters(pupil) == {"learned": sum(teacher.status().samples.values())}
    assert len(pupil.samples(0, 1000)[1]) == 0  # or two sites would echo each other for ever


def test_the_ring_keeps_the_newest_samples_by_number():
    controller = build(max_samples=4)
    for number in range(10):
        controller.update(controller.estimate("car", here(number)).ticket, "north", number)

    def read(since, limit):
        first, samples = controller.samples(since, limit)
        return first, samples.time_s.tolist()

    assert read(0, 99) == (6, [6, 7, 8, 9])
    assert read(7, 2) == (7, [7, 8])
    assert read(8, 0) == (8, [])
    assert read(10, 99) == read(2**62, 2**62) == (10, [])
    assert controller.status().tables["samples"] == (4, 4)


def test_a_sample_holds_its_context_as_the_map_saw_it():
    controller = build("pooled", max_samples=4)
    controller.update(controller.estimate("car", here(3, speed_mps=99, heading_deg=45)).ticket, "east", 2000)
    controller.report(controller.estimate("van", here(4)).ticket, "north", 250)
    controller.remove_cell("north")
    _, samples = controller.samples(0, 9)
    assert (samples.cells, samples.pilot.tolist()) == (["east", ""], [True, False])
    np.testing.assert_allclose(
        [samples.time_s, samples.x_m, samples.y_m, samples.speed_mps, samples.heading_deg, samples.rate_bps],
        [[3, 4], [110, 110], [90, 90], [24, 10], [45, np.nan], [1000, 250]],
    )


def test_without_a_ring_there_are_no_samples():
    controller = build()
    drive(controller, periods=1)
    assert len(controller.samples(0, 9)[1]) == 0


@every_learner
def test_explain_agrees_with_the_next_estimate(policy):
    teacher, controller = build(policy, max_samples=1000), build(policy)
    drive(teacher)
    controller.learn(teacher.samples(0, 1000)[1])  # which teaches nothing of crowding, as `explain` has none
    for step, (_, context, _) in enumerate(visits(0, 10, 30)):
        found, estimate = controller.explain(context), controller.estimate(f"new-{step}", context)
        assert {cell: found[cell].expected_rate_bps for cell in NAMES} == pytest.approx(
            estimate.expected_rate_bps
        )
        assert tuple(cell for cell in NAMES if found[cell].competitive) == estimate.competitive


@every_map
def test_places_are_the_centres_of_the_squares_with_samples(policy):
    controller = build(policy)
    assert controller.places().shape == (0, 2)
    controller.estimate("car", here(x_m=900))
    for x_m, y_m, speed_mps in ((1, 39, 0), (9, 31, 23), (-1, -21, 5)):
        teach(controller, 1, here(x_m=x_m, y_m=y_m, speed_mps=speed_mps), north=500)
    centres = [[-5, -25], [5, 35]] if policy == "pooled" else [[-10, -30], [10, 30]]  # half as wide
    assert sorted(controller.places().tolist()) == centres


@every_learner
@pytest.mark.parametrize("lowest", ["running", "current"])
def test_an_adopted_map_replaces_the_old_and_learns_on_as_its_source_does(policy, lowest):
    source = build(policy, lowest_pseudo_reward=lowest, max_samples=1000)
    site = build(policy, (*CELLS[1:], CELLS[0]), lowest_pseudo_reward=lowest, seed=5, handover_cost=0.3)
    drive(source), drive(site, seed=9)
    for number in range(4):  # or each would expect its own crowds
        source.leave(f"car-{number}"), site.leave(f"car-{number}")
    site.adopt_map(source.snapshot())
    np.testing.assert_allclose(beliefs(site), beliefs(source), rtol=1e-5)
    assert site.status().samples == source.status().samples

    more = source.samples(0, 1000)[1]
    site.learn(more), source.learn(more)
    np.testing.assert_allclose(beliefs(Controller.restore(site.snapshot())), beliefs(source), rtol=1e-4)


@both_maps
def test_adopting_a_map_keeps_the_vehicles_tickets_and_counters(policy):
    source, site = build(policy), build(policy, max_samples=9)
    teach(source, north=100, south=900, east=100)
    site.update(site.estimate("car", here()).ticket, "north", 500)
    site.associate(site.estimate("car", here(1), ["north"]).ticket)
    before = counters(site)
    assert site.adopt_map(source.snapshot()) == 1
    assert counters(site) == before
    assert site.update(1, "north", 500) is Outcome.DUPLICATE
    association = site.associate(site.estimate("car", here(2)).ticket)
    assert (association.cell, association.handover) == ("south", True)


@pytest.mark.parametrize(
    ("keys", "field"),
    [
        ({"policy": "pooled"}, "policy"),
        ({"grid_m": 10}, "grid_m"),
        ({"max_rate_bps": 2000}, "max_rate_bps"),
        ({"max_contexts": 64}, "max_contexts"),
        ({"cells": (*CELLS[:2], Cell("west", 0, 0))}, "cells"),
        ({"cells": (*CELLS[:2], Cell("east", 0, 0))}, "cells"),
    ],
)
def test_a_map_of_another_shape_is_refused(keys, field):
    controller = build()
    drive(controller, periods=2)
    with refused(controller, field):
        controller.adopt_map(build(**keys).snapshot())


def test_a_damaged_map_is_refused():
    with pytest.raises(StateError):
        build().adopt_map(build().snapshot()[:-1])
