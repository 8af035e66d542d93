"""One pass over a log's text, into the rows that can be used."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uactl.core.config import MAX_DISTANCE_M
from uactl.core.errors import InvalidInput
from uactl.readers.columns import fold
from uactl.readers.numbers import NumberReader
from uactl.readers.position import check_metres, position_roles, why_not_degrees
from uactl.readers.table import Table
from uactl.readers.times import TimeReader
from uactl_adapters.field import layout
from uactl_adapters.field.ids import NO_ID, Ids
from uactl_adapters.field.link import Link
from uactl_adapters.field.motion import Flags
from uactl_adapters.field.rows import Reading, Rows
from uactl_adapters.field.signal_columns import SignalColumns
from uactl_adapters.field.signals import gather_reports

_LIMITS = {"time": 1e10, "lat": 90, "lon": 180, "x": MAX_DISTANCE_M, "y": MAX_DISTANCE_M, "rate": 1e15}
_UNKNOWN_NUMBERS = (2**31 - 1, 2**32 - 1)
_QUIET_LINK_SHARE = 0.1
_MINUTES_ALONE = re.compile(r"\d\d:\d\d[.,]\d")  # how Excel saves a time that has fractions of a second
_SECTORS = 256  # an eNB numbers its cells in 8 bits


def read_rows(table: Table, link: Link | None, prefer_metres: bool) -> Rows:
    """The usable rows, with `time`, `rate` and any `speed` in SI units."""
    axes, rates = position_roles(table, prefer_metres), layout.rate_roles(table, link)
    numeric = [*axes, *rates, *(role for role in ("speed", "heading") if role in table)]
    signals, numbers = SignalColumns(table), NumberReader(table)
    vehicles, cells = Ids(table), Ids(table, of_cells=True)
    ids = dict.fromkeys(["cell", *signals.id_roles], cells) | (
        {"vehicle": vehicles} if "vehicle" in table else {}
    )
    rows = _gather(table, numbers, [*numeric, *signals.rsrp_roles], ids)
    if "vehicle" not in rows:
        rows.columns["vehicle"] = np.full(len(rows), vehicles.code("vehicle"), dtype=np.int32)
    rows.columns["cell"] = cells.without_stray_zero(rows["cell"])
    rate_role = rates[0] if len(rates) == 1 else _choose_link(rows, link)
    rows.columns["rate"] = rows.columns.pop(rate_role)
    rows.reading.link = None if rate_role == "rate" else Link(rate_role)
    gather_reports(table, rows, signals, cells, numbers.unreadable)
    if "heard" in rows:
        _share_positions(rows, axes)
    needed = {"time": "time", **{axis: axis for axis in axes}, "rate": rate_role}
    _skip_unusable(table, rows, needed, numbers.unreadable)
    if "x" in axes:
        check_metres(table, rows["x"], rows["y"])
    rows.names["vehicle"] = vehicles.in_order([rows["vehicle"]])
    rows.names["cell"] = cells.in_order([rows[role] for role in ("cell", "heard") if role in rows])
    if "no cell" in rows.reading.skipped and cells.placeholders:
        rows.reading.notes.append(f"took {cells.placeholders[0]!r} as a placeholder for an unknown cell")
    if "no cell" in rows.reading.skipped:
        rows.reading.notes.append("rows without a cell do not count as time without a link")
    if fold(table.title("cell")) == "cellid":
        rows.reading.notes += _doubts_of_cell_id(table, rows)
    return rows


def _doubts_of_cell_id(table: Table, rows: Rows) -> Iterator[str]:
    serving = (rows.names["cell"][code] for code in np.unique(rows["cell"]))
    if rows.reading.gnettrack:
        yield "there is no RAWCELLID or CGI, so cells of two masts may share a CellID"
    elif (mast := layout.mast_title(table)) and all(n.isdecimal() and int(n) < _SECTORS for n in serving):
        yield (
            f"{table.title('cell')!r} may number the cells within each {mast!r}, and cells of one number "
            "count as one; name a column of global ids with --column cell=TITLE"
        )


def _gather(table: Table, numbers: NumberReader, numeric: list[str], ids: Mapping[str, Ids]) -> Rows:
    gnettrack = layout.is_gnettrack(table)
    times = TimeReader(table, numbers)
    state = ["state"] if gnettrack and "state" in table else []
    units = {role: layout.unit_of(table, role, table.header_line) for role in numeric}
    gathered: defaultdict[str, bytearray] = defaultdict(bytearray)
    kinds: dict[str, np.dtype[Any]] = {}
    for chunk in table.chunks([*times.roles, *ids, *numeric, *state]):
        part: dict[str, NDArray[Any]] = {"line": chunk.lines.astype(np.uint32), "overlong": chunk.overlong}
        with np.errstate(over="ignore"):
            for role, values in numbers.read(chunk, numeric).items():
                part[role] = np.where(np.isin(values, _UNKNOWN_NUMBERS), np.nan, values * units[role])
        if state:
            part["idle"] = np.array(
                [text.strip().upper() == layout.GNETTRACK_IDLE for text in chunk.text["state"]]
            )
        times.add(chunk)
        part |= {role: column.read(chunk, role) for role, column in ids.items()}
        for role, values in part.items():
            gathered[role] += values.tobytes()
            kinds[role] = values.dtype
    if not gathered:
        raise InvalidInput(str(table.path), "has a header but no rows")
    columns = {role: np.frombuffer(data, kinds[role]) for role, data in gathered.items()}
    return Rows(columns | {"time": times.seconds()}, {}, Reading(len(columns["line"]), gnettrack=gnettrack))


def _choose_link(rows: Rows, link: Link | None) -> str:
    """The link asked for, or else the busier: the other one carries little but acknowledgements."""
    traffic = {role: float(rows[role].sum(where=np.isfinite(rows[role]))) for role in Link}
    quieter, busier = sorted(Link, key=traffic.__getitem__)
    if link is None:
        rows.reading.notes.append(f"read the {busier}, which carried more; --link {quieter} reads the other")
    elif traffic[link] < _QUIET_LINK_SHARE * traffic[busier]:
        share = traffic[link] / traffic[busier]
        rows.reading.notes.append(
            f"the {link} carried {share:.1%} of the {busier}'s traffic; unless it was loaded, "
            "its rates show demand and not what a cell can give"
        )
    chosen = link or busier
    del rows.columns[quieter if chosen == busier else busier]
    return chosen.value


def _share_positions(rows: Rows, axes: Sequence[str]) -> None:
    """Where each cell has a row, the position may stand in only one row of a vehicle's instant."""
    blank = np.isnan(rows[axes[0]]) & np.isnan(rows[axes[1]])
    if not blank.any():
        return
    order = np.lexsort([blank, rows["time"], rows["vehicle"]])
    times, vehicles = rows["time"][order], rows["vehicle"][order]
    starts = np.append(True, (times[1:] != times[:-1]) | (vehicles[1:] != vehicles[:-1]))
    first = order[np.flatnonzero(starts)[np.cumsum(starts) - 1]]
    for axis in axes:
        rows[axis][order[blank[order]]] = rows[axis][first[blank[order]]]


