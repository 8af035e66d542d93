"""The default policy.

    expected rate = the place's mean (squares.py) x the cell's condition (condition.py) x crowding (crowd.py)

offers.py puts those together and picks the probe, and vehicle.py corrects them by the vehicle's own rates.
Every threshold is relative to the rates seen so far, so nothing depends on their scale.
"""
