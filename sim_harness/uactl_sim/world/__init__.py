"""What no policy affects: traffic, channels and disturbances; and the radio that turns them into rates."""

from uactl_sim.world.disturbances import Blockers, Jam, Outage
from uactl_sim.world.period import Period, Traffic
from uactl_sim.world.world import World

__all__ = ["Blockers", "Jam", "Outage", "Period", "Traffic", "World"]