def _skip_unusable(table: Table, rows: Rows, needed: dict[str, str], unreadable: Mapping[str, str]) -> None:
    """`needed` maps each column that a row must have to its role in the table."""
    faults = {"the file is cut short": rows["line"] == (table.cut_line or 0)}
    faults["more values than titles"] = rows.columns.pop("overlong")
    _refuse_if_most(table, rows, faults["more values than titles"], None, "have more values than titles")
    idle = {"idle": rows.columns.pop("idle")} if "idle" in rows else {}
    of_value = {name: _faults_of(table, rows, name, role, unreadable) for name, role in needed.items()}
    of_rate = idle | of_value.pop("rate")
    if "heard" in rows:
        of_rate = _keep_reports(rows, of_rate)
    for found in (*of_value.values(), of_rate):
        faults |= found
    if "lat" in needed:
        faults["no GPS fix"] = (rows["lat"] == 0) & (rows["lon"] == 0)
    rows.skip(faults | {f"no {role}": rows[role] == NO_ID for role in ("cell", "vehicle")})
    if np.isnan(rows["rate"]).all():
        problem = "no row with both a cell and a rate" if len(rows) else "no usable row"
        raise InvalidInput(str(table.path), "; ".join([f"has {problem}", *rows.reading.notes]))


def _faults_of(table: Table, rows: Rows, name: str, role: str, texts: Mapping[str, str]) -> dict[str, Flags]:
    values = rows[name]
    unreadable = np.isinf(values)
    beyond = (values > _LIMITS[name]) | (values < (0 if name == "rate" else -_LIMITS[name]))
    if name == "rate" and "heard" in rows:  # a neighbour's row may say -1 for the rate that it lacks
        values[values < 0], beyond = np.nan, values > _LIMITS[name]
    like = f" (the first is {texts.get(role, '')!r:.60})"
    if name == "time" and _MINUTES_ALONE.fullmatch(texts.get(role, "")):
        like += "; a spreadsheet has dropped the date and the hour, so export the times in full"
    _refuse_if_most(table, rows, unreadable, role, "cannot be read" + like, among=~np.isnan(values))
    cause = ""
    if name in ("lat", "lon") and beyond.any():
        cause = "; " + why_not_degrees(rows["lat"][beyond.argmax()], rows["lon"][beyond.argmax()])
    _refuse_if_most(table, rows, beyond, role, "are out of range" + cause)
    return {f"no {name}": np.isnan(values), f"unreadable {name}": unreadable, f"{name} out of range": beyond}


def _keep_reports(rows: Rows, of_rate: dict[str, Flags]) -> dict[str, Flags]:
    """A row whose rate is of no use still gives its signals. Return the faults of the other rows."""
    reports = np.isfinite(rows["rsrp"]).any(axis=1)
    wide = rows["rsrp"].shape[1] > 1
    pending = reports.copy()
    for reason, faulty in of_rate.items():
        if wide or reason != "no rate":
            rows.note("used only the signals of", faulty & pending, reason)
        rows["rate"][faulty] = np.nan
        pending &= ~faulty
    return {reason: faulty & ~reports for reason, faulty in of_rate.items()}


def _refuse_if_most(
    table: Table, rows: Rows, faulty: Flags, role: str | None, fault: str, among: Flags | None = None
) -> None:
    """A fault in most rows is a misread format, and what is left would be no fair sample."""
    total = len(faulty) if among is None else int(among.sum())
    if faulty.sum() > total / 2:
        line = int(rows["line"][faulty.argmax()])
        raise table.error(line, role, f"{faulty.sum():,} of {total:,} rows, from this one on, {fault}")
