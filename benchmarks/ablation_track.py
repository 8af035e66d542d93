"""The ablation for one vehicle on a test track, where no other vehicle's samples do the exploring.

python -m benchmarks.ablation_track
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from benchmarks.ablation import NEVER
from tests.core.policies.test_pooled import drive, fixed, lapping, pooled, share
from uactl import Cell
from uactl_sim.report.tables import Table, with_interval

SEEDS = 10


def new_site(controller):
    """a better site is added, no probes"""
    rate_of = fixed(a=3e8, b=2e8, c=6e8)
    drive(controller, range(1000), lapping, rate_of, probes=False)
    controller.add_cell(Cell("c"))
    return share(drive(controller, range(1000, 1600), lapping, rate_of, probes=False), rate_of, "abc")


def site_starts(controller):
    """a site that never worked starts to"""
    rate_of = fixed(a=3e8, b=6e8)
    drive(controller, range(3000), lapping, fixed(a=3e8, b=0))
    return share(drive(controller, range(3000, 3600), lapping, rate_of), rate_of)


def site_fails(controller):
    """the better site fails, no probes"""
    rate_of = fixed(a=0, b=3e8)
    drive(controller, range(2000), lapping, fixed(a=6e8, b=3e8), probes=False)
    return share(drive(controller, range(2000, 2600), lapping, rate_of, probes=False), rate_of)


def speed_matters(controller):
    """the better site depends on speed, no probes"""

    def where(time_s):
        return replace(lapping(time_s), speed_mps=20 if time_s // 10 % 2 else 5)

    def rate_of(context, cell):
        return 6e8 if (context.speed_mps > 10) == (cell == "a") else 2e8

    return share(drive(controller, range(3000), where, rate_of, probes=False)[2000:], rate_of)


def equal_sites(controller):
    """two equal sites, no probes, and a handover costs a period"""
    chosen = drive(controller, range(600), lapping, fixed(a=3e8, b=3e8), probes=False)
    return np.mean([one[1] == other[1] for one, other in pairwise(chosen)])


# An idea, the `tuning` that removes it, and where to look.
TRIALS = [
    ("Thompson draws", {"draw_width": 0}, new_site),
    ("doubting a silent cell", {"staleness_s": NEVER}, site_starts),
    ("aiming the pilot by doubt", {"curiosity": 0}, site_starts),
    ("a cell's condition", {"condition_prior": NEVER}, site_fails),
    ("shunning a failed cell", {"failure_loss": 0}, site_fails),
    ("holding a draw", {"draw_periods": 1}, equal_sites),
    ("heading and speed", {"motion_evidence": NEVER}, speed_matters),
]


def main():
    rows = []
    for idea, tuning, trial in TRIALS:
        gains = [trial(pooled(seed=seed)) - trial(pooled(seed=seed, tuning=tuning)) for seed in range(SEEDS)]
        rows.append([idea, trial.__doc__, with_interval([100 * gain for gain in gains])])
    print(Table(["idea", "conditions", "gain, points of the best rate"], rows).markdown())


if __name__ == "__main__":
    main()
