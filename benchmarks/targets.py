"""Measure a policy against A3 and the load-aware rule, each at its best settings, and print Markdown tables.

    python benchmarks/targets.py city manhattan.npz berlin.npz
    python benchmarks/targets.py berlin.npz --parts main --networks turns --policy pooled pooled/objective=sum

`city` is the bundled one. The baselines' settings are searched for the highest typical rate on seed 0, apart
for each scene, world and network. Every run is kept in --out until the code behind it changes, so a change
to a learner reruns only that learner.
"""

import argparse
import json
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache, lru_cache
from itertools import islice, product
from pathlib import Path
from typing import NamedTuple

import numpy as np

import uactl
import uactl_sim
from uactl.controller import code_version
from uactl_sim.arrays import Reals
from uactl_sim.experiment import run
from uactl_sim.pieces import digest, run_pieces
from uactl_sim.policies import build_rules
from uactl_sim.policies.specs import BASELINES, parse_spec
from uactl_sim.report.tables import Table, with_interval
from uactl_sim.scene import Scene, load_scene
from uactl_sim.setting import Setting
from uactl_sim.world import Blockers, Outage, Period, World

WINDOWS = {"first": (0, 300), "settled": (1000, 2000)}
OUTAGE = 1200, 1600
WORLDS = {"fast": {"period_s": 0.2}, "nr": {"rate_model": "nr"}, "cdl": {"channel": "cdl"}}


class Part(NamedTuple):
    title: str
    world: str = "plain"
    options: str = ""  # of the policy


PARTS = {
    "main": Part("Reports one period old"),
    "no-position": Part("No position", options="/position=false"),
    "rates-alone": Part("No reports", options="/reports=false"),
    "pilots": Part("The paper's network, with its pilots"),
    "gps": Part("5 m of GPS error", options="/gps_error_m=5"),
    "blockers": Part("Moving blockers, 0.3 a second", "blockers"),
    "fast": Part("A period of 0.2 s", "fast"),
    "outage": Part("The three busiest sites lose 30 dB for 400 periods", "outage"),
    "nr": Part("NR link adaptation", "nr"),
    "cdl": Part("The CDL channel", "cdl"),
}
USUAL_PARTS = list(PARTS)[:7]

_A3_SETTINGS = [
    *(f"hysteresis_db={db}" for db in (0, 1, 2, 3, 4.5, 6, 9)),
    *(f"hysteresis_db={db}/time_to_trigger=1" for db in (0, 3)),
    *(f"hysteresis_db={db}/smoothing={past}" for db, past in [(1, 0.5), (3, 0.3), (3, 0.5), (1, 0.75)]),
]
CANDIDATES = {
    "fresh A3": [f"a3/report_age=0/{keys}" for keys in _A3_SETTINGS],
    "A3": [f"a3/{keys}" for keys in _A3_SETTINGS],
    "load-aware": [
        f"load-aware/window_db={db}/load_weight={weight}/margin={margin}"
        for db, (weight, margin) in product((4, 9, 20), [(0.1, 0.1), (0.25, 0.1), (0.25, 0.25), (0.5, 0.25)])
    ],
}
FIGURES = {
    "typical_rate_bps": ("typical Mbit/s", 1e-6, 1),
    "in_reach_mean_bps": ("mean Mbit/s", 1e-6, 1),
    "in_reach_p5_bps": ("5th pct. Mbit/s", 1e-6, 1),
    "no_link_share": ("% without a link", 100, 2),
    "handover_rate": ("handovers per 100", 100, 1),
    "link_failure_rate": ("link failures per 100", 100, 2),
    "ping_pong_rate": ("ping-pongs per 100", 100, 1),
}


# Running


@dataclass(frozen=True)
class Run:
    """`shrink` divides every period number, to try the script out."""

    world: str
    seed: int
    network: str
    policies: Sequence[str]
    shrink: int
    code: str


