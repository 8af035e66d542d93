import random

import pytest

from tests.core.rigs import NAMES, build, drive, here, period
from uactl import Context, Controller, InvalidInput
from uactl.testing import measure_learning

LINUCB = "uactl.linucb:LinUCB"


def test_it_learns_which_cell_is_best_at_each_end_of_a_street():
    assert measure_learning(Controller, LINUCB, periods=600).late_regret_ratio < 0.5


def test_without_a_position_it_learns_what_a_signal_is_worth():
    controller, rng, hits = build(LINUCB, handover_cost=0), random.Random(0), []
    for time_s in range(200):
        report = dict(zip(rng.sample(NAMES, 3), (-65, -85, -105), strict=True))
        controller.measure("car", Context(time_s), report)
        rates_bps = {cell: (dbm + 110) * 20 for cell, dbm in report.items()}
        hits.append(period(controller, "car", Context(time_s), rates_bps)[1].cell == next(iter(report)))
    assert all(hits[100:])


def test_it_goes_on_exactly_after_a_restart_and_keeps_nothing_of_those_who_left():
    controller = build(LINUCB, tuning={"alpha": 0.5})
    drive(controller, periods=10)
    restored = Controller.restore(controller.snapshot())
    assert drive(restored, 1, 5, 10) == drive(controller, 1, 5, 10)
    controller.measure("van", here(15), {"north": -80})
    reports = controller._engine.policy.policy.state["reports"]
    assert "van" in reports
    controller.leave("van")
    assert "van" not in reports


@pytest.mark.parametrize("alpha", [-1, "much"])
def test_a_bad_parameter_is_named(alpha):
    with pytest.raises(InvalidInput, match=r"tuning\.alpha"):
        build(LINUCB, tuning={"alpha": alpha})
