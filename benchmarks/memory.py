"""The state's size for the paper's town, and the process's memory over ten million periods with churn.

python -m benchmarks.memory [--calls N] [--policy A,B]
"""

import gc
import sys

import psutil

from benchmarks.verdicts import Verdict, conclude, options
from uactl import Config
from uactl.bench.tables import figure, markdown
from uactl.bench.timing import BatchCalls, SingleCalls
from uactl.bench.traffic import paper_cells

VEHICLES = 1000
MOST_MB = {"pooled": 64, "sd-cc-ucb": 256}
STAGES = 10
SINGLES_EVERY = 50  # so often a period goes through the single verbs, so that a leak there would show too


def churn(policy, calls, clock):
    config = Config(paper_cells(), policy=policy)
    batches, singles = BatchCalls(config, VEHICLES, VEHICLES), SingleCalls(config, VEHICLES)
    singles.controller = controller = batches.controller
    resident_mb, periods = [], batches.town.periods(VEHICLES)
    for _ in range(STAGES):
        for step in range(max(calls // STAGES // VEHICLES, 1)):
            driver = batches if step % SINGLES_EVERY else singles
            sum(driver.time([next(periods)], clock))
        gc.collect()
        resident_mb.append(psutil.Process().memory_info().rss / 1e6)
    return controller, resident_mb


def main() -> int:
    args = options(__doc__, calls=10_000_000).parse_args()
    columns, verdicts = [], []
    for policy in args.policy:
        controller, resident_mb = churn(policy, args.calls, args.clock)
        status = controller.status()
        counters, size_mb = status.counters, status.memory_bytes / 1e6
        columns.append(
            {
                "periods": f"{counters['estimates']:,}",
                "vehicles that vanished": f"{counters['vehicles_expired'] + counters['vehicles_evicted']:,}",
                "contexts used": "{:,} of {:,}".format(*status.tables["contexts"]),
                "bounds used": "{:,} of {:,}".format(*status.tables["bounds"]),
                "refused for want of room": f"{counters['contexts_refused'] + counters['bounds_refused']:,}",
                "state, MB": figure(size_mb),
                "process after a tenth, MB": f"{resident_mb[0]:.1f}",
                "process at the end, MB": f"{resident_mb[-1]:.1f}",
            }
        )
        if policy in MOST_MB:
            verdicts.append(Verdict(f"{policy}: state", size_mb, MOST_MB[policy], " MB"))
        growth_mb = max(resident_mb) - resident_mb[0]
        verdicts.append(Verdict(f"{policy}: the process's growth after the first tenth", growth_mb, 1, " MB"))
        del controller
    rows = [(name, *(column[name] for column in columns)) for name in columns[0]]
    print(markdown(("Memory", *args.policy), rows), end="\n\n")
    return conclude(verdicts)


if __name__ == "__main__":
    sys.exit(main())
