"""A bridge's outputs and status, for a terminal or for a log."""

import json
import time
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from textwrap import wrap
from typing import Any

from rich.console import Group
from rich.text import Text

from uactl.readers.text import printable
from uactl_adapters.bridge.messages import Decision, Notice, Output

_MAX_FEED_ROWS = 4
_MAX_NAME = 18
_STYLES = {"ok": "green", "waiting": "dim", "handing over": "cyan"}
_URGENCY = ("no UE", "ambiguous", "no fix", "ok")
_OUTCOMES = ("confirmed", "moved", "failed", "lost", "cancelled", "diverted", "refused", "reestablished")
_TAUGHT = ("samples", "signals", "probes", "gaps")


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
        text += f": {output.why}" if output.why else ""
    else:
        return None
    return printable(f"{time.strftime('%H:%M:%S', time.localtime(output.time_s))} {subject}: {text}")


def dashboard(status: Mapping[str, Any], width: int = 80, height: int = 23) -> Group:
    """The verdict first, then whatever is in trouble. Vehicles get the lines that are left."""
    well = status["controller"] == "ok"
    lines = [
        _line(f"{status['mode']} mode, controller: {status['controller']}", "bold" if well else "bold red")
    ]
    lines += (_line(part) for part in wrap(" ".join(status.get("summary", ())), width)[:4])
    for label, names in (("handovers", _OUTCOMES), ("learned from", _TAUGHT)):
        if counts := _counts({name: status["counts"].get(name, 0) for name in names}):
            lines += (_line(part) for part in wrap(f"{label}: {counts}", width)[:2])
    lines += [_line(""), *_feeds(status["feeds"]), _line("")]
    if strangers := status["unknown_ues"]:
        lines.append(_line(f"{len(strangers)} UEs of no known vehicle: {', '.join(strangers[:8])}", "yellow"))
    lines += _vehicles(status["vehicles"], max(height - len(lines), 3))
    return Group(*lines)


def _feeds(feeds: Mapping[str, Any]) -> list[Text]:
    rows = [(name, it["state"], it["detail"] or _counts(it["counts"])) for name, it in feeds.items()]
    rows.sort(key=lambda row: row[1] == "ok")
    return _table(("feed", "state", "detail"), rows, _MAX_FEED_ROWS + 2)


def _vehicles(vehicles: Mapping[str, Any], height: int) -> list[Text]:
    if not vehicles:
        return [_line("no vehicle yet: each needs a position, from a feed or from [[vehicles]]")]
    rows = [
        (name, it["state"], it["cell"], it["ue"], _megabits(it["rate_bps"]), _dbm(it), it["advised"])
        for name, it in sorted(vehicles.items(), key=lambda item: _urgency(item[1]))
    ]
    return _table(("vehicle", "state", "cell", "UE", "Mbit/s", "dBm", "advised"), rows, height)


def _urgency(vehicle: Mapping[str, Any]) -> tuple[bool, int]:
    """Apart from trouble, rows keep their order, so that they can be read while they change."""
    state = "ok" if vehicle["state"] == "handing over" else vehicle["state"]
    if state == "no fix" and vehicle["rate_bps"] is None:  # It is idle too, so it has likely been parked.
        return True, len(_URGENCY)
    return vehicle["rate_bps"] != 0 and state == "ok", _URGENCY.index(state)


def _table(headings: Sequence[str], rows: Sequence[Sequence[str | None]], height: int) -> list[Text]:
    """At most `height` lines, each with a state in its second column. The last counts the rows left out."""
    shown = rows if len(rows) < height else rows[: height - 2]
    cells = [[printable(cell or "") for cell in row] for row in (headings, *shown)]
    widths = [
        min(max(Text(cell).cell_len for cell in column), _MAX_NAME) for column in zip(*cells, strict=True)
    ]
    lines = [_row(cells[0], widths, "bold", "bold")]
    lines += (_row(row, widths, "", _STYLES.get(row[1], "yellow")) for row in cells[1:])
    if hidden := Counter(str(row[1]) for row in rows[len(shown) :]):
        lines.append(_line(f"and {hidden.total()} more: {_counts(hidden)}", "dim"))
    return lines


def _row(cells: Sequence[str], widths: Iterable[int], style: str, state_style: str) -> Text:
    line = _line("", style)
    for column, (cell, width) in enumerate(zip(cells[:-1], widths, strict=False)):
        text = Text(cell, state_style if column == 1 else "")
        text.truncate(width, overflow="ellipsis", pad=True)
        line.append_text(text).append("  ")
    return line.append(cells[-1])


def _line(text: str, style: str = "") -> Text:
    """A `Text`, because a name from a feed must never be read as markup."""
    return Text(printable(text), style, no_wrap=True, overflow="ellipsis")


def _counts(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{name} {count:,}" for name, count in counts.items() if count)


def _megabits(rate_bps: float | None) -> str:
    return "" if rate_bps is None else f"{rate_bps / 1e6:.2f}"


def _dbm(vehicle: Mapping[str, Any]) -> str:
    rsrp_dbm = vehicle.get("rsrp_dbm", {}).get(vehicle["cell"])
    return "" if rsrp_dbm is None else f"{rsrp_dbm:.0f}"
