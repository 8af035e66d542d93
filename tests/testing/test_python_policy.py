"""The kit names the very mistake in a Python policy."""

import random
import re
from collections import defaultdict
from itertools import count

import numpy as np
import pytest

from uactl import Cell, Config, Context, Controller
from uactl.policy import Policy
from uactl.testing import Violation, check_controller, check_history, configs
from uactl.testing.events import Ask, Drive

HISTORY = [Drive((Ask("car", Context(0, 30, 10)),), ({"a": 0.25, "b": 0.75}, {"a": 0.5, "b": 0.125}), laps=6)]
CALLS = count()


class Sound(Policy):
    def expect(self, context, cells):
        return {cell: float(self.state.get(cell, [0.0])[0]) for cell in cells}

    def learn(self, context, cell, rate_bps):
        self.state[cell] = np.array([rate_bps])

    def forget(self, cell):
        self.state.pop(cell, None)


class GlobalRandom(Sound):
    def probe(self, context, expected_bps, _):
        return random.choice(list(expected_bps))


class NumpyRandom(Sound):
    def expect(self, context, cells):
        return {cell: np.random.uniform(0, 1e9) for cell in cells}


class OwnGenerator(Sound):
    def __init__(self, config):
        super().__init__(config)
        self.rng = np.random.default_rng(config.seed)

    def probe(self, context, expected_bps, _):
        return list(expected_bps)[self.rng.integers(len(expected_bps))]


class KeepsASet(Sound):
    def learn(self, context, cell, rate_bps):
        self.state.setdefault("seen", set()).add(cell)


class KeysBySquare(Sound):
    def learn(self, context, cell, rate_bps):
        self.state.setdefault("squares", {})[1, 0] = rate_bps


class KeepsSecrets(Sound):
    last_bps = 0.0

    def expect(self, context, cells):
        return dict.fromkeys(cells, self.last_bps)

    def learn(self, context, cell, rate_bps):
        self.last_bps = rate_bps


class TrustsADefaultdict(Sound):
    def __init__(self, config):
        super().__init__(config)
        self.state["visits"] = defaultdict(int)

    def learn(self, context, cell, rate_bps):
        self.state["visits"][str(context.time_s)] += 1


class CountsInAGlobal(Sound):
    def expect(self, context, cells):
        return dict.fromkeys(cells, next(CALLS))


def config_of(policy):
    return Config(
        [Cell("a"), Cell("b")], policy=f"{__name__}:{policy.__name__}", max_tickets=8, max_vehicles=2
    )


@pytest.mark.parametrize(
    ("policy", "broken", "says"),
    [
        (GlobalRandom, "policy_leaves_global_random_alone", "uses the global `random` module"),
        (NumpyRandom, "policy_leaves_global_random_alone", "uses the global `numpy.random`"),
        (KeepsASet, "policy_state_can_be_saved", "self.state['seen'] is a set"),
        (KeysBySquare, "policy_state_can_be_saved", "self.state['squares'] has the key (1, 0), not text"),
        (OwnGenerator, "save_and_load_changes_nothing", "draws from its own self.rng"),
        (KeepsSecrets, "save_and_load_changes_nothing", "learns in self.last_bps, but only self.state is"),
        (TrustsADefaultdict, "save_and_load_changes_nothing", "self.state['visits'] is a defaultdict"),
        (CountsInAGlobal, "save_and_load_changes_nothing", "such as a global"),
    ],
)
def test_the_mistake_is_named(policy, broken, says):
    with pytest.raises(Violation, match=f"^{broken}: .*{re.escape(says)}"):
        check_history(Controller, config_of(policy), HISTORY)


def test_the_state_machine_names_it_too():
    with pytest.raises(Violation, match="uses the global `random` module"):
        check_controller(Controller, configs(config_of(GlobalRandom).policy), shrink=False)


def test_a_policy_that_is_never_saved_can_skip_that_check():
    assert check_history(Controller, config_of(KeepsSecrets), HISTORY, skip=["save_and_load_changes_nothing"])


def test_arrays_in_the_state_pass():
    checked = check_history(Controller, config_of(Sound), HISTORY)
    assert {"policy_leaves_global_random_alone", "policy_state_can_be_saved"} <= checked
