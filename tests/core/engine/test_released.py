"""Snapshots as released versions wrote them. Every later release must open them.

They are never rewritten. A new format version adds its own: python -m tests.core.engine.test_released v3
"""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.core.rigs import CELLS, PYTHON_POLICY, build, drive, here, teach, visits
from uactl import Association, Cell, Context, Controller, Outcome

RELEASED = Path(__file__).parent / "released"
POLICIES = {"pooled": "pooled", "sd-cc-ucb": "sd-cc-ucb", "ts": "ts", "python": PYTHON_POLICY}
VERSIONS = ("v1", "v2", "v3")
WEST = Cell("west", 10, 90)


def write(version, name):
    caps = {"max_cells": 4, "max_contexts": 256, "max_vehicles": 2, "max_tickets": 4, "max_samples": 4}
    controller = build(POLICIES[name], **caps, handover_cost=0.2)
    controller.add_cell(WEST)
    controller.remove_cell("east")
    teach(controller, 3, north=200, south=800)
    controller.report(controller.estimate("car", here(0, x_m=-300)).ticket, "west", 100)
    controller.estimate("van", here(0))
    controller.leave("van")
    controller.update(controller.estimate("car", here(1), ["south"]).ticket, "south", 400)
    controller.set_in_service("north", False)
    with (RELEASED / f"{version}-{name}.state").open("xb") as file:
        file.write(controller.snapshot())


def map_of(controller):
    """What the map holds of each cell at five places, with no vehicle about."""
    empty = Controller(controller.config)
    empty.adopt_map(controller.snapshot())
    places = [(-45, -15), (-30, -5), (5, 5), (40, -5), (45, 15)]
    beliefs = [
        belief for x_m, y_m in places for belief in empty.explain(Context(10, x_m, y_m, 0, 90)).values()
    ]
    return np.round([(b.samples, b.mean_bps, b.expected_rate_bps) for b in beliefs], 3).tolist()


def write_crowded(version):
    """More cells than slots, squares on both sides of the origin, crowds, and open tickets."""
    cells = [Cell(f"c{n}", 30 * n - 300, 50) for n in range(14)] + [Cell(f"u{n}") for n in range(10)]
    controller = build("pooled", cells, max_contexts=256, max_vehicles=8, max_tickets=8)
    names = [cell.id for cell in cells]
    for vehicle, context, rates_bps in visits(0, 10, vehicles=8, names=names):
        context = replace(context, x_m=context.x_m / 2 - 50, y_m=context.y_m / 5 - 20)
        estimate = controller.estimate(vehicle, context)
        for cell in (estimate.probe_cell, estimate.competitive[estimate.ticket % 20]):
            controller.update(estimate.ticket, cell, rates_bps[cell])
    with (RELEASED / f"{version}-crowded.state").open("xb") as file:
        file.write(controller.snapshot())
    (RELEASED / f"{version}-crowded.json").write_text(json.dumps(map_of(controller)))


@pytest.mark.parametrize("version", VERSIONS)
def test_a_crowded_snapshot_holds_the_map_that_its_own_release_found_in_it(version):
    controller = Controller.load(RELEASED / f"{version}-crowded.state")
    expected = json.loads((RELEASED / f"{version}-crowded.json").read_text())
    np.testing.assert_allclose(map_of(controller), expected, atol=0.01)
    assert controller.config.objective == (None if version == "v3" else "sum")
    chosen = controller.associate_batch(np.arange(73, 81))
    assert set(controller.report_batch(chosen.tickets, chosen.cells, 500)) == {Outcome.APPLIED}


@pytest.mark.parametrize("name", POLICIES)
@pytest.mark.parametrize("version", VERSIONS)
def test_a_released_snapshot_opens_and_goes_on(version, name):
    controller = Controller.load(RELEASED / f"{version}-{name}.state")
    status, beliefs = controller.status(), controller.explain(here(1))
    assert (controller.config.policy, controller.config.handover_cost) == (POLICIES[name], 0.2)
    assert (controller.cells, status.out_of_service) == ((*CELLS[:2], WEST), ("north",))
    assert [status.counters[key] for key in ("estimates", "updates", "reports", "learned")] == [3, 1, 1, 6]
    assert status.tables["vehicles"] == (1, 2)

    if name in ("pooled", "sd-cc-ucb"):
        assert (beliefs["south"].samples, beliefs["south"].mean_bps) == pytest.approx((4, 700))
    if name == "sd-cc-ucb":
        assert controller.explain(here(x_m=130, y_m=130))["south"].ceiling_bps == pytest.approx(730)
    if name == "python":
        assert beliefs["south"].expected_rate_bps == pytest.approx(700)
    if name != "ts":
        assert controller.samples(0, 4)[1].rate_bps[-1] == pytest.approx(400)

    assert controller.owns("car", 3)
    assert controller.update(3, "south", 1) is controller.report(1, "west", 1) is Outcome.DUPLICATE
    assert controller.associate(3) == Association(3, "south", handover=True)
    assert controller.report(3, "south", 400) is Outcome.APPLIED
    assert {association.cell for _, association in drive(controller, start_s=2)} <= {"south", "west"}


if __name__ == "__main__":
    RELEASED.mkdir(exist_ok=True)
    for name in POLICIES:
        write(sys.argv[1], name)
    write_crowded(sys.argv[1])
