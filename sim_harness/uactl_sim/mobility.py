"""A path of release 0.1. New code imports from `uactl_sim.world`."""

from uactl_sim.world.period import Traffic

__all__ = ["Traffic"]
