"""One faulty vehicle of twenty."""

import pytest

from uactl import Controller, InvalidInput
from uactl.testing import Violation, check_faulty_vehicle
from uactl.testing.fleet import FAULTS


class BlamesTheCell(Controller):
    def report(self, ticket, cell, rate_bps, **keys):
        if rate_bps > 1e12:
            self.set_in_service(cell, False)
        return super().report(ticket, cell, rate_bps, **keys)


def test_the_other_nineteen_lose_under_a_percent():
    losses = check_faulty_vehicle(Controller)
    assert losses.keys() == FAULTS.keys()
    assert max(losses.values()) < 0.01


def test_a_fault_that_spreads_is_named():
    with pytest.raises(Violation, match=r"the other vehicles lose .*% to 'absurd rate'"):
        check_faulty_vehicle(BlamesTheCell, only=["absurd rate"], periods=60)


def test_a_misspelt_fault_is_named():
    with pytest.raises(InvalidInput, match="clock years ahead"):
        check_faulty_vehicle(Controller, only=["clock ahead"])
