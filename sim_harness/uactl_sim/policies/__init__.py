"""The policies of an experiment: baselines, searches that know every channel, and a controller."""

from uactl_sim.policies.learner import Faults, Learner, config_for
from uactl_sim.policies.rule import Rule, Turn
from uactl_sim.policies.specs import build_rules

__all__ = ["Faults", "Learner", "Rule", "Turn", "build_rules", "config_for"]
