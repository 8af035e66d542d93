"""Is a ten-million-row drive log read in linear time and under 2 GB?

    python benchmarks/long_log.py [--rows N]

Writes a log of N rows and one of a tenth of that to a temporary folder (0.7 GB at the default), and reads
each in a fresh process. The log is the costly kind: an instant for every row, written dates, degrees, a
heading to derive, and vehicles interleaved. Exits with 1 if a target is missed.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from uactl_adapters.field.log import read_log

VEHICLES = 200
MOST_BYTES = 2e9
MOST_SLOWDOWN = 1.5  # of the time per row, from the short log to the long one


def write_log(path: Path, rows: int) -> None:
    rng = np.random.default_rng(0)
    place = rng.uniform((51.4, 7.3), (51.5, 7.5), (VEHICLES, 2))
    with path.open("w") as file:
        file.write("time,vehicle,lat,lon,speed_kmh,cell,rate_mbps\n")
        for second in range(rows // VEHICLES):
            stamp = np.datetime64("2024-03-01T06:00:00") + second
            place += rng.normal(0, 1e-4, place.shape)
            draws = rng.uniform(0, 60, (VEHICLES, 3))
            row = f"{stamp},car-%d,%.6f,%.6f,%.1f,cell-%d,%.3f\n"
            file.writelines(row % (car, *rest) for car, rest in enumerate(np.hstack([place, draws]).tolist()))


def measure(path: Path) -> tuple[int, float, int]:
    """Rows used, CPU seconds, and the process's peak bytes."""
    start = time.process_time()
    rows = len(read_log(path))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return rows, time.process_time() - start, peak * (1 if sys.platform == "darwin" else 1024)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    longest = parser.parse_args().rows
    per_row_s = []
    for size in (longest // 10, longest):
        with tempfile.TemporaryDirectory() as folder, multiprocessing.get_context("spawn").Pool(1) as pool:
            write_log(Path(folder, "log.csv"), size)
            rows, seconds, peak = pool.apply(measure, [Path(folder, "log.csv")])
        per_row_s.append(seconds / rows)
        print(
            f"{rows:>12,} rows {seconds:7.1f} CPU s {seconds / rows * 1e6:6.2f} us a row {peak / 1e9:6.2f} GB"
        )
    slowdown = per_row_s[1] / per_row_s[0]
    print(f"time per row, long over short: {slowdown:.2f}")
    return int(slowdown > MOST_SLOWDOWN or peak > MOST_BYTES)


if __name__ == "__main__":
    sys.exit(main())
