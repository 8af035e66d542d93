"""A drive log, cleaned: in order, in metres, without repeats and GPS spikes, with speed and heading."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uactl.core.geo import Origin
from uactl.readers.columns import fold
from uactl.readers.table import Hints, open_table
from uactl.readers.text import FilePath
from uactl_adapters.field import sense
from uactl_adapters.field.gather import read_rows
from uactl_adapters.field.ids import NO_ID
from uactl_adapters.field.layout import QUANTITIES
from uactl_adapters.field.link import Link
from uactl_adapters.field.motion import FASTEST_MPS, Flags, Floats, Track
from uactl_adapters.field.rows import Reading, Rows
from uactl_adapters.field.serving import settle_serving

__all__ = ["DriveLog", "read_log"]

_SHORTEST_BREAK_S = 60.0
_BREAK_PERIODS = 10
_MOVING_MPS = 2.0
_INHABITED_LAT = (-60.0, 80.0)


@dataclass(frozen=True, slots=True, eq=False)
class Reports:
    """For each row of a log: the cells heard and their signals (or NaN), and whether its own cell served."""

    cell: NDArray[np.int32]
    rsrp_dbm: Floats
    serving: Flags


@dataclass(frozen=True, slots=True, eq=False)
class DriveLog:
    """Measured rates, a row each, by vehicle, then time, then cell. An instant is one vehicle at one time.

    `vehicle` and `cell` index `vehicles` and `cells`. `origin` is None if the log was in metres. `period_s`
    is the usual time between a vehicle's instants, and a silence longer than `break_s` ends its trip. In a
    log with `reports`, a row that has only signals has a rate of NaN.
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
    reports: Reports | None = None

    def __len__(self) -> int:
        return len(self.time_s)

    def instants(self) -> list[slice]:
        """The rows of each instant, in the order of time."""
        starts = np.flatnonzero(self.starts_instant)
        order = np.argsort(self.time_s[starts], kind="stable")
        return list(map(slice, starts[order].tolist(), np.append(starts[1:], len(self))[order].tolist()))

    def report(self, rows: slice) -> dict[str, float]:
        """The RSRP of each cell that was heard in these rows. A row's own cell goes before its neighbours."""
        report: dict[str, float] = {}
        if self.reports is not None:
            cells, signals = self.reports.cell[rows].T.ravel(), self.reports.rsrp_dbm[rows].T.ravel()
            for cell, rsrp_dbm in zip(cells.tolist(), signals.tolist(), strict=True):
                if cell != NO_ID:
                    report.setdefault(self.cells[cell], rsrp_dbm)
        return report


def read_log(
    path: FilePath,
    hints: Hints | None = None,
    *,
    link: Link | None = None,
    origin: Origin | None = None,
    prefer_metres: bool = False,
) -> DriveLog:
    """Read a table of time, vehicle, position, cell and rate, and any signals. Rows may be in any order.

    Degrees become metres from `origin`, which by default is the middle of the log.
    """
    with open_table(path, QUANTITIES, hints) as table:
        rows = read_rows(table, link, prefer_metres)
    origin = _project(rows, origin) if "lat" in rows else None
    rows.sort()
    if "rsrp" in rows:
        settle_serving(str(path), rows)
    _drop_repeats(rows)
    sense.check_instants(str(path), rows)
    period_s = _usual_period(rows)
    break_s = max(_SHORTEST_BREAK_S, _BREAK_PERIODS * period_s)
    _drop_spikes(str(path), rows, break_s)
    _note_stale_fixes(rows)
    _complete_motion(rows, break_s, in_degrees=origin is not None)
    rows.reading.notes += sense.doubts_of_rates(rows)
    return DriveLog(
        path=str(path),
        vehicles=_names_in_use(rows, "vehicle"),
        cells=_names_in_use(rows, "cell", "heard"),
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
        starts_instant=rows.changes("vehicle", "time"),
        starts_trip=_trip_starts(rows, break_s),
        reports=Reports(rows["heard"], rows["rsrp"], rows["serving"]) if "rsrp" in rows else None,
    )


def _project(rows: Rows, origin: Origin | None) -> Origin:
    lat, lon = rows.columns.pop("lat"), rows.columns.pop("lon")
    # A median that is one of the values: no spike moves it, and it holds across the date line.
    middle = [round(float(np.quantile(axis, 0.5, method="lower")), 3) for axis in (lat, lon)]
    if not _INHABITED_LAT[0] < middle[0] < _INHABITED_LAT[1] and abs(middle[1]) <= 90:
        rows.reading.notes.append(f"latitude {middle[0]:g} is polar; are latitude and longitude swapped?")
    origin = origin or Origin(min(max(middle[0], -89.9), 89.9), middle[1])
    rows.columns["x"], rows.columns["y"] = origin.to_metres(lat, lon)
    return origin


