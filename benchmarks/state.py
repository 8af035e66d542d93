"""What a state directory costs: a period's time with the journal, while it is compacted, and to recover.

python -m benchmarks.state
"""

import argparse
import random
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from itertools import islice, takewhile
from pathlib import Path

import numpy as np

from uactl import Config, Context, Controller, Verbs
from uactl.bench.traffic import Town, paper_cells
from uactl.durable import DurableController, read_state
from uactl_sim.report.tables import Table

CONFIG = Config(paper_cells())
FLEET = 1000
PAUSE_S = 1e-4  # as between calls, so that the journal's own thread gets its turn


def contexts(config: Config, fleet: int) -> Iterator[tuple[str, Context]]:
    for period in Town(config).periods(fleet):
        columns = (
            column.tolist() for column in (period.x_m, period.y_m, period.speed_mps, period.heading_deg)
        )
        for vehicle, *place in zip(period.vehicles, *columns, strict=True):
            yield vehicle, Context(period.time_s, *place)


def timed_periods(controller: Verbs, together: Callable[[], AbstractContextManager[None]]) -> Iterator[float]:
    rng = random.Random(0)
    for vehicle, context in contexts(CONFIG, FLEET):
        rate_bps = rng.uniform(0, 1e9)
        began = time.perf_counter()
        with together():
            estimate = controller.estimate(vehicle, context)
            controller.update(estimate.ticket, estimate.probe_cell, rate_bps)
            controller.report(estimate.ticket, controller.associate(estimate.ticket).cell, rate_bps)
        yield time.perf_counter() - began


def with_pauses(periods: Iterator[float]) -> Iterator[float]:
    for seconds in periods:
        yield seconds
        time.sleep(PAUSE_S)


def row(name: str, seconds: list[float]) -> list[str]:
    return [name, f"{len(seconds):,}", *(f"{1e6 * s:,.1f}" for s in np.percentile(seconds, [50, 99, 100]))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", help="on the disk to measure; by default the temporary folder")
    with tempfile.TemporaryDirectory(dir=parser.parse_args().folder) as name:
        folder, plain, journaled = Path(name), [], []
        with DurableController(folder, CONFIG) as controller:
            bare = timed_periods(Controller(CONFIG), nullcontext)
            durable = timed_periods(controller, controller.together)
            (first_segment,) = folder.glob("journal-*")
            while len(plain) % 1000 or len(list(folder.glob("journal-*"))) == 1:
                plain.append(next(bare))
                journaled.append(next(durable))
                if len(plain) == 50_000:
                    size, began = first_segment.stat().st_size, time.perf_counter()
                    read_state(folder)
                    recovery_s = time.perf_counter() - began
            compacting = list(takewhile(lambda _: first_segment.exists(), with_pauses(durable)))
            paced = list(islice(with_pauses(durable), len(compacting)))

    rows = [
        row("in memory", plain),
        row("journaled", journaled),
        row("journaled, with pauses", paced),
        row("journaled, with pauses, during a compaction", compacting),
    ]
    print(Table(["a period of four verbs", "periods", "p50, us", "p99, us", "max, us"], rows).markdown())
    print(f"\n50,000 periods took {size / 1e6:.1f} MB of journal, and {recovery_s:.1f} s to recover.")


if __name__ == "__main__":
    main()
