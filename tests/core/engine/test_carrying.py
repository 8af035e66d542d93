"""What a controller keeps under a new config, and what it says that it cannot."""

from dataclasses import replace

import numpy as np
import pytest

from tests.core.rigs import CELLS, NAMES, build, drive, every_map, every_policy, here, visits
from uactl import Cell, Context, Controller, Outcome
from uactl.controller import reconfigured

PERIODS = 100  # of four vehicles, so that the rings of 256 tickets and 300 samples have wrapped
WEST = Cell("west", 0, 100)
PLACES = [Context(PERIODS, x_m, y_m, 10, 90) for x_m in range(10, 200, 20) for y_m in range(10, 200, 40)]


def learned(policy, **keys):
    controller = build(policy, max_samples=300, **keys)
    drive(controller, periods=PERIODS)
    for vehicle, context, _ in visits(1, 1, start_s=PERIODS):
        controller.measure(vehicle, context, {"north": -70, "east": -90})
    return controller


def under(old, **keys):
    return reconfigured(old, replace(old.config, **keys))


def the_map(controller, parts=("samples", "mean_bps")):
    beliefs = [controller.explain(place) for place in PLACES]
    return np.array([[getattr(at[name], part) for at in beliefs for name in NAMES] for part in parts])


def goes_on(controller):
    drive(controller, seed=2, periods=5, start_s=PERIODS + 1)
    return Controller.restore(controller.snapshot()).snapshot() == controller.snapshot()


@every_policy
@pytest.mark.parametrize(
    "caps",
    [
        {},
        {"max_contexts": 9000, "max_bounds": 300_000, "max_cells": 40},
        {"max_vehicles": 100, "max_tickets": 1000, "max_samples": 5000},
        {"max_vehicles": 4, "max_tickets": 7, "max_samples": 10, "max_cells": 3},
    ],
    ids=["same", "larger map", "larger fleet", "smaller but enough"],
)
def test_under_other_caps_it_chooses_as_it_would_have(policy, caps):
    old = learned(policy)
    before = old.snapshot()
    new, losses = under(old, **caps)
    assert (losses, old.snapshot()) == ([], before)
    assert new.status().samples == old.status().samples
    later = {"seed": 2, "periods": 10, "start_s": PERIODS + 1}
    assert drive(new, **later) == drive(old, **later)


@every_map
@pytest.mark.parametrize(
    "change",
    [
        {"max_rate_bps": 1e6},
        {"memory_s": 1e6},
        {"memory_s": 3600},
        {"period_s": 0.1},
        {"handover_cost": 0.4},
        {"objective": "sum"},
        {"seed": 9, "vehicle_timeout_s": 10, "ucb_alpha": 2},
        {"cells": (WEST, *reversed(CELLS))},
        {"cells": (replace(CELLS[0], x_m=90, bias_db=3, max_vehicles=2), *CELLS[1:])},
        {"origin_lat": 52.5, "origin_lon": 13.4},
    ],
    ids=lambda change: next(iter(change)),
)
def test_the_map_and_the_cells_in_service_carry_over(policy, change):
    old = learned(policy)
    old.set_in_service("south", False)
    new, losses = under(old, **change)
    assert (losses, new.status().out_of_service) == ([], ("south",))
    assert all(getattr(new.config, key) == value for key, value in change.items())
    assert new.status().counters == old.status().counters
    assert new.samples(0, 300)[1].cells == old.samples(0, 300)[1].cells
    np.testing.assert_allclose(the_map(new), the_map(old), rtol=0.03)
    assert goes_on(new)


@every_map
def test_what_it_expects_does_not_depend_on_the_order_of_the_cells(policy):
    old, parts = learned(policy), ("expected_rate_bps", "spread_bps", "ceiling_bps", "load")
    new, _ = under(old, cells=CELLS[::-1])
    np.testing.assert_allclose(the_map(new, parts), the_map(old, parts), rtol=1e-4)


def test_pooled_expects_the_same_on_another_rate_scale():
    old, parts = learned("pooled"), ["expected_rate_bps"]
    wider = the_map(under(old, max_rate_bps=1e6)[0], parts)
    np.testing.assert_allclose(wider.clip(max=old.config.max_rate_bps), the_map(old, parts), rtol=1e-4)


@every_policy
def test_open_tickets_and_serving_cells_follow_their_cells_to_new_places(policy):
    old = learned(policy)
    ticket = old.estimate("car-0", here(PERIODS), ["north", "east"], serving="north").ticket
    old.update(ticket, "north", 500)
    new, _ = under(old, cells=(WEST, *reversed(CELLS)), max_tickets=100)
    assert new.update(ticket, "north", 500) == Outcome.DUPLICATE
    assert new.associate(ticket) == old.associate(ticket)
    assert new.update(ticket, "east", 500) == Outcome.APPLIED
    assert new.explain(here(PERIODS), vehicle="car-1")["north"].rsrp_dbm == pytest.approx(
        old.explain(here(PERIODS), vehicle="car-1")["north"].rsrp_dbm
    )


@every_policy
def test_a_removed_cell_is_named_and_never_advised(policy):
    old = learned(policy)
    new, losses = under(old, cells=CELLS[1:])
    assert losses == ["the cell 'north', which the new config lacks"]
    assert new.status().samples == {name: old.status().samples[name] for name in NAMES[1:]}
    assert goes_on(new)


@every_map
@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"grid_m": 10}, "grid_m"),
        ({"policy": "ts"}, "policy"),
        ({"origin_lat": 52.6}, "origin_lat"),
        ({"max_contexts": 16}, "max_contexts"),
        ({"max_vehicles": 3}, "4 vehicles"),
        ({"max_tickets": 1}, "1 open tickets"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_cannot_carry_over_is_named(policy, change, named):
    old = learned(policy, origin_lat=52.5, origin_lon=13.4)
    old.estimate_batch(["car-0", "car-1"], time_s=PERIODS, x_m=5, y_m=5)
    new, losses = under(old, **change)
    assert {named in loss for loss in losses} == {True}
    assert goes_on(new)


@pytest.mark.parametrize("change", [{"speed_bands": 2}, {"max_speed_mps": 40}, {"max_bounds": 10}], ids=str)
def test_what_the_paper_s_map_cannot_keep_is_named(change):
    new, losses = under(learned("sd-cc-ucb"), **change)
    assert [next(iter(change)) in loss for loss in losses] == [True]
    assert goes_on(new)


@every_map
def test_below_a_lower_max_rate_no_more_is_expected_than_that(policy):
    new, _ = under(learned(policy), max_rate_bps=200)
    assert the_map(new, ["expected_rate_bps"]).max() <= 200
    assert goes_on(new)


def test_rings_that_grow_and_shrink_again_lose_nothing():
    old = learned("pooled")
    larger, _ = under(old, max_tickets=1000, max_samples=5000)
    assert larger.report(1, "north", 500) == Outcome.EXPIRED
    new, losses = reconfigured(larger, old.config)
    assert losses == []
    assert new.samples(0, 300)[1].rate_bps.tobytes() == old.samples(0, 300)[1].rate_bps.tobytes()
