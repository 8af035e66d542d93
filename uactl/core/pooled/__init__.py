"""The default policy.

    expected rate = the place's mean (squares.py) x the cell's condition (condition.py) x crowding (crowd.py)

offers.py puts those together, probe.py aims the pilot, and vehicle.py adds the vehicle's own rates.
Every threshold is relative to the rates seen so far, so nothing depends on their scale.
"""
