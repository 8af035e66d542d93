"""Whichever of a policy's hooks raises, the call changes nothing, is not journaled, and can be retried."""

import numpy as np
import pytest

from tests.durable.policies import Fragile
from tests.durable.traffic import contents, drive, small_config
from uactl import Context, Samples
from uactl.durable import DurableController, read_state

CARS, THERE = ["car-0", "car-1", "car-2"], {"time_s": 3, "x_m": 9, "y_m": 9}
OPEN_TICKETS = [11, 12, 13]
HEARD = {"north": -80}
SAMPLES = Samples(["north"] * 3, *np.ones((6, 3)), rsrp_dbm=[HEARD] * 3)

# The hook, how many of its calls pass before it raises, and a call that reaches it.
CASES = {
    "estimate": ("expect", 0, lambda c: c.estimate("new", Context(3, 9, 9), request_id=5)),
    "estimate_batch": ("expect", 2, lambda c: c.estimate_batch(["new", *CARS], **THERE)),
    "probe": ("probe", 2, lambda c: c.estimate_batch(CARS, serving=["east"] * 3, **THERE)),
    "associate": ("choose", 0, lambda c: c.associate(11)),
    "associate_batch": ("choose", 2, lambda c: c.associate_batch(OPEN_TICKETS)),
    "update": ("learn", 0, lambda c: c.update(11, "north", 1e8)),
    "report_batch": ("learn", 2, lambda c: c.report_batch(OPEN_TICKETS, ["east"] * 3, 1e8)),
    "learn": ("learn", 2, lambda c: c.learn(SAMPLES)),
    "learn a report": ("on_measure", 2, lambda c: c.learn(SAMPLES)),
    "measure": ("on_measure", 0, lambda c: c.measure("new", Context(3, 9, 9), HEARD)),
    "measure_batch": ("on_measure", 2, lambda c: c.measure_batch(CARS, [HEARD] * 3, **THERE)),
    "leave": ("on_leave", 0, lambda c: c.leave("car-1")),
    "eviction": ("on_leave", 1, lambda c: c.estimate_batch(["p", "q", "r", "s"], **THERE)),
    "a new trip": ("on_leave", 1, lambda c: c.estimate_batch(CARS, time_s=900, x_m=9, y_m=9)),
    "remove_cell": ("forget", 0, lambda c: c.remove_cell("north")),
}


def opened(folder):
    config = small_config(
        policy="tests.durable.policies:Fragile", max_vehicles=6, max_tickets=8, max_samples=4
    )
    controller = DurableController(folder, config, sync_s=60)
    drive(controller, 10)
    controller.estimate_batch(CARS, time_s=2, x_m=5, y_m=5)
    return controller


@pytest.mark.parametrize(("hook", "passes", "call"), CASES.values(), ids=CASES)
def test_a_retry_ends_where_a_call_that_never_failed_does(tmp_path, monkeypatch, hook, passes, call):
    with opened(folder := tmp_path / "state") as controller, opened(tmp_path / "twin") as twin:
        before = contents(folder), controller.snapshot()
        with monkeypatch.context() as patch:
            patch.setattr(Fragile, "passes_left", {hook: passes})
            with pytest.raises(ZeroDivisionError):
                call(controller)
        assert (contents(folder), controller.snapshot(), controller.problem) == (*before, None)
        for each in (controller, twin):
            call(each)
        assert read_state(folder).snapshot() == controller.snapshot() == twin.snapshot() != before[1]
