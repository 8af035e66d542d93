"""A path of release 0.1. New code imports from `uactl_sim.policies`."""

from uactl_sim.policies.learner import Faults, Learner, config_for

__all__ = ["Faults", "Learner", "config_for"]
