"""Figures as Markdown, which reads as well in a terminal as in a page."""

import os
import platform
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path

from uactl import __version__
from uactl.bench.timing import Latency


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table whose first column is set left and whose others are set right."""
    lines = [header, *rows]
    first, *rest = (max(3, *map(len, column)) for column in zip(*lines, strict=True))
    lines.insert(1, ["-" * first, *("-" * (width - 1) + ":" for width in rest)])
    return "\n".join(
        "| " + " | ".join([line[0].ljust(first), *map(str.rjust, line[1:], rest)]) + " |" for line in lines
    )


def figure(value: float) -> str:
    """About three digits."""
    return f"{value:,.{0 if value >= 100 else 1 if value >= 10 else 2}f}"


def latency_table(title: str, latencies: Mapping[str, Latency]) -> str:
    return markdown(
        (title, "p50", "p99", "p99.9", "max"),
        (
            (name, *map(figure, (found.p50_us, found.p99_us, found.p99_9_us, found.max_us)))
            for name, found in latencies.items()
        ),
    )


def machine() -> str:
    """The hardware and the versions that a figure depends on."""
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return (
        f"{names[0] if names else platform.machine()}, {os.cpu_count()} cores, {platform.system()}, "
        f"Python {platform.python_version()}, Numba {version('numba')}, uactl {__version__}"
    )
