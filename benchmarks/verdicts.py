"""What the core's benchmarks share: their options, and a figure printed beside its target."""

import argparse
import time
from typing import NamedTuple

import numpy as np

from uactl.bench.tables import markdown

POLICIES = ("pooled", "sd-cc-ucb")


class Verdict(NamedTuple):
    what: str
    measured: float
    at_most: float
    unit: str = "x"

    @property
    def met(self) -> bool:
        return self.measured <= self.at_most


def p50_ratio(ours, theirs, turns):
    """The median over a race's turns of the ratio of the two contenders' medians in that turn.

    A shared machine runs at two speeds. Over a whole race, one median can fall on each side of the divide.
    """
    medians = [list(map(np.median, np.array_split(times, turns))) for times in (ours, theirs)]
    return float(np.median(np.divide(*medians)))


def conclude(verdicts: list[Verdict]) -> int:
    """Print the verdicts. Return an exit status: 1 if any target was missed."""
    rows = [
        (v.what, f"{v.measured:.3g}{v.unit}", f"{v.at_most:.3g}{v.unit}", "met" if v.met else "MISSED")
        for v in verdicts
    ]
    print(markdown(("Target", "measured", "at most", ""), rows), end="\n\n")
    return int(not all(verdict.met for verdict in verdicts))


def options(description: str, calls: int) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--calls", type=int, default=calls, help=f"vehicle-periods each (default {calls:,})")
    parser.add_argument("--policy", type=lambda text: text.split(","), default=POLICIES, metavar="A,B")
    parser.add_argument(
        "--cpu-time",
        dest="clock",
        action="store_const",
        const=time.thread_time_ns,
        default=time.perf_counter_ns,
        help="leave out time lost to other processes, for tuning on a busy machine",
    )
    return parser
