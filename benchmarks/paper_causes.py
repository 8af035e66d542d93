"""Test likely causes of the disagreements that `uactl reproduce` finds, on the bundled city with seed 0.

python benchmarks/paper_causes.py
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from uactl_sim.experiment import Experiment, run
from uactl_sim.policies import build_rules
from uactl_sim.report.tables import Table, figure
from uactl_sim.results import Results
from uactl_sim.scene import load_scene
from uactl_sim.setting import Setting
from uactl_sim.world import Period, World

SEARCH_PERIODS, LEARNING_PERIODS = 500, 20_000
SCENE = load_scene()


def with_interference(period: Period, factor: float) -> Period:
    """Scale what every beam takes in from the other vehicles."""
    others = ~np.eye(len(period.traffic), dtype=bool)[:, None, :, None]
    return replace(period, gain=np.where(others, np.float32(factor) * period.gain, period.gain))


def radio_causes() -> Table:
    """WCS stands for SD-CC-UCB, which the paper puts within 3% of it, and which needs 20,000 periods."""
    # As printed, equation (4) squares the transmit power in the interference alone. Its sum of amplitudes
    # has the same mean as our sum of powers, since the phases are independent.
    readings = {
        "ours": (lambda watts: 1, 0),
        "equation (4) as printed, in watts": (lambda watts: watts, 0),
        "equation (4) as printed, in milliwatts": (lambda watts: 1000 * watts, 0),
        "no interference": (lambda watts: 0, 0),
        "20 dB more noise": (lambda watts: 1, 20),
        "20 dB more noise, 20 dB less interference": (lambda watts: 0.01, 20),
        "20 dB more noise, no interference": (lambda watts: 0, 20),
    }
    mbps: dict[str, list[float]] = {name: [] for name in readings}
    for arrivals, dbm in [(0.3, 15), (0.3, 35), (0.2, 30), (1.0, 30)]:
        setting = Setting(arrivals_per_s=arrivals, power_dbm=dbm)
        experiments = {
            name: Experiment({}, replace(setting, noise_figure_db=noise_db))
            for name, (_, noise_db) in readings.items()
        }
        for period in islice(World(SCENE, setting), SEARCH_PERIODS):
            for name, (factor, _) in readings.items():
                experiments[name].play(with_interference(period, factor(10 ** (dbm / 10 - 3))))
        for name, experiment in experiments.items():
            mbps[name].append(experiment.finish().summary("wcs").mean_rate_bps / 1e6)
    rows = [
        [name, figure(low, 0), figure(high, 0), figure(100 * (1 - busy / quiet), 0)]
        for name, (low, high, quiet, busy) in mbps.items()
    ]
    return Table(["reading", "Mbit/s at 15 dBm", "at 35 dBm", "fall from 0.2 to 1 arrivals, %"], rows)


def learn(policies: Sequence[str], setting: Setting) -> Results:
    periods = islice(World(SCENE, setting), LEARNING_PERIODS)
    return run(periods, build_rules(policies, SCENE, setting), setting)


def learning_causes() -> Mapping[str, float]:
    late = round(0.8 * LEARNING_PERIODS)
    # The exploration bonus is on the scale of the highest rate, which the paper does not give.
    sd, cc, cucb = (f"{name}/ucb_alpha=0.1" for name in ("sd-cc-ucb", "cc-ucb", "cucb"))
    timid = learn([sd, cc, cucb], Setting())
    regret = {policy: timid.summary(policy).regret_bits for policy in (sd, cc, cucb)}
    lead_bps = timid.summary(sd, late).mean_rate_bps - timid.summary(cc, late).mean_rate_bps
    told, untold = "sd-cc-ucb", "sd-cc-ucb/handover_cost=0"
    costly = learn([told, untold], Setting(handover_cost=0.5))
    saved = 1 - costly.summary(told, late).handover_rate / costly.summary(untold, late).handover_rate
    return {
        "ucb_alpha=0.1: CUCB's regret above CC-UCB's, %": 100 * (regret[cucb] / regret[cc] - 1),
        "ucb_alpha=0.1: regret of CC-UCB over SD-CC-UCB's": regret[cc] / regret[sd],
        "ucb_alpha=0.1: lead over CC-UCB, Mbit/s": lead_bps / 1e6,
        "handover_cost=0.5: handovers saved by knowing their cost, %": 100 * saved,
    }


if __name__ == "__main__":
    print(radio_causes().markdown(), end="\n\n", flush=True)
    print(
        Table(["trial", "ours"], [[name, figure(x, 2)] for name, x in learning_causes().items()]).markdown()
    )
