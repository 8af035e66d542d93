"""The default policy.

    expected rate = the place's mean (squares.py) x the cell's condition (condition.py) x crowding (crowd.py)

expectation.py and offers.py put those together, and teaching.py learns them. probe.py aims the pilot, and
vehicle.py adds the vehicle's own rates.
Every threshold is relative to the rates seen so far, so nothing depends on their scale.
"""
