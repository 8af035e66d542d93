"""One vehicle's period, singly and in batches, beside Vowpal Wabbit, MABWiser and river.

python -m benchmarks.latency [--calls N] [--quick] [--plot docs/latency.svg]
"""

import math
import sys

from benchmarks import peers
from benchmarks.verdicts import Verdict, conclude, options, p50_ratio
from uactl import Config
from uactl.bench.tables import latency_table
from uactl.bench.timing import TURN, BatchCalls, EmptyLoop, Latency, OneByOne, SingleCalls, race
from uactl.bench.traffic import PAPER_VEHICLES, paper_cells

BATCH = 1000
BATCH_TARGETS = {"pooled": 1 / 30, "sd-cc-ucb": 1 / 10}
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


def judge(policy, times_us, found):
    turns = math.ceil(len(times_us[RIVAL]) / TURN)
    ours, rival = found[policy], found[RIVAL]
    yield Verdict(f"{policy}: p50 over {RIVAL}", p50_ratio(times_us[policy], times_us[RIVAL], turns), 0.5)
    yield Verdict(f"{policy}: p99 over {RIVAL}", ours.p99_us / rival.p99_us, 0.5)
    noise_us = found[floor(policy)].p99_9_us - found[floor(policy)].p50_us
    yield Verdict(
        f"{policy}: p99.9 less the noise floor, over p50", (ours.p99_9_us - noise_us) / ours.p50_us, 5
    )
    if policy in BATCH_TARGETS:
        for name in sorted({RIVAL, FROM_TEXT} & found.keys()):
            share = p50_ratio(times_us[batched(policy)], times_us[name], turns)
            yield Verdict(f"{batched(policy)}: p50 over {name}", share, BATCH_TARGETS[policy])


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
    return conclude([verdict for policy in configs for verdict in judge(policy, times_us, found)])


if __name__ == "__main__":
    sys.exit(main())
