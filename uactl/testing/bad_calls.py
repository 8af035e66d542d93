"""Calls that every controller must refuse. Each is given the controller, a real ticket and a real cell."""

import math
from collections.abc import Callable

from uactl.core.messages import Context
from uactl.core.verbs import Verbs

BATCH_VERBS = ("estimate_batch", "update_batch", "associate_batch", "report_batch")

_HERE = Context(0, 0, 0)
_FAR_AHEAD = 10**9  # tickets are opaque, but none is issued this far beyond the newest

BAD_CALLS: dict[str, Callable[[Verbs, int, str], object]] = {
    "no vehicle id": lambda c, ticket, cell: c.estimate("", _HERE),
    "NaN position": lambda c, ticket, cell: c.estimate("car-1", Context(0, math.nan, 0)),
    "infinite time": lambda c, ticket, cell: c.estimate("car-1", Context(math.inf, 0, 0)),
    "negative speed": lambda c, ticket, cell: c.estimate("car-1", Context(0, 0, 0, speed_mps=-1)),
    "nothing eligible": lambda c, ticket, cell: c.estimate("car-1", _HERE, []),
    "unknown eligible cell": lambda c, ticket, cell: c.estimate("car-1", _HERE, [cell, "no such cell"]),
    "negative pilot rate": lambda c, ticket, cell: c.update(ticket, cell, -1.0),
    "NaN pilot rate": lambda c, ticket, cell: c.update(ticket, cell, math.nan),
    "infinite data rate": lambda c, ticket, cell: c.report(ticket, cell, math.inf),
    "unknown serving cell": lambda c, ticket, cell: c.report(ticket, "no such cell", 0.0),
    "reward for no ticket": lambda c, ticket, cell: c.update(ticket + _FAR_AHEAD, cell, 0.0),
    "choice for no ticket": lambda c, ticket, cell: c.associate(ticket + _FAR_AHEAD),
    "unknown cell said to serve": lambda c, ticket, cell: c.estimate("car-1", _HERE, serving="no such cell"),
    "no position and no report": lambda c, ticket, cell: c.estimate("never heard of", Context(0)),
    "NaN signal": lambda c, ticket, cell: c.measure("car-1", _HERE, {cell: math.nan}),
    "signal that is not in dBm": lambda c, ticket, cell: c.measure("car-1", _HERE, {cell: 97}),
    "unknown measured cell": lambda c, ticket, cell: c.measure(
        "car-1", _HERE, {cell: -80, "no such cell": -90}
    ),
    # A sound row first: it must not be applied either.
    "batch with a NaN position": lambda c, ticket, cell: c.estimate_batch(
        ["car-1", "car-2"], time_s=0, x_m=[0, math.nan], y_m=0
    ),
    "batch with a negative pilot rate": lambda c, ticket, cell: c.update_batch(
        [ticket, ticket], [cell, cell], [0, -1]
    ),
    "batch with a NaN data rate": lambda c, ticket, cell: c.report_batch(
        [ticket, ticket], [cell, cell], [0, math.nan]
    ),
    "batch with no such ticket": lambda c, ticket, cell: c.associate_batch([ticket, ticket + _FAR_AHEAD]),
    "batch with an infinite signal": lambda c, ticket, cell: c.measure_batch(
        ["car-1", "car-2"], [{cell: -80.0}, {cell: math.inf}], time_s=0, x_m=0, y_m=0
    ),
}


def needs_of(fault: str) -> tuple[str, ...]:
    """What a controller must offer, beyond the five verbs, to be given this call."""
    if fault.startswith("batch"):
        return ("measure_batch",) if "signal" in fault else BATCH_VERBS
    if "signal" in fault or "measured" in fault or "no report" in fault:
        return ("measure",)
    return ("serving",) if "said to serve" in fault else ()
