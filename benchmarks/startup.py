"""New processes: compiling, then with a warm cache importing and building, the first period, and `--help`.

python -m benchmarks.startup [--runs N] [--policy A,B]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from statistics import median

from benchmarks.verdicts import Verdict, conclude, options

# Nothing is imported before the clock starts, and nothing of the controller runs between building and timing.
CHILD = """
import json, sys, time
policy, calls, clock = sys.argv[1], int(sys.argv[2]), getattr(time, sys.argv[3])
start = clock()
from uactl import Config, Controller
from uactl.bench.timing import Latency, SingleCalls, race
from uactl.bench.traffic import PAPER_VEHICLES, paper_cells
driver = SingleCalls(Config(paper_cells(), policy=policy), PAPER_VEHICLES)
built_s = (clock() - start) / 1e9
first = driver.run(1, clock)[0] / 1000
print(json.dumps([built_s, first, Latency.of(race({policy: driver}, calls, clock)[policy]).p50_us]))
"""
HELP = "import sys; from uactl.cli import main; sys.argv[1:] = ['--help']; main()"


def python(*arguments, **environment):
    command, warming = [sys.executable, "-c", *arguments], os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, env=warming | environment).stdout


def help_s(wall_clock):
    """The whole process, from before the interpreter starts."""
    clock = time.perf_counter if wall_clock else lambda: sum(os.times()[2:4])
    start = clock()
    python(HELP)
    return clock() - start


def main() -> int:
    parser = options(__doc__, calls=10_000)
    parser.add_argument(
        "--runs", type=int, default=5, help="the median is taken, after one to warm the cache"
    )
    args = parser.parse_args()
    verdicts = []
    for policy in args.policy:
        arguments = (CHILD, policy, str(args.calls), args.clock.__name__)
        with tempfile.TemporaryDirectory() as empty:
            print(f"{policy} compiles in {json.loads(python(*arguments, NUMBA_CACHE_DIR=empty))[0]:.1f} s.\n")
        runs = [json.loads(python(*arguments)) for _ in range(args.runs + 1)][1:]
        built_s, first_us, p50_us = map(median, zip(*runs, strict=True))
        verdicts += [
            Verdict(f"{policy}: importing and building", built_s, 1.5, " s"),
            Verdict(f"{policy}: the first period ({first_us:.0f} us) over p50", first_us / p50_us, 10),
        ]
    times_s = [help_s(args.clock is time.perf_counter_ns) for _ in range(args.runs + 1)][1:]
    return conclude([*verdicts, Verdict("`uactl --help`", median(times_s), 0.5, " s")])


if __name__ == "__main__":
    sys.exit(main())
