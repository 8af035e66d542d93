"""One vehicle's period, singly and in batches, beside Vowpal Wabbit, MABWiser and river.

python -m benchmarks.latency [--calls N] [--quick] [--plot FILE]
"""

import math
import sys

from benchmarks import peers
from benchmarks.verdicts import Verdict, conclude, options, p50_ratio
from uactl import Config
from uactl.bench.tables import latency_table
from uactl.bench.timing import (
    TURN,
    BatchCalls,
    BatchCallsWithReports,
    EmptyLoop,
    Latency,
    OneByOne,
    SingleCalls,
    race,
)
from uactl.bench.traffic import PAPER_VEHICLES, paper_cells

BATCH = 1000
TARGETS = {"pooled": (0.5, 0.1), "sd-cc-ucb": (0.75, 0.25)}  # one by one, and in batches
REPORTED, REPORTED_TARGET = f"pooled, batches of {BATCH:,} with five signals each", 0.2
RIVAL, FROM_TEXT = "Vowpal Wabbit", "Vowpal Wabbit, from text"
OTHER_PEERS = {
    FROM_TEXT: peers.VowpalWabbitText,
    "Vowpal Wabbit, private bindings": peers.VowpalWabbitBindings,
    "MABWiser, no context": peers.Mabwiser,
    "river, no context": peers.River,
}


def batched(policy):
    return f"{policy}, batches of {BATCH:,}"


def floor(policy):
    return f"empty loop, as long as {policy}"


def judge(times_us):
    targets = {REPORTED: REPORTED_TARGET}
    for policy, (single, batch) in TARGETS.items():
        targets |= {policy: single, batched(policy): batch}
    turns = math.ceil(len(times_us[RIVAL]) / TURN)
    return [
        Verdict(f"{name}: p50 over {RIVAL}", p50_ratio(times, times_us[RIVAL], turns), targets[name])
        for name, times in times_us.items()
        if name in targets
    ]


def main() -> int:
    parser = options(__doc__, calls=200_000)
    parser.add_argument("--quick", action="store_true", help=f"no peer but {RIVAL}")
    parser.add_argument("--plot", metavar="FILE", help="draw the single calls: .svg or .png")
    args = parser.parse_args()

    configs = {policy: Config(paper_cells(), policy=policy) for policy in args.policy}
    others = {RIVAL: peers.VowpalWabbit, **({} if args.quick else OTHER_PEERS), "timing alone": OneByOne}
    contenders = {}
    for policy, config in configs.items():
        contenders[policy] = SingleCalls(config, PAPER_VEHICLES)
        contenders[floor(policy)] = EmptyLoop(config, PAPER_VEHICLES, leader=contenders[policy])
    contenders |= {batched(policy): BatchCalls(config, BATCH, BATCH) for policy, config in configs.items()}
    if "pooled" in configs:
        contenders[REPORTED] = BatchCallsWithReports(configs["pooled"], BATCH, BATCH)
    contenders |= {name: kind(Config(paper_cells()), PAPER_VEHICLES) for name, kind in others.items()}
    times_us = race(contenders, args.calls, args.clock)
    found = {name: Latency.of(times) for name, times in times_us.items()}
    print(latency_table(f"Microseconds per vehicle, {args.calls:,} periods", found), end="\n\n")
    if args.plot:
        from benchmarks.plot import draw

        draw(
            {
                name: times_us[name]
                for name in (*configs, *others, floor(args.policy[0]))
                if name != "timing alone"
            },
            args.plot,
        )
    return conclude(judge(times_us))


if __name__ == "__main__":
    sys.exit(main())
