"""The time and memory of `uactl simulate` and `uactl trace`. It needs a quiet machine.

python benchmarks/simulator.py manhattan.npz --trace manhattan.osm.pbf
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from uactl_sim.report.tables import Table, figure


def timed(name: str, folder: str, *arguments: str, cold: bool = False) -> list[str]:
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
    return [name, *(figure(value, 0) for value in (*seconds, peak_mb))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", type=Path, nargs="*", help="also time a long run on each of these")
    parser.add_argument("--trace", type=Path, nargs="*", default=[], metavar="MAP")
    args = parser.parse_args()
    long_run = "--policy", "sd-cc-ucb,wcs", "--periods", "20000"
    with tempfile.TemporaryDirectory() as folder:
        rows = [timed("simulate, compiling first", folder, "simulate", cold=True)]
        for scene in args.scenes:
            name = f"simulate {scene.name} {' '.join(long_run)}"
            rows.append(timed(name, folder, "simulate", str(scene.resolve()), *long_run))
        for index, extract in enumerate(args.trace):
            arguments = "trace", str(extract.resolve()), "--out", f"{index}.npz"
            rows.append(timed(f"trace {extract.name}", folder, *arguments))
    print(Table(["command", "wall s", "CPU s", "largest process, MB"], rows).markdown())


if __name__ == "__main__":
    main()
