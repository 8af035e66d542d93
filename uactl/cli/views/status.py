"""A server's status: on one screen of 80 by 24 with what needs attention first, or in full."""

from collections.abc import Mapping, Sequence

from uactl.cli.views.text import listed, print_parts, shortened, table, wrapped
from uactl.core.messages import Status

_HEIGHT = 23  # which leaves a line for the prompt
_MOST_PROBLEM_LINES = 6
_TRAFFIC = ("measurements", "estimates", "reports", "handovers")
# These keep their newest entries by design, so being full is their normal state.
_RINGS = ("tickets", "samples")
# Counters that show something lost for want of room, with the setting that gives more.
_SHORTAGES = {
    "vehicles_evicted": "max_vehicles",
    "expired": "max_tickets",
    "bounds_refused": "max_bounds",
    "clamped_rates": "max_rate_bps",
}


def print_summary(address: str, policy: str, status: Status, problems: Sequence[str]) -> None:
    print("\n".join(summary(address, policy, status, problems)))


def summary(address: str, policy: str, status: Status, problems: Sequence[str]) -> list[str]:
    vehicles, _ = status.tables["vehicles"]
    fleet = f"{_count(vehicles, 'vehicle')} on {_count(len(status.samples), 'cell')}"
    lines = [f"{shortened(f'{address} runs {policy}', 46)}: {fleet}."]
    lines += _attention(status, problems) or ["Nothing needs attention."]
    lines += ["", *(f"{name:<13}{status.counters.get(name, 0):>15,}" for name in _TRAFFIC)]

    use = [
        f"{name} {used:,} of {most:,}"
        for name, (used, most) in status.tables.items()
        if most and name not in _RINGS
    ]
    events = [
        f"{name} {count:,}" for name, count in status.counters.items() if count and name not in _TRAFFIC
    ]
    by_cell = [f"{shortened(cell, 24)} {count:,}" for cell, count in status.samples.items()]
    parts = [(f"Tables, {status.memory_bytes / 1e6:.1f} MB", use), ("Events", events), ("Samples", by_cell)]
    lines += [""] * (len(lines) + len(parts) < _HEIGHT)
    for number, (heading, items) in enumerate(parts):
        lines += listed(heading, items, max((_HEIGHT - len(lines)) // (len(parts) - number), 1))
    return lines


def print_all(address: str, policy: str, status: Status, problems: Sequence[str]) -> None:
    suspects = [[vehicle, _faults(counts)] for vehicle, counts in status.suspects.items()]
    cells = (
        [cell, f"{count:,}", "no" if cell in status.out_of_service else "yes"]
        for cell, count in status.samples.items()
    )
    use = ([name, f"{used:,}", f"{most:,}"] for name, (used, most) in status.tables.items())
    print_parts(
        f"{address} runs {policy}, with {status.memory_bytes / 1e6:.1f} MB of tables.",
        *(f"Problem: {problem}" for problem in problems),
        *([table(["suspect vehicle", "faults"], suspects)] if suspects else []),
        table(["cell", "samples", "in service"], cells),
        table(["counter", "count"], ([name, f"{count:,}"] for name, count in status.counters.items())),
        table(["table", "used", "capacity"], use),
    )


def _attention(status: Status, problems: Sequence[str]) -> list[str]:
    """At most 13 lines."""
    shown = [f"Problem: {problem}" for problem in problems[:_MOST_PROBLEM_LINES]]
    if len(problems) > len(shown):
        shown[-1] = f"{len(problems) - len(shown) + 1} more problems; see --all"
    lines = [line for problem in shown for line in wrapped(problem, _MOST_PROBLEM_LINES // len(shown))]

    worst_first = sorted(status.suspects.items(), key=lambda suspect: -sum(suspect[1].values()))
    suspects = [f"{shortened(vehicle, 24)} ({_faults(counts)})" for vehicle, counts in worst_first]
    shortages = [
        f"{key} ({name} {count:,})"
        for name, key in _SHORTAGES.items()
        if (count := status.counters.get(name))
    ]
    lines += listed("Suspect vehicles", suspects, 4)
    lines += listed("Out of service", [shortened(cell, 24) for cell in status.out_of_service], 1)
    return lines + listed("May be too low", shortages, 2)


def _faults(counts: Mapping[str, int]) -> str:
    return ", ".join(_count(n, name.replace("_", " ").removesuffix("s")) for name, n in counts.items() if n)


def _count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"
