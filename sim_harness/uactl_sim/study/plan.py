"""The runs behind the paper's six figures, and the curves that they yield."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

from uactl.controller import code_version
from uactl.core.config import check_whole
from uactl_sim.arrays import Indices, Reals
from uactl_sim.experiment import Experiment
from uactl_sim.pieces import run_pieces
from uactl_sim.policies import build_rules, config_for
from uactl_sim.policies.learner import Learner
from uactl_sim.policies.specs import BASELINES, PAPER_LEARNERS, parse_spec
from uactl_sim.scene import Scene
from uactl_sim.setting import MAX_PERIODS, Setting
from uactl_sim.world import World

SD = "sd-cc-ucb"
SD_WITHOUT_COST = (
    "sd-cc-ucb/handover_cost=0"  # the paper's "NHo.": handovers cost as much, but it is not told
)
BANDWIDTHS_MHZ = (50, 100)
ARRIVALS_PER_S = (0.2, 0.3, 0.5, 0.8, 1.0)
POWERS_DBM = (15, 20, 25, 30, 35)

_LAST_CHANGED = "0.1.0"  # the release since which the paper's policies and network give the same results
_BINS = 100
_RECENT_SHARE = 0.2  # "at period 20,000" is read as 16,000 to 20,000


class Case(NamedTuple):
    """One point of a sweep. The default is the paper's Table I at 100 MHz."""

    bandwidth_mhz: int = 100
    arrivals_per_s: float = 0.3
    power_dbm: int = 30

    @property
    def at_table_one(self) -> bool:
        return self._replace(bandwidth_mhz=Case().bandwidth_mhz) == Case()


@dataclass(frozen=True)
class Plan:
    """`periods` is the length of the runs at Table I, and `sweep_periods` that of the sweeps."""

    seeds: int
    periods: int
    sweep_periods: int
    also: tuple[str, ...] = ()  # policies to draw beside the paper's

    def __post_init__(self) -> None:
        check_whole("seeds", self.seeds, 1, 100)
        check_whole("periods", self.periods, _BINS, MAX_PERIODS)
        check_whole("sweep_periods", self.sweep_periods, _BINS, self.periods)
        for spec in self.also:
            parse_spec(spec)

    def pieces(self) -> dict[str, "_Piece"]:
        """Power and bandwidth leave the gains alone, so the cases of one arrival rate share a world.

        The pieces come seed by seed, so that an interrupted study is a whole one with fewer seeds.
        """
        table_one = [Case(mhz) for mhz in BANDWIDTHS_MHZ]
        groups = {"table I": (self.periods, table_one, [SD, SD_WITHOUT_COST, "cc-ucb", "cucb", "ts"])}
        for arrivals in sorted(set(ARRIVALS_PER_S) - {Case().arrivals_per_s}, reverse=True):
            cases = [Case(mhz, arrivals) for mhz in BANDWIDTHS_MHZ]
            groups[f"{arrivals} arrivals"] = self.sweep_periods, cases, [SD, "cc-ucb"]
        powers = [Case(power_dbm=dbm) for dbm in POWERS_DBM if dbm != Case().power_dbm]
        groups["powers"] = self.sweep_periods, powers, [SD]
        return {
            f"{name}, seed {seed}": _Piece(seed, periods, cases, list(dict.fromkeys([*policies, *self.also])))
            for seed in range(self.seeds)
            for name, (periods, cases, policies) in groups.items()
        }


@dataclass(frozen=True)
class _Piece:
    seed: int
    periods: int
    cases: Sequence[Case]
    policies: Sequence[str]


@dataclass(frozen=True)
class Study:
    """The finished runs. A field is one of `Results.curves`, and every answer has a row per seed."""

    plan: Plan
    curves: Mapping[tuple[Case, str, str], Reals]

    def edges(self, case: Case) -> Indices:
        """The periods between which each point of a curve was measured."""
        return _edges(self.plan.periods if case.at_table_one else self.plan.sweep_periods)

    def recent(self, case: Case, policy: str, field: str, period: int) -> Reals:
        """The mean over the last fifth of the periods up to `period`."""
        last = self._bins_until(case, period)
        first = min(round(last * (1 - _RECENT_SHARE)), last - 1)
        return self._mean(case, policy, field, slice(first, last))

    def total(self, case: Case, policy: str, field: str, period: int) -> Reals:
        return np.asarray(self.curves[case, policy, field][:, : self._bins_until(case, period)].sum(axis=1))

    def overall(self, case: Case, policy: str, field: str, period: int) -> Reals:
        return self._mean(case, policy, field, slice(self._bins_until(case, period)))

    def _mean(self, case: Case, policy: str, field: str, bins: slice) -> Reals:
        """Each stretch counts by its vehicles. One with nobody in it has no figure."""
        values, weights = (self.curves[case, policy, name][:, bins] for name in (field, "rows"))
        weights = np.where(np.isnan(values), 0, weights)
        with np.errstate(invalid="ignore"):
            return np.asarray(np.nansum(values * weights, axis=1) / weights.sum(axis=1))

    def _bins_until(self, case: Case, period: int) -> int:
        return int(np.abs(self.edges(case)[1:] - period).argmin()) + 1


def run_study(
    scene: Scene,
    plan: Plan,
    *,
    folder: Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    on_done: Callable[[str], None] = lambda name: None,
) -> Study:
    """Run what `folder` does not hold yet. `pieces.run_pieces` explains the options."""
    learners = [name for name, _ in map(parse_spec, plan.also) if name not in BASELINES + PAPER_LEARNERS]
    code = " ".join([_LAST_CHANGED, *(code_version(config_for(scene, Setting(), name)) for name in learners)])
    done = run_pieces(
        _run, scene, plan.pieces(), folder=folder, jobs=jobs, scheduler=scheduler, on_done=on_done, code=code
    )
    per_seed: dict[tuple[Case, str, str], list[Reals]] = {}
    for result in done.values():
        for key, curve in result.items():
            case, policy, field = json.loads(key)
            per_seed.setdefault((Case(*case), policy, field), []).append(curve)
    return Study(plan, {key: np.array(curves) for key, curves in per_seed.items()})


def _run(scene: Scene, piece: _Piece) -> dict[str, Reals]:
    base = Setting(piece.seed, piece.cases[0].arrivals_per_s)
    experiments = {case: _experiment(scene, base, case, piece.policies) for case in piece.cases}
    for period in islice(World(scene, base), piece.periods):
        for experiment in experiments.values():
            experiment.play(period)
    finished = {case: experiment.finish() for case, experiment in experiments.items()}
    return {
        json.dumps([case, policy, field]): curve
        for case, results in finished.items()
        for policy in results.tracks
        for field, curve in results.curves(policy, _edges(piece.periods)).items()
    }


def _experiment(scene: Scene, base: Setting, case: Case, policies: Sequence[str]) -> Experiment:
    """Regret and the scoring of probes are dear, so each is measured only where the paper shows it."""
    setting = replace(base, bandwidth_hz=case.bandwidth_mhz * 1e6, power_dbm=case.power_dbm)
    searches = ["wcs", "best-response"] if case.at_table_one else ["wcs"]
    rules = build_rules(dict.fromkeys([*searches, *policies]), scene, setting)
    experiment = Experiment(rules, setting, searches=False)
    if case._replace(arrivals_per_s=Case().arrivals_per_s) == Case():
        for name in (SD, "cc-ucb", "cucb") if case.at_table_one else (SD,):
            cast(Learner, rules[name]).scores_probes = True
    return experiment


def _edges(periods: int) -> Indices:
    return np.linspace(0, periods, _BINS + 1).round().astype(np.int64)
