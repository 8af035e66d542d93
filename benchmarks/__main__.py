"""Run the benchmarks, each in a process of its own, and keep their tables in out/bench.md.

python -m benchmarks [NAME ...]
"""

import subprocess
import sys
import time
from pathlib import Path

from uactl.bench.tables import machine

OUT = Path("out")
COMMANDS = {
    "latency": f"latency --plot {OUT / 'latency.svg'}",
    "scale": "scale",
    "memory": "memory",
    "startup": "startup",
    "grpc_step": "grpc_step",
    "grpc_batch": "grpc_batch",
    "grpc_vehicles": "grpc_vehicles",
    "grpc_relay": "grpc_relay",
    "state": "state",
    "sharing": "sharing latency",
}


def main() -> int:
    names = sys.argv[1:] or list(COMMANDS)
    if not set(names) <= set(COMMANDS):
        sys.exit(f"The benchmarks are: {', '.join(COMMANDS)}")
    OUT.mkdir(exist_ok=True)
    unmet = []
    with (OUT / "bench.md").open("w") as page:

        def say(text):
            for file in (sys.stdout, page):
                print(text, file=file, flush=True)

        say(f"{machine()}\n")
        for name in names:
            command, start = f"benchmarks.{COMMANDS[name]}", time.monotonic()
            say(f"## `python -m {command}`\n")
            done = subprocess.run([sys.executable, "-m", *command.split()], stdout=subprocess.PIPE, text=True)
            say(f"{done.stdout.rstrip()}\n\n({time.monotonic() - start:.0f} s)\n")
            if done.returncode:
                unmet.append(name)
        say(f"Missed a target or could not run: {', '.join(unmet)}." if unmet else "Every target was met.")
    return int(bool(unmet))


if __name__ == "__main__":
    sys.exit(main())
