"""The default policy.

    rate  = what the signal is worth (signals.py, curve.py), or without reports the place's mean (rates.py),
            x the cell's condition (condition.py) x what the other vehicles leave of it (crowd.py, curve.py)
    worth = rate x exp(- the risk of losing the link (risk.py) - what the others lose + a bonus for staying)

offers.py puts those together, and teaching.py learns them. probe.py aims the pilot, and vehicle.py adds the
vehicle's own rates and chooses. tables.py, squares.py and neighbours.py are storage.
Every threshold is relative to the rates and signals seen so far, so nothing depends on their scale.
"""

from uactl.core.policies.pooled import offers, teaching, vehicle  # noqa: F401 (they register the hooks)
from uactl.core.policies.pooled.tables import new_pooled

__all__ = ["new_pooled"]
