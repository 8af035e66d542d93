"""What `replay` and `learn` print: plain data for `--json`, and the same as text."""

import sys
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from uactl.readers.text import printable
from uactl_adapters.field.log import DriveLog

if TYPE_CHECKING:
    from uactl_adapters.field.learn import Lesson
    from uactl_adapters.field.replay import Score


def warn(log: DriveLog, notes: Iterable[str]) -> None:
    for note in notes:
        print(printable(f"{log.path}: {note}"), file=sys.stderr)


def log_facts(log: DriveLog) -> dict[str, Any]:
    return {
        "rows": log.reading.rows,
        "used_rows": len(log),
        "skipped_rows": sum(log.reading.skipped.values()),
        "skipped": log.reading.skipped,
        "gps_jumps": log.reading.gps_jumps,
        "instants": int(log.starts_instant.sum()),
        "trips": int(log.starts_trip.sum()),
        "vehicles": len(log.vehicles),
        "cells": len(log.cells),
        "link": log.reading.link,
    }


def log_line(facts: Mapping[str, Any]) -> str:
    keys = ("rows", "skipped_rows", "gps_jumps", "instants", "trips", "vehicles", "cells")
    return ", ".join(f"{key.replace('_rows', '').replace('gps_', 'GPS ')} {facts[key]:,}" for key in keys)


def policy_facts(scores: Mapping[str, "Score"]) -> dict[str, dict[str, float]]:
    best_bps = scores["oracle"].mean_rate_bps
    return {
        name: {
            "mean_rate_bps": score.mean_rate_bps,
            "percent_of_oracle": 100 * score.mean_rate_bps / best_bps if best_bps else 100.0,
            "handover_rate": score.handover_rate,
        }
        for name, score in scores.items()
    }


def policy_table(policies: Mapping[str, Mapping[str, float]]) -> str:
    width = max(map(len, policies))
    lines = [f"{'policy':{width}}     Mbit/s  % of oracle  handovers per 100"]
    for name, facts in policies.items():
        mbps, handovers = facts["mean_rate_bps"] / 1e6, 100 * facts["handover_rate"]
        lines.append(
            f"{printable(name):{width}} {mbps:10.2f} {facts['percent_of_oracle']:12.1f} {handovers:18.1f}"
        )
    return "\n".join(lines)


def lesson_lines(lesson: "Lesson") -> str:
    mishaps = {
        "rows left out, on cells that are not listed": lesson.unlisted_rows,
        "rates cut down to the scale": lesson.clamped_rates,
        "places that found the map full (raise max_contexts)": lesson.contexts_refused,
    }
    scale = f"rate scale {lesson.max_rate_bps / 1e6:g} Mbit/s"
    learned = f"learned {lesson.learned:,} samples; new cells {len(lesson.new_cells)}, {scale}"
    return "\n".join([learned, *(f"{what}: {count:,}" for what, count in mishaps.items() if count)])