def _drop_repeats(rows: Rows) -> None:
    keys = ("vehicle", "time", "cell", "x", "y", "rate")
    rows.skip({"repeated": ~rows.changes(*keys, *(role for role in ("heard", "rsrp") if role in rows))})
    if "rsrp" in rows:  # a row for each neighbour repeats the serving cell's rate
        rows["rate"][~rows.changes(*keys)] = np.nan


def _usual_period(rows: Rows) -> float:
    rated = ~np.isnan(rows["rate"])
    steps = np.diff(rows["time"][rated])
    steps = steps[(steps > 0) & (np.diff(rows["vehicle"][rated]) == 0)]
    return min(max(round(float(np.median(steps)), 6), 1e-3), 3600.0) if len(steps) else 1.0


def _trip_starts(rows: Rows, break_s: float) -> Flags:
    starts = rows.changes("vehicle")
    starts[1:] |= np.diff(rows["time"]) > break_s
    return starts


def _track(rows: Rows, break_s: float) -> tuple[Track, NDArray[np.int32]]:
    """A fix for each instant, and each row's instant."""
    first = rows.changes("vehicle", "time")
    fixes: Any = slice(None) if first.all() else first  # a slice copies nothing
    track = Track(rows["time"][fixes], rows["x"][fixes], rows["y"][fixes], _trip_starts(rows, break_s)[fixes])
    return track, np.cumsum(first, dtype=np.int32) - 1


def _drop_spikes(path: str, rows: Rows, break_s: float) -> None:
    track, instant = _track(rows, break_s)
    sense.check_steps(path, track)
    spikes, rows.reading.gps_jumps = track.spikes()
    if rows.reading.gps_jumps:
        line = rows["line"][track.jumps()[instant]].min()
        rows.reading.notes.append(f"GPS jumps: {rows.reading.gps_jumps:,}, first at line {line}")
    del track
    rows.skip({"GPS spike": spikes[instant]})


def _note_stale_fixes(rows: Rows) -> None:
    if "speed" in rows:
        stuck = rows.changes("time") & ~rows.changes("vehicle", "x", "y")
        if stale := np.count_nonzero(stuck & (rows["speed"] > _MOVING_MPS)):
            rows.reading.notes.append(f"stale GPS fixes, kept where the log puts them: {stale:,}")


def _complete_motion(rows: Rows, break_s: float, *, in_degrees: bool) -> None:
    """Derive each speed and heading that the log lacks."""
    track, instant = _track(rows, break_s)
    rows.reading.notes += sense.doubts_of_motion(rows, track, rows.changes("vehicle", "time"), in_degrees)
    for role, derive, low, high in (
        ("speed", track.speed_mps, 0, 2 * FASTEST_MPS),
        ("heading", track.heading_deg, -360, 360),
    ):
        if role not in rows:
            rows.columns[role] = derive()[instant]
        elif (lacking := ~((rows[role] >= low) & (rows[role] <= high))).any():
            rows[role][lacking] = derive()[instant[lacking]]
            line = rows["line"][lacking].min()
            rows.reading.notes.append(f"derived the {role} in {lacking.sum():,}, first at line {line}")


def _names_in_use(rows: Rows, role: str, *others: str) -> tuple[str, ...]:
    """Forget the ids that only skipped rows had. The columns `others` share the ids of `role`."""
    columns = [column for column in (role, *others) if column in rows]
    used = np.zeros(len(rows.names[role]) + 1, dtype=bool)
    for column in columns:
        used[rows[column]] = True
    renumbered = np.append(np.cumsum(used[:-1]) - 1, NO_ID).astype(np.int32)
    for column in columns:
        rows.columns[column] = renumbered[rows[column]]
    names = tuple(name for name, kept in zip(rows.names[role], used[:-1], strict=True) if kept)
    _note_lookalikes(rows.reading, role, names)
    return names


def _note_lookalikes(reading: Reading, role: str, names: tuple[str, ...]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        if (other := seen.setdefault(fold(name), name)) != name:
            reading.notes.append(f"{other!r} and {name!r} look alike, but count as two {role}s")
            return
