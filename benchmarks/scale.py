"""Ten times the paper's area, cells and vehicles: the time per vehicle, and the state per piece of road.

python -m benchmarks.scale [--calls N] [--policy A,B]
"""

import math
import sys
from dataclasses import replace

from benchmarks.verdicts import Verdict, conclude, options, p50_ratio
from uactl import Config
from uactl.bench.tables import figure, latency_table, markdown
from uactl.bench.timing import BatchCalls, Latency, SingleCalls, race
from uactl.bench.traffic import PAPER_VEHICLES, paper_cells

BATCH = 1000
TIMES = 10
FORMS = ("one by one", f"batches of {BATCH:,}")


def city(policy, times):
    """The default caps are for the paper's size, so they grow with the city."""
    usual = Config(paper_cells())
    caps = {name: getattr(usual, name) * times for name in ("max_contexts", "max_vehicles")}
    return Config(paper_cells(times), policy=policy, **caps)


def compare(policy, calls, clock):
    contenders = {}
    for times in (1, TIMES):
        config, cells = city(policy, times), f"{len(paper_cells(times))} cells"
        contenders[FORMS[0], cells] = SingleCalls(config, PAPER_VEHICLES * times)
        contenders[FORMS[1], cells] = BatchCalls(config, BATCH * times, BATCH)
    turn = BATCH * TIMES  # one period of the large town
    times_us = race(contenders, calls, clock, turn)
    found = {", ".join(key): Latency.of(times) for key, times in times_us.items()}
    print(latency_table(f"{policy}: microseconds per vehicle", found), end="\n\n")
    for form in FORMS:
        small, large = (times for key, times in times_us.items() if key[0] == form)
        yield Verdict(
            f"{policy}, {form}: p50 at {TIMES} times the size",
            p50_ratio(large, small, math.ceil(calls / turn)),
            2,
        )


def state_by_road(policy, calls, clock):
    """The snapshot holds what is in use. Few tickets and vehicles leave little in it but the map."""
    rows, bytes_per_square = [], []
    for times in (1, TIMES):
        config = replace(city(policy, times), max_tickets=100)
        driver, driven = BatchCalls(config, 100, 100), 0
        for total in (calls // 100, calls // 10, calls):
            race({policy: driver}, total - driven, clock)
            driven, squares, size = total, len(driver.controller.places()), len(driver.controller.snapshot())
            reserved = driver.controller.status().memory_bytes
            name = f"{len(config.cells)} cells, after {total:,} periods"
            rows.append((name, f"{squares:,}", *map(figure, (size / 1e6, size / squares, reserved / 1e6))))
        bytes_per_square.append(size / squares)
    print(markdown((f"{policy}: state", "squares", "MB in use", "bytes a square", "MB reserved"), rows), "\n")
    small, large = bytes_per_square
    yield Verdict(f"{policy}: bytes per square visited, at {TIMES} times the size", large / small, 2)


def main() -> int:
    parser = options(__doc__, calls=400_000)
    parser.set_defaults(policy=["pooled"])
    args = parser.parse_args()
    parts = (compare, state_by_road)
    return conclude(
        [v for policy in args.policy for part in parts for v in part(policy, args.calls, args.clock)]
    )


if __name__ == "__main__":
    sys.exit(main())
