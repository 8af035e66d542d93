"""Other bandit libraries, each making one decision and learning from one rate."""

import random
from bisect import bisect
from itertools import accumulate

from uactl.bench.timing import OneByOne
from uactl.extras import require

require("bench", "mabwiser", "river", "vowpalwabbit")

import pylibvw  # noqa: E402
from mabwiser.mab import MAB, LearningPolicy  # noqa: E402
from river import bandit  # noqa: E402
from vowpalwabbit import Workspace  # noqa: E402


class VowpalWabbit(OneByOne):
    """`--cb_explore` by the fastest route through its public API: the example is parsed once, then labelled.

    It gets the context that `sd-cc-ucb` has, as one feature, which is the least that it could hash.
    """

    def __init__(self, config, vehicles):
        super().__init__(config, vehicles)
        self.workspace = Workspace(f"--cb_explore {len(config.cells)} --quiet")
        self.label_type = self.workspace.get_label_type()
        self.prediction_type = self.workspace.get_prediction_type()
        self.grid_m, self.band_mps = config.grid_m, config.max_speed_mps / config.speed_bands
        self.cost_per_bps, self.random = -1 / config.max_rate_bps, random.Random(0).random

    def features(self, x, y, speed):
        return f"| {int(x // self.grid_m)}_{int(y // self.grid_m)}_{int(speed // self.band_mps)}"

    def label(self, chances, rates):
        """Draw an action from the prediction, and say what it cost."""
        action = bisect(list(accumulate(chances)), self.random(), hi=len(chances) - 1)
        return f"{action + 1}:{rates[action] * self.cost_per_bps:.3f}:{chances[action]:.3f}"

    def play(self, vehicle, time_s, x, y, speed, heading, rates):
        workspace = self.workspace
        example = workspace.example(self.features(x, y, speed), self.label_type)
        example.set_label_string(self.label(workspace.predict(example, self.prediction_type), rates))
        example.set_test_only(False)  # it was parsed without a label, and would otherwise teach nothing
        workspace.learn(example)
        workspace.finish_example(example)


class VowpalWabbitText(VowpalWabbit):
    """As its tutorials use it: `predict` and `learn` each take a line of text."""

    def play(self, vehicle, time_s, x, y, speed, heading, rates):
        features = self.features(x, y, speed)
        self.workspace.learn(f"{self.label(self.workspace.predict(features), rates)} {features}")


class VowpalWabbitBindings(VowpalWabbit):
    """Past its Python package, through private methods of the C++ bindings, which check nothing."""

    def __init__(self, config, vehicles):
        super().__init__(config, vehicles)
        self.label_type = self.label_type.value

    def play(self, vehicle, time_s, x, y, speed, heading, rates):
        workspace = self.workspace
        (example,) = workspace._parse(self.features(x, y, speed))
        pylibvw.vw.predict(workspace, example)
        example.set_label_string(workspace, self.label(example.get_action_scores(), rates), self.label_type)
        example.set_test_only(False)
        pylibvw.vw.learn(workspace, example)
        workspace._finish_example(example)


class Mabwiser(OneByOne):
    """UCB1, with no context."""

    def __init__(self, config, vehicles):
        super().__init__(config, vehicles)
        arms, self.max_rate_bps = list(range(len(config.cells))), config.max_rate_bps
        self.bandit = MAB(arms, LearningPolicy.UCB1())
        self.bandit.fit(arms, [0.0] * len(arms))

    def play(self, vehicle, time_s, x, y, speed, heading, rates):
        arm = self.bandit.predict()
        self.bandit.partial_fit([arm], [rates[arm] / self.max_rate_bps])


class River(OneByOne):
    """UCB, with no context."""

    def __init__(self, config, vehicles):
        super().__init__(config, vehicles)
        self.arms, self.max_rate_bps = list(range(len(config.cells))), config.max_rate_bps
        self.bandit = bandit.UCB(delta=1, seed=0)

    def play(self, vehicle, time_s, x, y, speed, heading, rates):
        arm = self.bandit.pull(self.arms)
        self.bandit.update(arm, rates[arm] / self.max_rate_bps)
