"""What `replay` and `learn` print: plain data for `--json`, and the same as text."""

import sys
import textwrap
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from uactl.readers.text import printable
from uactl_adapters.field.log import DriveLog

if TYPE_CHECKING:
    from uactl_adapters.field.learn import Lesson
    from uactl_adapters.field.rate_model import RateModel
    from uactl_adapters.field.replay import Score


_WIDTH = 80
_FAIR_R_SQUARED = 0.5


def warn(sentence: str) -> None:
    print(printable(sentence), file=sys.stderr)


def warn_of(log: DriveLog, notes: Iterable[str]) -> None:
    for note in dict.fromkeys(notes):
        warn(f"{log.path}: {note}")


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
            "typical_rate_bps": score.typical_rate_bps,
            "no_link_share": score.no_link_share,
            "modelled_share": score.modelled_share,
        }
        for name, score in scores.items()
    }


def policy_table(policies: Mapping[str, Mapping[str, float]]) -> str:
    columns = [
        ("mean", "Mbit/s", "mean_rate_bps", 1e-6, 2),
        ("% of", "oracle", "percent_of_oracle", 1, 1),
        ("handovers", "per 100", "handover_rate", 100, 1),
        ("typical", "Mbit/s", "typical_rate_bps", 1e-6, 2),
        ("% without", "a link", "no_link_share", 100, 1),
    ]
    if any(facts["modelled_share"] for facts in policies.values()):
        columns.append(("% of rates", "modelled", "modelled_share", 100, 1))
    rows = [["", *(column[0] for column in columns)], ["policy", *(column[1] for column in columns)]]
    for name, facts in policies.items():
        rows.append([printable(name), *(f"{facts[key] * by:.{digits}f}" for *_, key, by, digits in columns)])
    width = max(len(row[0]) for row in rows)
    return "\n".join(row[0].ljust(width) + "".join(value.rjust(11) for value in row[1:]) for row in rows)


def model_facts(model: "RateModel") -> dict[str, Any]:
    return {
        "modelled_from": "rsrp_dbm",
        "pairs": model.pairs,
        "weakest_serving_dbm": model.weakest_dbm,
        "held_out_error_bps": model.mean_error_bps,
        "held_out_relative_error": model.relative_error,
        "held_out_r_squared": model.r_squared,
    }


def model_text(model: "RateModel") -> str:
    text = (
        f"Only the serving cell's rate was measured. Other cells' rates are modelled from their RSRP, by a "
        f"curve through {model.pairs:,} measured pairs of signal and rate. On held-out stretches of the "
        f"drive, the model misses by {model.mean_error_bps / 1e6:,.2f} Mbit/s on average "
        f"({model.relative_error:.0%} of the mean rate) and explains {max(model.r_squared, 0):.0%} of the "
        f"variance. It knows nothing of a neighbour's load, and guesses below {model.weakest_dbm:.0f} dBm."
    )
    if model.r_squared < _FAIR_R_SQUARED:
        text += " Signal predicts rate poorly in this log, so trust only the network's own row."
    return textwrap.fill(text, _WIDTH)


def lesson_lines(lesson: "Lesson") -> str:
    mishaps = {
        "rows left out, on cells that are not listed": lesson.unlisted_rows,
        "signals left out, of cells that are not listed": lesson.unlisted_signals,
        "rates cut down to the scale (`uactl reconfigure` raises max_rate_bps)": lesson.clamped_rates,
        "places that found the map full (raise max_contexts)": lesson.contexts_refused,
        "places dropped from a full map (raise max_contexts)": lesson.contexts_evicted,
        "samples not believed, as beyond the sites' reach or at an absurd rate": lesson.disbelieved,
        "the state has grown, and its room for cells is now": lesson.grown_to_cells,
    }
    scale = f"rate scale {lesson.max_rate_bps / 1e6:g} Mbit/s"
    reports = f" and {lesson.reports:,} measurement reports" if lesson.reports else ""
    learned = f"learned {lesson.learned:,} samples{reports}; new cells {len(lesson.new_cells)}, {scale}"
    return "\n".join([learned, *(f"{what}: {count:,}" for what, count in mishaps.items() if count)])
