"""Seeded statistical tests. Each claim must hold on every seed, and `ts` shows that the measure can fail."""

from functools import cache
from statistics import mean

import pytest

from uactl import Controller
from uactl.testing import measure_learning

SEEDS = range(5)


@cache
def runs(policy):
    found = [measure_learning(Controller, policy, seed=seed) for seed in SEEDS]
    figures = [(sum(run.regret), run.late_regret_ratio, run.bad_probes) for run in found]
    print(
        "\n{}: regret {:.1f}, late ratio {:.2f}, bad probes {:.0f}".format(
            policy, *map(mean, zip(*figures, strict=True))
        )
    )
    return found


@pytest.mark.parametrize("policy", ["pooled", "sd-cc-ucb", "cc-ucb", "cucb"])
def test_regret_grows_sublinearly(policy):
    assert max(run.late_regret_ratio for run in runs(policy)) < 0.6


def test_regret_without_a_map_grows_linearly():
    assert min(run.late_regret_ratio for run in runs("ts")) > 0.9


def test_cc_ucb_probes_bad_cells_less_than_cucb():
    assert max(run.bad_probes for run in runs("cc-ucb")) < min(run.bad_probes for run in runs("cucb")) / 2
