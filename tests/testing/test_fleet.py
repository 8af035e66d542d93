"""One faulty vehicle of twenty."""

from dataclasses import replace

import pytest

from uactl import Controller, InvalidInput
from uactl.testing import Violation, check_faulty_vehicle
from uactl.testing.fleet import FAULTS


class SharesItsClock(Controller):
    """Gives every vehicle the latest time that any has told."""

    latest_s = 0.0

    def estimate(self, vehicle, context, eligible=None):
        self.latest_s = max(self.latest_s, context.time_s)
        return super().estimate(vehicle, replace(context, time_s=self.latest_s), eligible)


def test_the_other_nineteen_lose_under_a_percent():
    losses = check_faulty_vehicle(Controller)
    print(losses)
    assert losses.keys() == FAULTS.keys()
    assert max(losses.values()) < 0.01


def test_a_fault_that_spreads_is_named():
    with pytest.raises(Violation, match=r"the other vehicles lose .*% to 'clock years ahead'"):
        check_faulty_vehicle(SharesItsClock, only=["clock years ahead"], periods=200)


def test_a_misspelt_fault_is_named():
    with pytest.raises(InvalidInput, match="clock years ahead"):
        check_faulty_vehicle(Controller, only=["clock ahead"])
