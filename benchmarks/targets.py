"""Measure every goal that the policies are held to, on each scene, and print Markdown tables.

    python benchmarks/targets.py city manhattan.npz berlin.npz

`city` is the bundled one. Finished runs are kept in --out and skipped next time, until the code changes.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import chain, islice, product
from pathlib import Path

import numpy as np

import uactl
import uactl_sim
from uactl_sim.arrays import Reals
from uactl_sim.experiment import Experiment
from uactl_sim.pieces import digest, run_pieces
from uactl_sim.policies import build_rules
from uactl_sim.report.tables import Table, figure, with_interval
from uactl_sim.scene import Scene, load_scene
from uactl_sim.setting import Setting
from uactl_sim.world import World
from uactl_sim.world.disturbances import Outage

Window = tuple[int, int]

FIRST, SETTLED, LATE, FROM_SETTLED = (0, 500), (1500, 2000), (16_000, 20_000), (1500, 20_000)
OUTAGE, AFTER_LOSS, AFTER_RETURN = (2000, 3000), (2200, 2400), (3200, 3400)
FAULTY, SEARCH = (1500, 4000), (0, 3000)
NO_PROBES, FAULTS = "/probes=false", "/gps_error_m=5/lost_share=0.1"
OLD_SCAN = "/scan_age=1"
A3_GRIDS = {
    quantity: [
        f"a3/quantity={quantity}/hysteresis_db={db}/time_to_trigger={periods}"
        for db, periods in [*product((0, 0.5, 1, 1.5, 2, 3, 4, 6, 9), [0]), *product((0, 1, 3), [1])]
    ]
    for quantity in ("rsrp", "sinr")
}

TunedA3 = Mapping[str, Mapping[str, str]]  # by rate model, then by quantity


@dataclass(frozen=True)
class Trial:
    """Policies that meet the same conditions, and the windows to measure. It runs to the last one's end."""

    policies: Sequence[str]
    windows: Sequence[Window]
    rate_model: str = "shannon"
    outage: bool = False


@dataclass(frozen=True)
class Piece:
    """Trials that share one world. `shrink` divides every period number, to try the script out."""

    scene: str
    seed: int
    trials: Mapping[str, Trial]
    channel: str
    shrink: int
    code: str


def run_piece(scenes: Mapping[str, Scene], piece: Piece) -> dict[str, float]:
    def shrunk(window: Window) -> Window:
        return window[0] // piece.shrink, window[1] // piece.shrink

    scene, setting = scenes[piece.scene], Setting(piece.seed, channel=piece.channel)
    outage = Outage(busiest_sites(scene), 30, start=shrunk(OUTAGE)[0], stop=shrunk(OUTAGE)[1])
    ends = {name: max(shrunk(window)[1] for window in trial.windows) for name, trial in piece.trials.items()}
    experiments = {
        name: Experiment(
            build_rules(trial.policies, scene, setting), replace(setting, rate_model=trial.rate_model)
        )
        for name, trial in piece.trials.items()
    }
    for period in islice(World(scene, setting), max(ends.values())):
        for name, trial in piece.trials.items():
            if period.index < ends[name]:
                experiments[name].play(outage.apply(period) if trial.outage else period)
    finished = {name: experiment.finish() for name, experiment in experiments.items()}
    return {
        json.dumps([name, policy, window, field]): value
        for name, results in finished.items()
        for policy, window in product(results.tracks, piece.trials[name].windows)
        for field, value in asdict(results.summary(policy, *shrunk(window))).items()
    }


def busiest_sites(scene: Scene) -> tuple[int, ...]:
    """The three sites that are the strongest on the most road: the outage that hurts most."""
    gain = scene.path_gain
    return tuple(np.argsort(-np.bincount(gain.argmax(axis=1), gain.any(axis=1), gain.shape[1]))[:3].tolist())


class Figures:
    """One scene's results, a value per seed."""

    def __init__(self, results: Sequence[Mapping[str, Reals]]) -> None:
        self._results = results

    def get(self, trial: str, policy: str, window: Window, field: str = "percent_of_wcs") -> Reals:
        key = json.dumps([trial, policy, window, field])
        return np.array([result[key] for result in self._results if key in result])

    def best(self, trial: str, policies: Sequence[str], window: Window) -> str:
        return max(policies, key=lambda policy: self.get(trial, policy, window, "mean_rate_bps").mean())

    def lead(self, trial: str, policy: str, rival: str, window: Window, field: str) -> Reals:
        """Per cent more than `rival`."""
        ours, theirs = (self.get(trial, name, window, field) for name in (policy, rival))
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(ours == theirs, 0, 100 * (ours / theirs - 1))


@dataclass(frozen=True)
class Goal:
    name: str
    per_seed: Reals
    least: float | None = None
    most: float | None = None

    def target(self) -> str:
        return (
            f"≥ {self.least:g}"
            if self.least is not None
            else f"≤ {self.most:g}"
            if self.most is not None
            else ""
        )

    def result(self) -> str:
        mean = self.per_seed.mean()
        met = (self.least is None or mean >= self.least) and (self.most is None or mean <= self.most)
        return with_interval(self.per_seed) + ("" if met else " MISSED")


