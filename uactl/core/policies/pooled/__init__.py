"""The default policy.

    rate  = what the signal is worth (signals.py, reports.py, curve.py), or else the place's mean (rates.py),
            x the cell's condition (condition.py) x what the other vehicles leave of it (crowd.py, curve.py)
    worth = rate x exp(- the risk of losing the link (risk.py) - what the others lose + a bonus for staying)

outlook.py works out the first line and prices.py the second. offers.py makes offers of them, and teaching.py
learns from their rates. probe.py aims the pilot, and vehicle.py adds the vehicle's own rates and chooses.
tables.py, squares.py and neighbours.py are storage. Every threshold is relative to the rates and signals seen
so far, so nothing depends on their scale.
"""

from uactl.core.policies.pooled import offers, teaching, vehicle  # noqa: F401 (they register the hooks)
from uactl.core.policies.pooled.tables import new_pooled

__all__ = ["new_pooled"]
