"""A faulty vehicle is judged alike in single calls, in batches, in a replay and across restarts."""

import pytest

from tests.core.state.fleet import FAULTS, cars, drive, then, warm
from uactl.durable import DurableController, create_state, read_state


@pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)
def test_every_route_leads_to_the_same_state(folder, fault):
    one_by_one = warm(2)
    create_state(folder, one_by_one)
    drive(one_by_one, cars(3), then(45), fault, in_batches=False)
    for start_s, seconds in ((0, 1), (1, 3), (4, 41)):
        with DurableController(folder, sync_s=60) as controller:
            drive(controller, cars(3), then(seconds, start_s), fault)
            assert read_state(folder).snapshot() == controller.snapshot()
    assert read_state(folder).snapshot() == one_by_one.snapshot()
