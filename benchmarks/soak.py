"""Kill `uactl serve` with SIGKILL while four vehicles call it, again and again, on one state directory.

python -m benchmarks.soak [--kills N] [--seed N]

After each kill the state is read as a restart would read it. The run stops at the first rate or measurement
report that was acknowledged and is missing, that is there twice, or that nobody sent.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from tests.durable.kills import soak
from uactl.bench.tables import markdown


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()

    def progress(done: int) -> None:
        if done % 50 == 0:
            print(f"{done:,} kills", file=sys.stderr, flush=True)

    with tempfile.TemporaryDirectory() as folder:
        counts = soak(Path(folder), args.kills, args.seed, progress)
    print(markdown(("Soak", "count"), [(name, f"{count:,}") for name, count in counts.items()]))
    print(f"\nIn {args.kills:,} kills, nothing that was acknowledged was lost or doubled.")


if __name__ == "__main__":
    main()