def trials_for(part: str, policy: str, a3: TunedA3) -> dict[str, Trial]:
    rate_model = "nr" if part == "nr" else "shannon"
    rivals = a3[rate_model].values()
    if part == "long":
        policies = list(dict.fromkeys([policy, "sd-cc-ucb", *rivals, a3[rate_model]["sinr"] + OLD_SCAN]))
        return {"long": Trial(policies, [FIRST, SETTLED, LATE, FROM_SETTLED])}
    if part == "short":
        return {
            "no probes": Trial([policy + NO_PROBES], [FIRST, SETTLED]),
            "outage": Trial([policy], [SETTLED, AFTER_LOSS, AFTER_RETURN], outage=True),
            "faults": Trial([policy + FAULTS, *rivals], [FAULTY]),
        }
    return {part: Trial([policy, *rivals], [SETTLED], rate_model)}


def goals(part: str, policy: str, a3: TunedA3, figures: Figures) -> Iterator[Goal]:
    rivals = a3["nr" if part == "nr" else "shannon"]

    def above_a3(what: str, trial: str, ours: str, window: Window, least: float = 0) -> Iterator[Goal]:
        field = "worst_trips_rate_bps" if "trips" in what else "mean_rate_bps"
        for quantity, rival in rivals.items():
            name = f"{what}, % above A3 on {quantity.upper()}, {span(window)}"
            yield Goal(name, figures.lead(trial, ours, rival, window, field), least)

    def handovers(name: str, window: Window) -> Reals:
        return 100 * figures.get("long", name, window, "handover_rate")

    if part == "long":
        yield Goal(f"sd-cc-ucb, % of WCS, {span(LATE)}", figures.get("long", "sd-cc-ucb", LATE), 97)
        yield Goal(f"sd-cc-ucb, % handovers, {span(LATE)}", handovers("sd-cc-ucb", LATE), most=35)
        yield Goal(f"best-response, % of WCS, {span(LATE)}", figures.get("long", "best-response", LATE))
        for quantity, rival in rivals.items():
            yield Goal(f"A3 on {quantity.upper()}, % of WCS, {span(LATE)}", figures.get("long", rival, LATE))
        old_scan = figures.get("long", rivals["sinr"] + OLD_SCAN, LATE)
        yield Goal(f"A3 on SINR, scan one period old, % of WCS, {span(LATE)}", old_scan)
        named = {name: name for name in (policy, "wcs", "best-response")} | {"A3 on SINR": rivals["sinr"]}
        for name, spec in named.items():
            at_zero = 100 * figures.get("long", spec, LATE, "zero_rate_share")
            yield Goal(f"{name}, % of periods at zero rate, {span(LATE)}", at_zero)
        for window, least in [(FIRST, 97), (SETTLED, 101), (LATE, 103)]:
            yield Goal(f"% of WCS, {span(window)}", figures.get("long", policy, window), least)
        for window in (SETTLED, FROM_SETTLED):
            more = handovers(policy, window) - handovers("wcs", window)
            yield Goal(f"% handovers, {span(window)}", handovers(policy, window))
            yield Goal(f"handovers above WCS's, points, {span(window)}", more, most=0)
            yield from above_a3("rate", "long", policy, window, 3)
        yield from above_a3("worst 5% of trips", "long", policy, FROM_SETTLED)
    elif part == "short":
        for window, least_share in [(FIRST, None), (SETTLED, 97)]:
            share = figures.get("no probes", policy + NO_PROBES, window)
            yield Goal(f"no probes, % of WCS, {span(window)}", share, least_share)
        for event, window in [("three sites lose 30 dB", AFTER_LOSS), ("they return", AFTER_RETURN)]:
            change = figures.get("outage", policy, window) - figures.get("outage", policy, SETTLED)
            yield Goal(f"change in % of WCS, 200-400 periods after {event}", change, -2)
        yield from above_a3("5 m GPS error, 10% lost", "faults", policy + FAULTS, FAULTY)
    else:
        yield from above_a3("NR link adaptation" if part == "nr" else "CDL channel", part, policy, SETTLED)


def span(window: Window) -> str:
    return f"{window[0]:,}-{window[1]:,}"


def measure(
    scenes: Mapping[str, Scene], pieces: Sequence[Piece], args: argparse.Namespace
) -> dict[str, Figures]:
    named = {f"{piece.scene}, seed {piece.seed}: {', '.join(piece.trials)}": piece for piece in pieces}
    done = run_pieces(
        run_piece,
        scenes,
        named,
        folder=args.out,
        jobs=args.jobs,
        on_done=lambda name: print(name, file=sys.stderr),
    )
    return {
        scene: Figures([done[name] for name, piece in named.items() if piece.scene == scene])
        for scene in scenes
    }


