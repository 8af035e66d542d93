"""A bridge's outputs and status, for a terminal or for a log."""

import json
import time
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

from rich.console import Group
from rich.table import Table
from rich.text import Text

from uactl.readers.text import printable
from uactl_adapters.bridge.messages import Decision, Notice, Output

_MAX_VEHICLE_ROWS = 24
_STYLES = {"ok": "green", "waiting": "dim", "handing over": "cyan"}


def as_json(output: Output) -> str | None:
    """A handover has no line of its own: its decision has the action "command"."""
    if isinstance(output, Decision | Notice):
        return json.dumps({"event": type(output).__name__.lower(), **asdict(output)})
    return None


def as_text(output: Output) -> str | None:
    if isinstance(output, Notice):
        subject, text = output.subject, output.text
    elif isinstance(output, Decision) and output.action == "command":
        subject, text = output.vehicle, f"commanded to {output.advised}"
    else:
        return None
    return printable(f"{time.strftime('%H:%M:%S', time.localtime(output.time_s))} {subject}: {text}")


def dashboard(status: Mapping[str, Any]) -> Group:
    feeds = [
        (name, feed["state"], _counts(feed["counts"]), feed["detail"])
        for name, feed in status["feeds"].items()
    ]
    vehicles = [
        (name, it["state"], it["cell"], it["ue"], _megabits(it["rate_bps"]), it["advised"])
        for name, it in status["vehicles"].items()
    ]
    notes = [f"{status['mode']} mode, controller: {status['controller']}", _counts(status["counts"])]
    if len(vehicles) > _MAX_VEHICLE_ROWS:
        notes.insert(0, f"and {len(vehicles) - _MAX_VEHICLE_ROWS} more vehicles")
    if not vehicles:
        notes.append("no vehicle yet: each needs a position, from a feed or from [[vehicles]]")
    if strangers := status["unknown_ues"]:
        notes.append(f"{len(strangers)} UEs of no known vehicle: {', '.join(strangers[:8])}")
    return Group(
        _table(("feed", "state", "counts", "detail"), feeds),
        _table(("vehicle", "state", "cell", "UE", "Mbit/s", "advised"), vehicles[:_MAX_VEHICLE_ROWS]),
        Text("\n".join(map(printable, notes))),
    )


def _table(headings: Iterable[str], rows: Iterable[tuple[Any, ...]]) -> Table:
    """Cells are `Text`, because a name from a feed must never be read as markup."""
    table = Table(*headings, box=None, pad_edge=False, padding=(0, 2, 0, 0))
    for name, state, *rest in rows:
        cells = [Text(printable(cell or "")) for cell in (name, state, *rest)]
        cells[1].stylize(_STYLES.get(state, "yellow"))
        table.add_row(*cells)
    table.add_row()
    return table


def _counts(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{name} {count:,}" for name, count in counts.items() if count)


def _megabits(rate_bps: float | None) -> str:
    return "" if rate_bps is None else f"{rate_bps / 1e6:.2f}"
