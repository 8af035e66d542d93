"""A path of release 0.1. New code imports from `uactl_sim.policies`."""

from uactl_sim.policies.rule import Rule, Turn
from uactl_sim.world.radio import NO_CELL

__all__ = ["NO_CELL", "Rule", "Turn"]
