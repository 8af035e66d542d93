"""A year of event time in a map a tenth of the size that it would need, beside a twin with room for all.

python -m benchmarks.year [--days N] [--seed N] [--feed reports,pilots]

A fleet drives one shift a day on a grid of streets. Its square of 1.2 km moves 25 m east a day and swings
north and south, so it meets both new and half-forgotten streets. Cells are added as it nears them and
removed behind it, and each day one is out of service. Each week the controller restarts from its state
directory, in turn after a clean stop and after a crash.

Cells serve their vehicles in turn. With the feed `reports`, the controller gets measurement reports that are
a period old. With `pilots` it gets one pilot a period and no reports, so it has only its map to go by.
"""

import argparse
import gc
import shutil
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks.verdicts import Verdict, conclude
from uactl import Cell, Config
from uactl.bench.tables import markdown
from uactl.durable import DurableController

VEHICLES, SHIFT_PERIODS, SPEED_MPS = 40, 200, 12.5
BLOCK_M, AREA_M, CELL_SPACING_M, SHADOW_M = 100.0, 1200.0, 400.0, 25.0
NOISE_DBM, BANDWIDTH_HZ, HANDOVER_COST = -95.0, 1e8, 0.1
DAY_S, FIRST_S = 86_400, 1.8e9
LAST_DAYS = 30
ROOMY = 1 << 20
HEADINGS = np.array([(0, 1), (1, 0), (0, -1), (-1, 0)])


