"""Compile the scenario against the system's ns-3, once for each version of its source."""

import hashlib
import os
import shutil
import subprocess
from collections.abc import Callable
from pathlib import Path

from uactl.core.errors import UactlError

_SOURCES = [Path(__file__).with_name(name) for name in ("scenario.cc", "city.h")]
# Named one by one, since the pkg-config files of Debian's ns-3.37 give flags that do not link.
_MODULES = "lte buildings propagation mobility applications internet point-to-point spectrum network core"
_INSTALL = "on Debian 12, run: sudo apt install g++ libns3-dev"


class Ns3Error(UactlError):
    """The scenario could not be built, or it or its bridge ended early."""


def build(say: Callable[[str], None]) -> Path:
    """The scenario's program, in the user's cache. Its name changes with its source."""
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in _SOURCES)).hexdigest()[:12]
    program = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "uactl" / f"ns3-{digest}"
    if program.exists():
        return program
    if shutil.which("g++") is None:
        raise Ns3Error(f"g++ is not installed; {_INSTALL}")
    say("compiling the ns-3 scenario")
    program.parent.mkdir(parents=True, exist_ok=True)
    draft = program.with_suffix(f".{os.getpid()}")
    libraries = [f"-lns3-{module}" for module in _MODULES.split()]
    command = ["g++", "-std=c++17", "-O1", str(_SOURCES[0]), "-o", str(draft), *libraries]
    compiler = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if compiler.returncode:
        cause = next((line for line in compiler.stderr.splitlines() if "error" in line), compiler.stderr)
        raise Ns3Error(f"the scenario needs ns-3.37 ({_INSTALL}). The compiler said: {cause:.300}")
    return draft.replace(program)
