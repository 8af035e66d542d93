"""Property tests for any controller: ours, your wrapper, your policy, or a gRPC client.

    from uactl.testing import check_controller

    def test_my_wrapper():
        check_controller(MyWrapper)

docs/testing.md lists the invariants, and says which hold for which policy.
"""

# ruff: noqa: E402 (a missing extra is named before anything imports it)
from uactl.extras import require

require("testing", "hypothesis")

from uactl.testing import events
from uactl.testing.driver import Subject
from uactl.testing.fleet import check_faulty_vehicle
from uactl.testing.invariant import Violation
from uactl.testing.learning import Learning, measure_learning
from uactl.testing.machine import check_controller, machine_for
from uactl.testing.strategies import configs, contexts, histories
from uactl.testing.trial import INVARIANTS, check_history

__all__ = [
    "INVARIANTS",
    "Learning",
    "Subject",
    "Violation",
    "check_controller",
    "check_faulty_vehicle",
    "check_history",
    "configs",
    "contexts",
    "events",
    "histories",
    "machine_for",
    "measure_learning",
]