def tune_a3(scenes: Mapping[str, Scene], args: argparse.Namespace) -> dict[str, TunedA3]:
    """Each scene's best A3 on seed 0. The CDL channel takes the settings found on the default one."""
    models = ["shannon", "nr"] if "nr" in args.parts else ["shannon"]
    trials = {model: Trial(list(chain(*A3_GRIDS.values())), [SEARCH], model) for model in models}
    code = code_digest(with_core=False)
    searched = measure(scenes, [Piece(scene, 0, trials, "rays", args.shrink, code) for scene in scenes], args)
    return {
        scene: {
            model: {quantity: figures.best(model, grid, SEARCH) for quantity, grid in A3_GRIDS.items()}
            for model in models
        }
        for scene, figures in searched.items()
    }


def code_digest(with_core: bool) -> str:
    harness, library = Path(uactl_sim.__file__).parent, Path(uactl.__file__).parent
    core = [*library.glob("*.py"), *library.glob("core/**/*.py")] if with_core else []
    return digest(
        [file.read_text() for file in sorted([*harness.glob("*.py"), *harness.glob("phy/*.py"), *core])]
    )


def print_goals(scenes: Mapping[str, Scene], args: argparse.Namespace) -> None:
    a3, code = tune_a3(scenes, args), code_digest(with_core=True)
    columns: dict[str, list[Goal]] = {scene: [] for scene in scenes}
    for part in args.parts:
        channel = "cdl" if part == "cdl" else "rays"
        pieces = [
            Piece(scene, seed, trials_for(part, args.policy, a3[scene]), channel, args.shrink, code)
            for scene, seed in product(scenes, range(args.seeds))
        ]
        for scene, figures in measure(scenes, pieces, args).items():
            columns[scene] += goals(part, args.policy, a3[scene], figures)
    rows = [
        [row[0].name, row[0].target(), *(goal.result() for goal in row)]
        for row in zip(*columns.values(), strict=True)
    ]
    shrunk = f" Every period number is divided by {args.shrink}." if args.shrink > 1 else ""
    print(f"`{args.policy}` unless named. Mean and 95% interval over {args.seeds} seeds.{shrunk}\n")
    print(Table(["goal", "target", *scenes], rows).markdown(), end="\n\n")
    tuned = [[scene, model, *best.values()] for scene, models in a3.items() for model, best in models.items()]
    print(Table(["scene", "rates", "best A3 on RSRP", "best A3 on SINR"], tuned).markdown(), end="\n\n")


def timed(name: str, target: str, folder: str, *arguments: str, cold: bool = False) -> list[str]:
    """A row on one `uactl` command. A cold one finds no compiled kernels, as after an install."""
    env = os.environ | ({"NUMBA_CACHE_DIR": folder} if cold else {})
    began = time.perf_counter()
    command = [sys.executable, "-m", "uactl", *arguments]
    with subprocess.Popen(command, cwd=folder, env=env, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{name} failed")
    seconds = time.perf_counter() - began, usage.ru_utime + usage.ru_stime
    peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return [name, target, *(figure(value, 0) for value in (*seconds, peak_mb))]


def print_timings(args: argparse.Namespace) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        if args.timing:
            rows.append(timed("the default run, compiling first", "60 s", folder, "simulate", cold=True))
            long_run = "--policy", "sd-cc-ucb,wcs", "--periods", str(LATE[1] // args.shrink)
            for scene in args.scenes:
                file = [] if scene == "city" else [os.path.abspath(scene)]
                name = f"simulate {Path(scene).stem} {' '.join(long_run)}"
                rows.append(timed(name, "120 s, 1,000 MB", folder, "simulate", *file, *long_run))
        for index, extract in enumerate(args.trace):
            arguments = "trace", str(extract.resolve()), "--out", f"{index}.npz"
            rows.append(timed(f"trace {extract.name}", "600 s, 4,000 MB", folder, *arguments))
    print(Table(["command", "target", "wall s", "CPU s", "largest process, MB"], rows).markdown())


def main() -> None:
    parts = ["long", "short", "nr", "cdl"]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("scenes", nargs="*", default=["city"])
    parser.add_argument(
        "--policy", default="pooled", help="with options after slashes, as for uactl simulate"
    )
    parser.add_argument(
        "--parts", nargs="*", choices=parts, default=parts, help="nr and cdl need the extra sionna"
    )
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument(
        "--shrink", type=int, default=1, choices=(1, 10, 100), help="divide every period number"
    )
    parser.add_argument(
        "--timing", action="store_true", help="also time uactl simulate; needs a quiet machine"
    )
    parser.add_argument(
        "--trace", type=Path, nargs="*", default=[], metavar="MAP", help="also time uactl trace"
    )
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--out", type=Path, default=Path("build/targets"))
    args = parser.parse_args()
    scenes = {Path(name).stem: load_scene(None if name == "city" else name) for name in args.scenes}
    if len(scenes) < len(args.scenes) or args.seeds < 1:
        parser.error("give scenes with different names, and at least one seed")
    if args.parts:
        print_goals(scenes, args)
    if args.timing or args.trace:
        print_timings(args)


if __name__ == "__main__":
    try:
        main()
    except (uactl.UactlError, OSError) as error:
        sys.exit(str(error))
