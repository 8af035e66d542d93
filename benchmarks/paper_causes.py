"""Test likely causes of the disagreements that `uactl reproduce` finds, on the bundled city with seed 0.

python benchmarks/paper_causes.py
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from uactl_sim.arrays import Reals
from uactl_sim.experiment import Experiment, run
from uactl_sim.policies import build_rules
from uactl_sim.policies.search import worst_connection_swapping
from uactl_sim.report.tables import Table, figure
from uactl_sim.results import Results
from uactl_sim.scene import load_scene
from uactl_sim.setting import Setting
from uactl_sim.world import Period, World
from uactl_sim.world.radio import NO_CELL, Radio

SEARCH_PERIODS, RULING_OUT_PERIODS, LEARNING_PERIODS = 500, 4000, 20_000
SCENE = load_scene()


class Reading(NamedTuple):
    """As printed, equation (4) sums amplitudes and squares the transmit power, so its unit matters."""

    printed_in_watts: float | None = None  # the unit, if it is read as printed
    interference: float = 1.0  # a factor on ours
    noise_figure_db: float = 0.0


READINGS = {
    "ours": Reading(),
    "equation (4) as printed, in watts": Reading(printed_in_watts=1),
    "equation (4) as printed, in milliwatts": Reading(printed_in_watts=1e-3),
    "no interference": Reading(interference=0),
    "20 dB more noise": Reading(noise_figure_db=20),
    "20 dB more noise, 20 dB less interference": Reading(interference=0.01, noise_figure_db=20),
    "20 dB more noise, no interference": Reading(interference=0, noise_figure_db=20),
}


def with_interference(period: Period, factor: float) -> Period:
    """Scale what every beam takes in from the other vehicles."""
    others = ~np.eye(len(period.traffic), dtype=bool)[:, None, :, None]
    return replace(period, gain=period.gain * np.where(others, np.float32(factor), np.float32(1)))


def wcs_rates(period: Period, setting: Setting, reading: Reading, rng: np.random.Generator) -> Reals:
    """Without a handover cost. The search itself always sums powers, which is the printed sum's mean."""
    radio = Radio.of(replace(setting, noise_figure_db=reading.noise_figure_db))
    watts, rows = 10 ** (setting.power_dbm / 10 - 3), np.arange(len(period.traffic))
    factor = watts / reading.printed_in_watts if reading.printed_in_watts else reading.interference
    gain = with_interference(period, factor).gain
    cells = worst_connection_swapping(radio, gain, np.full(len(rows), NO_CELL), 0.0)
    if not reading.printed_in_watts:
        return radio.rates(gain, cells)
    powers = gain[0, rows[:, None], cells[:, None], rows, cells].astype(float)  # by sender and link
    phases = np.exp(2j * np.pi * rng.random(powers.shape))  # each sender's channel fades by itself
    heard = np.abs((np.sqrt(powers) * phases).sum(axis=0, where=rows[:, None] != rows)) ** 2
    return np.asarray(radio.bandwidth_hz * np.log2(1 + powers.diagonal() / (radio.noise + heard)))


def radio_causes() -> Table:
    """WCS stands for SD-CC-UCB, which the paper puts within 3% of it, and which needs 20,000 periods."""
    mbps: dict[str, list[float]] = {name: [] for name in READINGS}
    rng = np.random.default_rng(0)
    for arrivals, dbm in [(0.3, 15), (0.3, 35), (0.2, 30), (1.0, 30)]:
        setting = Setting(arrivals_per_s=arrivals, power_dbm=dbm)
        rates = [
            [wcs_rates(period, setting, reading, rng) for reading in READINGS.values()]
            for period in islice(World(SCENE, setting), SEARCH_PERIODS)
        ]
        for name, mean_bps in zip(READINGS, np.concatenate(rates, axis=1).mean(axis=1), strict=True):
            mbps[name].append(mean_bps / 1e6)
    rows = [
        [name, figure(low, 0), figure(high, 0), figure(100 * (1 - busy / quiet), 0)]
        for name, (low, high, quiet, busy) in mbps.items()
    ]
    return Table(["reading", "Mbit/s at 15 dBm", "at 35 dBm", "fall from 0.2 to 1 arrivals, %"], rows)


def ruling_out_causes() -> Table:
    """Interference lowers the best mean, and a cell is ruled out when its bound is below that."""
    factors = {"ours": 1.0, "no interference": 0.0}
    rows = {name: [name] for name in factors}
    for setting in Setting(arrivals_per_s=0.3), Setting(arrivals_per_s=0.8):
        runs = {name: Experiment(build_rules(["sd-cc-ucb"], SCENE, setting), setting) for name in factors}
        for period in islice(World(SCENE, setting), RULING_OUT_PERIODS):
            for name, factor in factors.items():
                runs[name].play(with_interference(period, factor))
        for name, experiment in runs.items():
            late = experiment.finish().summary("sd-cc-ucb", round(0.8 * RULING_OUT_PERIODS))
            rows[name] += [figure(100 * late.ruled_out_share), figure(100 * late.best_ruled_out_share)]
    header = ["reading", "% ruled out at 0.3 arrivals", "best ruled out", "at 0.8", "best ruled out"]
    return Table(header, list(rows.values()))


def learn(policies: Sequence[str], setting: Setting) -> Results:
    periods = islice(World(SCENE, setting), LEARNING_PERIODS)
    return run(periods, build_rules(policies, SCENE, setting), setting, searches=False)


def learning_causes() -> Iterator[tuple[str, float]]:
    late = round(0.8 * LEARNING_PERIODS)
    # The exploration bonus is on the scale of the highest rate, which the paper does not give.
    sd, cc, cucb = (f"{name}/ucb_alpha=0.1" for name in ("sd-cc-ucb", "cc-ucb", "cucb"))
    timid = learn([sd, cc, cucb, "best-response"], Setting())
    regret = {policy: timid.summary(policy).regret_bits for policy in (sd, cc, cucb)}
    lead_bps = timid.summary(sd, late).mean_rate_bps - timid.summary(cc, late).mean_rate_bps
    yield "ucb_alpha=0.1: CUCB's regret above CC-UCB's, %", 100 * (regret[cucb] / regret[cc] - 1)
    yield "ucb_alpha=0.1: regret of CC-UCB over SD-CC-UCB's", regret[cc] / regret[sd]
    yield "ucb_alpha=0.1: lead over CC-UCB, Mbit/s", lead_bps / 1e6

    told, untold = "sd-cc-ucb", "sd-cc-ucb/handover_cost=0"
    costly = learn([told, untold], Setting(handover_cost=0.5))
    saved = 1 - costly.summary(told, late).handover_rate / costly.summary(untold, late).handover_rate
    yield "handover_cost=0.5: handovers saved by knowing their cost, %", 100 * saved


if __name__ == "__main__":
    for table in radio_causes, ruling_out_causes:
        print(table().markdown(), end="\n\n", flush=True)
    print(Table(["trial", "ours"], [[name, figure(x, 2)] for name, x in learning_causes()]).markdown())