def play(scene: Scene, job: Run) -> dict[str, str]:
    setting = replace(Setting(job.seed, network=job.network), **WORLDS.get(job.world, {}))
    periods = _periods(scene, job.world, job.seed, job.shrink)
    results = run(periods, build_rules(job.policies, scene, setting), setting)
    windows = {name: (start // job.shrink, stop // job.shrink) for name, (start, stop) in WINDOWS.items()}
    return {
        policy: json.dumps({name: asdict(results.summary(policy, *span)) for name, span in windows.items()})
        for policy in job.policies
    }


@lru_cache(maxsize=1)
def _periods(scene: Scene, world: str, seed: int, shrink: int) -> list[Period]:
    """Runs come world by world, so keeping one world, of about 400 MB, saves making it for each."""
    outage = Outage(busiest_sites(scene), 30, start=OUTAGE[0] // shrink, stop=OUTAGE[1] // shrink)
    made = World(
        scene,
        Setting(seed, **WORLDS.get(world, {})),
        blockers=Blockers(0.3) if world == "blockers" else None,
        outages=[outage] if world == "outage" else [],
    )
    return list(islice(made, WINDOWS["settled"][1] // shrink))


def busiest_sites(scene: Scene) -> tuple[int, ...]:
    """The three sites that are the strongest on the most road: the outage that hurts most."""
    gain = scene.path_gain
    return tuple(np.argsort(-np.bincount(gain.argmax(axis=1), gain.any(axis=1), gain.shape[1]))[:3].tolist())


@cache
def code_digest(policy: str) -> str:
    """A name for the code that a run of `policy` depends on."""
    harness = Path(uactl_sim.__file__).parent
    rules = [f"policies/{name}.py" for name in ("baselines", "ceiling", "reported", "search")]
    patterns, learner = ["world/**/*.py", "experiment.py", "results.py", "setting.py", *rules], None
    if policy not in BASELINES:
        patterns.append("policies/learner.py")
        learner = code_version(uactl.Config([uactl.Cell("any")], policy=policy))
    sources = [file.read_text() for pattern in patterns for file in sorted(harness.glob(pattern))]
    return digest([sources, learner, WINDOWS, OUTAGE, WORLDS])


class Case(NamedTuple):
    """`policy` may be a key of `CANDIDATES`, which stands for the best of them."""

    world: str
    network: str
    policy: str


class Bench:
    """One scene's figures."""

    def __init__(self, scene: Scene, args: argparse.Namespace) -> None:
        self._scene, self._args = scene, args
        self._done: dict[tuple[int, Case], dict[str, dict[str, float]]] = {}
        self.best: dict[Case, str] = {}

    def measure(self, cases: Sequence[Case]) -> None:
        for world in dict.fromkeys(case.world for case in cases):
            here = [case for case in dict.fromkeys(cases) if case.world == world]
            rivals = [case for case in here if case.policy in CANDIDATES]
            self._run(world, [(case.network, CANDIDATES[case.policy]) for case in rivals], seeds=1)
            for case in rivals:
                typical = {
                    spec: self._done[0, case._replace(policy=spec)]["settled"]["typical_rate_bps"]
                    for spec in CANDIDATES[case.policy]
                }
                self.best[case] = max(typical, key=typical.__getitem__)
            chosen = [(case.network, [self.best.get(case, case.policy)]) for case in here]
            self._run(world, chosen, self._args.seeds)

    def get(self, case: Case, field: str, window: str = "settled") -> Reals:
        """A figure for each seed."""
        case = case._replace(policy=self.best.get(case, case.policy))
        return np.array([self._done[seed, case][window][field] for seed in range(self._args.seeds)])

    def _run(self, world: str, groups: Sequence[tuple[str, Sequence[str]]], seeds: int) -> None:
        """A group is a network, and variants of one policy."""
        jobs = [
            Run(world, seed, network, specs, self._args.shrink, code_digest(parse_spec(specs[0])[0]))
            for seed, (network, specs) in product(range(seeds), groups)
        ]
        named = {repr(job): job for job in jobs}
        done = run_pieces(play, self._scene, named, folder=self._args.out, jobs=self._args.jobs)
        for name, job in named.items():
            for policy, figures in done[name].items():
                self._done[job.seed, Case(world, job.network, policy)] = json.loads(str(figures))


# Judging


@dataclass(frozen=True)
class Goal:
    name: str
    per_seed: Reals
    least: float = -np.inf
    most: float = np.inf

    def target(self) -> str:
        return f"≥ {self.least:g}" if self.least > -np.inf else f"≤ {self.most:g}" * (self.most < np.inf)

    def result(self) -> str:
        missed = self.target() and not self.least <= self.per_seed.mean() <= self.most
        return with_interval(self.per_seed, 2) + (" MISSED" if missed else "")


def cases_of(part: str, network: str, policy: str) -> list[Case]:
    world, ours = PARTS[part].world, policy + PARTS[part].options
    others = {
        "main": [*CANDIDATES, "proportional-fair"],
        "pilots": ["a3/quantity=rsrp"],
        "no-position": ["A3"],
        "rates-alone": ["A3"],
    }
    return [Case(world, network, spec) for spec in (ours, *others.get(part, CANDIDATES))]


def goals(bench: Bench, part: str, network: str, policy: str) -> Iterator[Goal]:
    ours = cases_of(part, network, policy)[0]

    def versus(rival: str, what: str, field: str, window: str = "settled", **target: float) -> Goal:
        mine, theirs = bench.get(ours, field, window), bench.get(ours._replace(policy=rival), field, window)
        when = f", first {WINDOWS['first'][1]} periods" * (window == "first")
        with np.errstate(divide="ignore", invalid="ignore"):
            # A seed may have no lost link at all, so each seed's difference is scaled by the mean of all.
            ratio = 1 + np.where(mine == theirs, 0, (mine - theirs) / theirs.mean())
        return Goal(f"{what} ÷ {rival}'s{when}", ratio, **target)

    def no_worse_than_a3(window: str) -> Iterator[Goal]:
        yield versus("A3", "typical rate", "typical_rate_bps", window, least=1)
        yield versus("A3", "time without a link", "no_link_share", window, most=1)

    if part == "pilots":
        zero, a3_zero = (bench.get(case, "zero_rate_share") for case in cases_of(part, network, policy))
        yield Goal("time at zero rate above A3's, points", 100 * (zero - a3_zero), most=1)
        yield Goal("mean rate, % of WCS", bench.get(ours, "percent_of_wcs"), least=105)
        return
    if part == "rates-alone":
        yield versus("A3", "typical rate", "typical_rate_bps")
        yield Goal("link failures per 100", 100 * bench.get(ours, "link_failure_rate"))
    elif part == "no-position":
        yield from no_worse_than_a3("settled")
    else:
        in_turn = network == "turns"
        yield versus("fresh A3", "typical rate", "typical_rate_bps", least=1.1 if in_turn else 1.2)
        yield versus("fresh A3", "mean rate", "in_reach_mean_bps", least=1.08 if in_turn else -np.inf)
        yield versus("fresh A3", "handovers", "handover_rate", most=1 if in_turn else np.inf)
        for rival in ("A3", "load-aware"):
            yield versus(rival, "typical rate", "typical_rate_bps", least=1)
            yield versus(rival, "5th percentile", "in_reach_p5_bps", least=1)
        yield versus("A3", "time without a link", "no_link_share", most=0.5)
        yield from no_worse_than_a3("first")
    yield Goal("% of the time without a link", 100 * bench.get(ours, "no_link_share"))


def print_goals(benches: Mapping[str, Bench], part: str, network: str, policy: str) -> None:
    columns = [list(goals(bench, part, network, policy)) for bench in benches.values()]
    rows = [[row[0].name, row[0].target(), *map(Goal.result, row)] for row in zip(*columns, strict=True)]
    print(f"### {PARTS[part].title}: `{policy}`, network `{network}`\n")
    print(Table(["figure", "target", *benches], rows).markdown(), end="\n\n")


def print_figures(benches: Mapping[str, Bench], cases: Sequence[Case]) -> None:
    rows = [
        [
            f"{scene}, {case.world}, {case.network}",
            bench.best.get(case, case.policy),
            *(
                with_interval(scale * bench.get(case, key), places)
                for key, (_, scale, places) in FIGURES.items()
            ),
        ]
        for scene, bench in benches.items()
        for case in sorted(dict.fromkeys(cases), key=lambda case: case[:2])
    ]
    print("### Every run\n")
    print(Table(["where", "policy", *(title for title, *_ in FIGURES.values())], rows).markdown())


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("scenes", nargs="*", default=["city"])
    parser.add_argument("--policy", nargs="+", default=["pooled"], help="each as for uactl simulate")
    parser.add_argument(
        "--parts", nargs="+", choices=PARTS, default=USUAL_PARTS, help="nr and cdl need Sionna"
    )
    parser.add_argument("--networks", nargs="+", choices=("turns", "shared"), default=["turns", "shared"])
    parser.add_argument("--figures", action="store_true", help="also print each run's own figures")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument(
        "--shrink", type=int, default=1, choices=(1, 10, 100), help="divide every period number"
    )
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("build/targets"))
    args = parser.parse_args()
    benches = {
        Path(name).stem: Bench(load_scene(None if name == "city" else name), args) for name in args.scenes
    }
    if len(benches) < len(args.scenes) or args.seeds < 1:
        parser.error("give scenes with different names, and at least one seed")

    tables = [
        (part, network, policy)
        for part in args.parts
        for network, policy in product(["paper"] if part == "pilots" else args.networks, args.policy)
    ]
    cases = [case for table in tables for case in cases_of(*table)]
    for name, bench in benches.items():
        print(f"Measuring {name}", file=sys.stderr)
        bench.measure(cases)
    start, stop = (period // args.shrink for period in WINDOWS["settled"])
    print(
        f"Periods {start:,} to {stop:,}, vehicles in reach. Mean and 95% interval over {args.seeds} seeds.\n"
    )
    for table in tables:
        print_goals(benches, *table)
    if args.figures:
        print_figures(benches, cases)


if __name__ == "__main__":
    try:
        main()
    except (uactl.UactlError, OSError) as error:
        sys.exit(str(error))
