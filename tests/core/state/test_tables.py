"""The hash table, run as plain Python beside a dictionary, and what happens when the map's tables fill."""

import random

import numpy as np
import pytest

from tests.core.rigs import NAMES, build, counters, drive, every_map, every_policy, here, period, teach
from uactl import Cell, Controller
from uactl.core.state.tables import NONE, add, find, index, layout, new_table, unindex


@pytest.mark.parametrize("room", [1, 4, 16])
def test_every_key_is_found_while_others_come_and_go(room):
    table, rng = new_table(room, layout(key="i8")), random.Random(room)
    with np.errstate(over="ignore"):
        rows = {key: add(table, key) for key in range(room)}
        assert add(table, room) == NONE
        for key in range(room, 400):
            gone = rng.choice(list(rows))
            rows[key] = row = rows.pop(gone)
            unindex(table, row)
            index(table, row, key)
            assert {key: find(table, key) for key in (*rows, gone)} == {**rows, gone: NONE}
    assert np.count_nonzero(table.slots) == room


@pytest.mark.parametrize("policy", ["sd-cc-ucb", "cc-ucb", "cucb"])
def test_the_paper_s_full_map_refuses_new_places_and_goes_on_learning_the_old(policy):
    controller, rates_bps = build(policy, max_contexts=16), dict.fromkeys(NAMES, 500)
    teach(controller, 1, north=200)
    for step in range(1, 60):
        period(controller, "car", here(step, x_m=110 + 50 * step), rates_bps)
    used, room = controller.status().tables["contexts"]
    assert 8 < used <= room == 16
    assert counters(controller)["contexts_refused"] > 0
    teach(controller, 50, here(60), north=900)
    assert controller.explain(here(60))["north"].mean_bps > 800


@pytest.mark.parametrize("keys", [{"max_bounds": 1}, {"max_bounds": 160}, {"max_contexts": 8}])
def test_a_bound_that_does_not_fit_is_counted_and_rules_nothing_out(keys):
    cramped, roomy = build(**keys), build()
    places = [here(x_m=x_m, y_m=y_m) for x_m in (30, 110) for y_m in (30, 90, 150)]
    for controller in (cramped, roomy):
        for place in places:
            teach(controller, 1, place, north=100, south=200, east=300)
    used, room = cramped.status().tables["bounds"]
    assert used <= room <= cramped.config.max_bounds
    assert "bounds_refused" in counters(cramped).keys() - counters(roomy).keys()
    for place in places:
        ours, theirs = cramped.explain(place), roomy.explain(place)
        assert all(ours[cell].ceiling_bps >= theirs[cell].ceiling_bps for cell in NAMES)


@every_policy
def test_the_smallest_tables_work(policy):
    caps = dict.fromkeys(["max_cells", "max_bounds", "max_vehicles", "max_tickets", "max_samples"], 1)
    controller = build(policy, [Cell("only", 0, 0)], max_contexts=8, **caps)
    reserved = controller.status().memory_bytes
    assert {association.cell for _, association in drive(controller)} == {"only"}
    status = Controller.restore(controller.snapshot()).status()
    assert all(used <= room for used, room in status.tables.values())
    assert status.memory_bytes == reserved


@pytest.mark.parametrize("policy", ["pooled", "sd-cc-ucb"])
def test_the_most_cells_work(policy):
    cells = [Cell(f"site-{k}", k % 32 * 300, k // 32 * 300) for k in range(1024)]
    controller = build(policy, cells, max_contexts=64, max_tickets=4)
    corner = here(x_m=cells[-1].x_m - 30, y_m=cells[-1].y_m)
    teach(controller, 50, corner, **{"site-1023": 900})
    rates_bps = {cell.id: 900 * (cell is cells[-1]) for cell in cells}
    assert [period(controller, "car", corner, rates_bps)[1].cell for _ in range(9)][-1] == "site-1023"


@every_map
@pytest.mark.parametrize("sign", [1, -1])
def test_the_ends_of_the_ranges_of_space_and_time_work(policy, sign):
    controller = build(policy, [Cell("far", sign * 2.1e7, sign * 2.1e7), Cell("near", 0, 0)], grid_m=1)
    edge = here(sign * 1e12, x_m=sign * 2.1e7, y_m=sign * (2.1e7 - 9), heading_deg=sign * 1e300)
    period(controller, "car", edge, {"far": 700}, ["far"])
    assert controller.explain(edge)["far"].mean_bps == pytest.approx(700, rel=0.01)
    np.testing.assert_allclose(controller.places(), [[edge.x_m, edge.y_m]], atol=1, rtol=0)