class Day:
    """One shift: where the cells and the vehicles are, and what each hears. It depends on no controller."""

    def __init__(self, number: int, seed: int) -> None:
        self.start_s, self._seed = FIRST_S + number * DAY_S, seed
        self.rng = np.random.default_rng([seed, number])
        corner = np.array([25.0 * number, 900 * np.sin(2 * np.pi * number / 60)])
        self._low = np.round(corner / BLOCK_M) * BLOCK_M
        self._high = self._low + AREA_M
        first, last = np.floor(self._low / CELL_SPACING_M), np.ceil(self._high / CELL_SPACING_M)
        grid = [(i, j) for i in np.arange(first[0], last[0] + 1) for j in np.arange(first[1], last[1] + 1)]
        self._sites = np.array(grid) * CELL_SPACING_M + 20
        self.cells = [Cell(f"{i:g}/{j:g}", *at) for (i, j), at in zip(grid, self._sites, strict=True)]
        self.down = int(self.rng.integers(len(grid)))
        self.places = self._low + BLOCK_M * self.rng.integers(1, AREA_M // BLOCK_M, (VEHICLES, 2))
        self.headings = self.rng.integers(4, size=VEHICLES)

    def move(self) -> None:
        self.places = self.places + SPEED_MPS * HEADINGS[self.headings]
        at_corner = (self.places % BLOCK_M == 0).all(axis=1)
        self.headings = (self.headings + at_corner * self.rng.choice([-1, 0, 0, 1], VEHICLES)) % 4
        ahead = self.places + SPEED_MPS * HEADINGS[self.headings]
        self.headings = (self.headings + 2 * ((ahead < self._low) | (ahead > self._high)).any(axis=1)) % 4

    def signals_dbm(self) -> np.ndarray:
        """Path loss, 16 dB of shadow that is fixed for each cell and 25 m of street, and fading."""
        offsets = self.places[:, np.newaxis] - self._sites
        mean_dbm = -10 - 28 * np.log10(np.hypot(offsets[..., 0], offsets[..., 1]) + 10)
        squares = np.floor(self.places / SHADOW_M) @ (12.9898, 78.233)
        shadow = np.sin(squares[:, np.newaxis] + self._sites @ (0.3719, 0.1173) + self._seed) * 43758.5453 % 1
        signals = mean_dbm - 16 * shadow + self.rng.normal(0, 1, mean_dbm.shape)
        signals[:, self.down] = -200
        return signals


class Year(NamedTuple):
    rates_bps: np.ndarray  # by day, period and vehicle, of the last days
    resident_mb: list[float]  # after each restart
    most_contexts: int
    counters: dict[str, int]
    cell_changes: int
    most_disk_mb: float


def drive(controller: DurableController, day: Day, feed: str) -> np.ndarray:
    ids, vehicles = [cell.id for cell in day.cells], [f"car-{number}" for number in range(VEHICLES)]
    index, rows = {cell: number for number, cell in enumerate(ids)}, np.arange(VEHICLES)
    serving, rates_bps = None, np.empty((SHIFT_PERIODS, VEHICLES))

    def context(period: int) -> dict:
        x_m, y_m = day.places.T
        place = {"x_m": x_m, "y_m": y_m, "speed_mps": SPEED_MPS, "heading_deg": 90.0 * day.headings}
        return {"time_s": day.start_s + period, **place}

    signals = day.signals_dbm()
    for period in range(SHIFT_PERIODS):
        heard = np.where(signals >= np.sort(signals)[:, [-5]], signals, np.nan)
        heard = np.round(heard + day.rng.normal(0, 1.5, heard.shape))
        if feed == "reports":
            controller.measure_batch(vehicles, heard, cells=ids, **context(period))
        day.move()
        signals = day.signals_dbm()
        alone_bps = BANDWIDTH_HZ * np.log2(1 + 10 ** ((signals - NOISE_DBM) / 10)) * (signals > NOISE_DBM - 5)

        batch = controller.estimate_batch(vehicles, serving=serving, **context(period + 1))
        if feed == "pilots":
            probed = [index[cell] for cell in batch.probe_cells]
            controller.update_batch(batch.tickets, batch.probe_cells, alone_bps[rows, probed])
        chosen = controller.associate_batch(batch.tickets)
        serving, used = list(chosen.cells), np.array([index[cell] for cell in chosen.cells])
        share = (1 - HANDOVER_COST * chosen.handovers) / np.bincount(used)[used]
        rates_bps[period] = alone_bps[rows, used] * share
        controller.report_batch(batch.tickets, serving, rates_bps[period])
    return rates_bps


def set_cells(controller: DurableController, day: Day) -> int:
    """Give the controller the day's cells, and return how many were added or removed."""
    had = controller.cells
    for cell in had:
        if cell not in day.cells:
            controller.remove_cell(cell.id)
    for number, cell in enumerate(day.cells):
        if cell not in had:
            controller.add_cell(cell)
        controller.set_in_service(cell.id, number != day.down)
    return len(set(had) ^ set(day.cells))


def restarted(controller: DurableController, folder: Path, crash: bool) -> DurableController:
    """After a crash, the files are as they stood while the controller ran."""
    if crash:
        with controller.together():
            left = shutil.copytree(folder, folder.with_name("crashed"), ignore=shutil.ignore_patterns(".*"))
    controller.close()
    if crash:
        shutil.rmtree(folder)
        left.rename(folder)
    return DurableController(folder)


def run(max_contexts: int, days: int, seed: int, feed: str) -> Year:
    keys = {"max_cells": 32, "max_vehicles": 64, "max_tickets": 1024, "memory_s": 30 * DAY_S}
    config = Config(Day(0, seed).cells, seed=seed, max_contexts=max_contexts, **keys)
    rates_bps = np.full((min(LAST_DAYS, days), SHIFT_PERIODS, VEHICLES), np.nan)
    resident_mb, most_contexts, changes, most_bytes = [], 0, 0, 0
    with tempfile.TemporaryDirectory() as scratch:
        controller = DurableController(folder := Path(scratch, "state"), config)
        for number in range(days):
            day = Day(number, seed)
            changes += set_cells(controller, day)
            rates_bps[number % len(rates_bps)] = drive(controller, day, feed)
            most_contexts = max(most_contexts, controller.status().tables["contexts"][0])
            if number % 7 == 6:
                most_bytes = max(most_bytes, sum(path.stat().st_size for path in folder.glob("[!.]*")))
                controller = restarted(controller, folder, crash=number % 14 == 6)
                gc.collect()
                resident_mb.append(psutil.Process().memory_info().rss / 1e6)
        controller.close()
    counters = dict(controller.status().counters)
    return Year(rates_bps, resident_mb, most_contexts, counters, changes, most_bytes / 1e6)


def typical_bps(year: Year) -> float:
    """The geometric mean of the rate plus 1 Mbit/s, so that a period without a link counts."""
    return float(np.exp(np.log(year.rates_bps + 1e6).mean()))


def figures(year: Year) -> dict[str, str]:
    return {
        "most contexts in use": f"{year.most_contexts:,}",
        "contexts evicted": f"{year.counters['contexts_evicted']:,}",
        f"mean rate of the last {len(year.rates_bps)} days, Mbit/s": f"{year.rates_bps.mean() / 1e6:.1f}",
        "typical rate, Mbit/s": f"{typical_bps(year) / 1e6:.1f}",
        "time without a link, %": f"{100 * (year.rates_bps == 0).mean():.2f}",
        "vehicle-periods": f"{year.counters['estimates']:,}",
        "cells added or removed": f"{year.cell_changes:,}",
        "restarts": f"{len(year.resident_mb)}",
        "largest state directory, MB": f"{year.most_disk_mb:.1f}",
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--days", type=int, default=365, help="at least 28")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--feed", default="reports,pilots")
    args, verdicts = parser.parse_args(), []
    for feed in args.feed.split(","):
        twin = run(ROOMY, args.days, args.seed, feed)
        if twin.counters["contexts_evicted"]:
            sys.exit("the twin ran out of room too")
        capped = run(twin.most_contexts // 10, args.days, args.seed, feed)
        rows = [(name, figure, figures(twin)[name]) for name, figure in figures(capped).items()]
        print(markdown((f"A year on {feed}", "a tenth of the room", "all the room"), rows), end="\n\n")

        quarters = [np.median(part) for part in np.array_split(capped.resident_mb, 4)]
        print(f"The process by quarter, MB: {', '.join(f'{mb:.1f}' for mb in quarters)}\n", flush=True)
        shares = capped.rates_bps.mean() / twin.rates_bps.mean(), typical_bps(capped) / typical_bps(twin)
        verdicts += [
            Verdict(f"{feed}: mean rate lost to the cap", 100 * (1 - shares[0]), 2, "%"),
            Verdict(f"{feed}: typical rate lost to the cap", 100 * (1 - shares[1]), 2, "%"),
            Verdict(f"{feed}: growth after the first quarter", max(quarters) - quarters[0], 2, " MB"),
        ]
    return conclude(verdicts)


if __name__ == "__main__":
    sys.exit(main())
