"""`uactl bridge` as a process of its own, for a rehearsal that starts with one command."""

import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

_CLOSING_S = 15.0


@contextmanager
def bridge_process(
    config: Path, options: Sequence[str], output: IO[bytes] | int | None
) -> Iterator["subprocess.Popen[bytes]"]:
    """The bridge is asked to stop when the block ends, and is killed if it does not."""
    command = [sys.executable, "-m", "uactl", "bridge", str(config), *options]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output) as bridge:
        try:
            yield bridge
        finally:
            bridge.terminate()
            try:
                bridge.wait(_CLOSING_S)
            except subprocess.TimeoutExpired:
                bridge.kill()
