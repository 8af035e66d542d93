"""Measurement reports, `serving=` and contexts without a position, whatever the policy."""

import math
import random

import numpy as np
import pytest

from tests.core.rigs import NAMES, build, counters, drive, every_policy, here, period, refused, visits
from uactl import Association, Cell, Context, UnknownCell
from uactl.core.state.records import MAX_SIGNALS

REPORT = {"north": -80.0, "south": -95.0}


@every_policy
def test_a_batch_of_reports_equals_the_single_calls_as_mappings_or_as_a_table(policy):
    rng = random.Random(0)
    single, mappings, table = (build(policy, max_vehicles=3, max_samples=50) for _ in range(3))
    for time_s in range(12):
        vehicles = [f"car-{rng.randrange(4)}" for _ in range(5)]  # with repeats, and more than fit
        x_m = [rng.choice([math.nan, *rng.choices(range(200), k=4)]) for _ in vehicles]
        reports = [{c: rng.uniform(-120, -60) for c in rng.sample(NAMES, rng.randrange(4))} for _ in vehicles]
        for vehicle, x, report in zip(vehicles, x_m, reports, strict=True):
            single.measure(vehicle, Context(time_s) if math.isnan(x) else Context(time_s, x, x), report)
        mappings.measure_batch(vehicles, reports, time_s=time_s, x_m=x_m, y_m=x_m)
        rows = [[report.get(cell, np.nan) for cell in NAMES] for report in reports]
        table.measure_batch(vehicles, rows, cells=NAMES, time_s=time_s, x_m=x_m, y_m=x_m)
    assert counters(single)["measurements"] > 50
    assert single.snapshot() == mappings.snapshot() == table.snapshot()


@every_policy
def test_a_report_that_comes_again_changes_nothing_even_after_later_ones(policy):
    controller = build(policy)
    for time_s in range(5):
        controller.measure("car", here(time_s), REPORT)
    before = controller.snapshot()
    for time_s in (4, 0, 2):
        controller.measure("car", here(time_s), dict(reversed(REPORT.items())))
    assert controller.snapshot() == before


@pytest.mark.parametrize("policy", ["sd-cc-ucb", "cc-ucb", "cucb", "ts"])
def test_the_paper_s_policies_ignore_reports(policy):
    told, answers = build(policy), []
    for vehicle, context, rates_bps in visits(0, 30):
        told.measure(vehicle, context, {cell: -rate_bps / 10 - 40 for cell, rate_bps in rates_bps.items()})
        answers.append(period(told, vehicle, context, rates_bps))
    assert answers == drive(build(policy))


def test_the_newest_report_stands_whatever_the_order_in_which_they_come():
    controller = build()
    controller.measure("car", here(5), {"north": -70})
    controller.measure("car", here(4), {"south": -60})
    signals = {cell: belief.rsrp_dbm for cell, belief in controller.explain(here(5), vehicle="car").items()}
    assert signals == {"north": -70, "south": None, "east": None}


def test_of_a_long_report_the_strongest_cells_are_kept():
    controller = build(cells=[Cell(f"c{n}") for n in range(20)])
    controller.measure("car", here(), {f"c{n}": -100 + n for n in range(20)})
    kept = [cell for cell, belief in controller.explain(here(), vehicle="car").items() if belief.rsrp_dbm]
    assert kept == [f"c{n}" for n in range(20 - MAX_SIGNALS, 20)]


@every_policy
@pytest.mark.parametrize("report", [REPORT, {}])
def test_a_position_may_be_left_out_only_after_a_recent_report(policy, report):
    controller = build(policy, vehicle_timeout_s=60)
    with refused(controller, "x_m", match="no measurement report"):
        controller.estimate("car", Context(0))
    controller.measure("car", Context(0), report)
    assert period(controller, "car", Context(1), dict.fromkeys(NAMES, 500))[1].cell in NAMES
    assert len(controller.places()) == 0
    with refused(controller, "x_m"):
        controller.estimate("car", Context(61))


@every_policy
def test_serving_overrides_what_the_controller_believed(policy):
    controller = build(policy)
    period(controller, "car", here(0), dict.fromkeys(NAMES, 500), ["north"])
    ticket = controller.estimate("car", here(1), ["south"], serving="south").ticket
    assert controller.associate(ticket) == Association(ticket, "south", handover=False)
    tickets = controller.estimate_batch(
        ["car", "van"], time_s=2, x_m=0, y_m=0, eligible=[["south"]] * 2, serving=["east", None]
    ).tickets
    assert controller.associate_batch(tickets).handovers.tolist() == [True, False]


def test_a_late_report_of_a_rate_does_not_undo_serving():
    controller = build()
    first = controller.estimate("car", here(0)).ticket
    second = controller.estimate("car", here(1), ["south"], serving="south").ticket
    controller.report(first, "north", 500)
    assert not controller.associate(second).handover


def test_one_cell_may_stand_for_all_rows():
    one, each = build(), build()
    for controller, cells in ((one, "south"), (each, ["south"] * 2)):
        tickets = controller.estimate_batch(["car", "van"], time_s=0, x_m=0, y_m=0, serving=cells).tickets
        controller.update_batch(tickets, cells, 400)
        controller.report_batch(tickets, cells, 500)
    assert one.snapshot() == each.snapshot()


@pytest.mark.parametrize(
    "report", [None, [("north", -80)], {"north": math.nan}, {"north": 140}, {"north": "-80"}, {7: -80}]
)
def test_a_bad_report_changes_nothing(report):
    controller = build("pooled")
    with refused(controller, "rsrp_dbm"):
        controller.measure("car", here(), report)
    with refused(controller, "rsrp_dbm", match="row 1"):
        controller.measure_batch(["van", "car"], [REPORT, report], time_s=0, x_m=0, y_m=0)


def test_an_unknown_cell_is_named():
    controller = build("pooled")
    with refused(controller, "rsrp_dbm", UnknownCell, "west"):
        controller.measure("car", here(), {**REPORT, "west": -70})
    with refused(controller, "serving", UnknownCell, "west"):
        controller.estimate("car", here(), serving="west")
