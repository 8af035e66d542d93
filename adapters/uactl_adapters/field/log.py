"""A drive log, cleaned: in order, in metres, without repeats and GPS spikes, with speed and heading."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uactl.core.geo import Origin
from uactl.readers.table import Hints, open_table
from uactl.readers.text import FilePath
from uactl_adapters.field.layout import QUANTITIES
from uactl_adapters.field.link import Link
from uactl_adapters.field.motion import FASTEST_MPS, Flags, Floats, Track
from uactl_adapters.field.rows import Reading, Rows, read_rows

__all__ = ["DriveLog", "read_log"]

_SHORTEST_BREAK_S = 60.0
_BREAK_PERIODS = 10
_MOVING_MPS = 2.0


@dataclass(frozen=True, slots=True, eq=False)
class DriveLog:
    """Measured rates, a row each, by vehicle, then time, then cell. An instant is one vehicle at one time.

    `vehicle` and `cell` index `vehicles` and `cells`. `origin` is None if the log was in metres. `period_s`
    is the usual time between a vehicle's instants, and a silence longer than `break_s` ends its trip.
    """

    path: str
    vehicles: tuple[str, ...]
    cells: tuple[str, ...]
    origin: Origin | None
    period_s: float
    break_s: float
    reading: Reading
    vehicle: NDArray[np.int32]
    cell: NDArray[np.int32]
    time_s: Floats
    x_m: Floats
    y_m: Floats
    speed_mps: Floats
    heading_deg: Floats
    rate_bps: Floats
    starts_instant: Flags
    starts_trip: Flags

    def __len__(self) -> int:
        return len(self.time_s)


def read_log(
    path: FilePath,
    hints: Hints | None = None,
    *,
    link: Link | None = None,
    origin: Origin | None = None,
    prefer_metres: bool = False,
) -> DriveLog:
    """Read a table of time, vehicle, position, cell and rate. Its rows may come in any order.

    Degrees become metres from `origin`, which by default is the middle of the log.
    """
    with open_table(path, QUANTITIES, hints) as table:
        rows = read_rows(table, link, prefer_metres)
    origin = _project(rows, origin) if "lat" in rows.columns else None
    _sort(rows)
    rows.skip({"repeated": ~_changes(rows, "vehicle", "time", "cell", "x", "y", "rate")})
    period_s = _usual_period(rows)
    break_s = max(_SHORTEST_BREAK_S, _BREAK_PERIODS * period_s)
    _drop_spikes(rows, break_s)
    _note_stale_fixes(rows)
    _complete_motion(rows, break_s)
    return DriveLog(
        path=str(path),
        vehicles=_names_in_use(rows, "vehicle"),
        cells=_names_in_use(rows, "cell"),
        origin=origin,
        period_s=period_s,
        break_s=break_s,
        reading=rows.reading,
        vehicle=rows["vehicle"],
        cell=rows["cell"],
        time_s=rows["time"],
        x_m=rows["x"],
        y_m=rows["y"],
        speed_mps=rows["speed"],
        heading_deg=rows["heading"],
        rate_bps=rows["rate"],
        starts_instant=_changes(rows, "vehicle", "time"),
        starts_trip=_trip_starts(rows, break_s),
    )


def _project(rows: Rows, origin: Origin | None) -> Origin:
    lat, lon = rows.columns.pop("lat"), rows.columns.pop("lon")
    if origin is None:
        # A median that is one of the values: no spike moves it, and it holds across the date line.
        middle = [round(float(np.quantile(axis, 0.5, method="lower")), 3) for axis in (lat, lon)]
        origin = Origin(min(max(middle[0], -89.9), 89.9), middle[1])
    rows.columns["x"], rows.columns["y"] = origin.to_metres(lat, lon)
    return origin


def _sort(rows: Rows) -> None:
    keys = ("vehicle", "time", "cell")
    rows.take(np.lexsort([rows[key] for key in reversed(keys)]))
    # Rows that tie go by their values, so that their order in the file leaves no trace.
    fresh = _changes(rows, *keys)
    tied = np.flatnonzero(~(fresh & np.append(fresh[1:], True)))
    values = [rows[role][tied] for role in ("heading", "speed", "rate", "y", "x") if role in rows.columns]
    order = tied[np.lexsort([*values, np.cumsum(fresh[tied])])]
    for column in rows.columns.values():
        column[tied] = column[order]


def _changes(rows: Rows, *roles: str) -> Flags:
    """The rows that differ from the one before in any of `roles`."""
    changes = np.zeros(len(rows["line"]), dtype=bool)
    changes[0] = True
    for role in roles:
        changes[1:] |= rows[role][1:] != rows[role][:-1]
    return changes


def _usual_period(rows: Rows) -> float:
    steps = np.diff(rows["time"])[(_changes(rows, "time") & ~_changes(rows, "vehicle"))[1:]]
    return min(max(round(float(np.median(steps)), 6), 1e-3), 3600.0) if len(steps) else 1.0


def _trip_starts(rows: Rows, break_s: float) -> Flags:
    starts = _changes(rows, "vehicle")
    starts[1:] |= np.diff(rows["time"]) > break_s
    return starts


def _track(rows: Rows, break_s: float) -> tuple[Track, NDArray[np.int32]]:
    """A fix for each instant, and each row's instant."""
    first = _changes(rows, "vehicle", "time")
    fixes: Any = slice(None) if first.all() else first  # a slice copies nothing
    track = Track(rows["time"][fixes], rows["x"][fixes], rows["y"][fixes], _trip_starts(rows, break_s)[fixes])
    return track, np.cumsum(first, dtype=np.int32) - 1


def _drop_spikes(rows: Rows, break_s: float) -> None:
    track, instant = _track(rows, break_s)
    spikes, rows.reading.gps_jumps = track.spikes()
    if rows.reading.gps_jumps:
        line = rows["line"][track.jumps()[instant]].min()
        rows.reading.notes.append(f"GPS jumps: {rows.reading.gps_jumps:,}, first at line {line}")
    del track
    rows.skip({"GPS spike": spikes[instant]})


def _note_stale_fixes(rows: Rows) -> None:
    if "speed" in rows.columns:
        stuck = _changes(rows, "time") & ~_changes(rows, "vehicle", "x", "y")
        if stale := np.count_nonzero(stuck & (rows["speed"] > _MOVING_MPS)):
            rows.reading.notes.append(f"stale GPS fixes, kept where the log puts them: {stale:,}")


def _complete_motion(rows: Rows, break_s: float) -> None:
    """Derive each speed and heading that the log lacks."""
    track, instant = _track(rows, break_s)
    for role, derive, low, high in (
        ("speed", track.speed_mps, 0, 2 * FASTEST_MPS),
        ("heading", track.heading_deg, -360, 360),
    ):
        if role not in rows.columns:
            rows.columns[role] = derive()[instant]
        elif (lacking := ~((rows[role] >= low) & (rows[role] <= high))).any():
            rows[role][lacking] = derive()[instant[lacking]]
            line = rows["line"][lacking].min()
            rows.reading.notes.append(f"derived the {role} in {lacking.sum():,}, first at line {line}")


def _names_in_use(rows: Rows, role: str) -> tuple[str, ...]:
    """Forget the ids that only skipped rows had."""
    used = np.bincount(rows[role], minlength=len(rows.names[role])) > 0
    rows.columns[role] = (np.cumsum(used, dtype=np.int32) - 1)[rows[role]]
    return tuple(name for name, kept in zip(rows.names[role], used, strict=True) if kept)
