"""The default policy.

    expected rate = the place's mean (rates.py) x the cell's condition (condition.py) x crowding (crowd.py)

offers.py puts those together, and teaching.py learns them. probe.py aims the pilot, and vehicle.py adds the
vehicle's own rates. tables.py, squares.py and neighbours.py are storage.
Every threshold is relative to the rates seen so far, so nothing depends on their scale.
"""

from uactl.core.policies.pooled import offers, teaching, vehicle  # noqa: F401 (they register the hooks)
from uactl.core.policies.pooled.tables import new_pooled

__all__ = ["new_pooled"]
