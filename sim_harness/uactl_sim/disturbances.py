"""A path of release 0.1. New code imports from `uactl_sim.world`."""

from uactl_sim.world.disturbances import Blockers, Jam, Outage

__all__ = ["Blockers", "Jam", "Outage"]
