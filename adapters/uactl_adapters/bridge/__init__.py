"""Join feeds to a controller, and the controller to an actuator.

`core.Bridge` makes every decision, from arrivals and ticks alone. It has no clock, socket or thread, so a
recording of its inputs plays back to the same decisions. `runner.Runner` supplies those inputs live.
"""
