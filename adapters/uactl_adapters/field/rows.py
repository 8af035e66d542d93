"""One pass over a log's text, into columns of numbers. Each row that cannot be used is counted by reason."""

from array import array
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uactl.core.config import MAX_DISTANCE_M
from uactl.core.errors import InvalidInput
from uactl.readers.columns import fold
from uactl.readers.numbers import NumberReader
from uactl.readers.position import check_metres, position_roles
from uactl.readers.table import Chunk, Table
from uactl.readers.times import TimeReader
from uactl_adapters.field import layout
from uactl_adapters.field.link import Link

MAX_NAMES = 2**20
_LIMITS = {"time": 1e10, "lat": 90, "lon": 180, "x": MAX_DISTANCE_M, "y": MAX_DISTANCE_M, "rate": 1e15}
_QUIET_LINK_SHARE = 0.1


@dataclass(slots=True)
class Reading:
    """What reading a log found: `skipped` counts rows by reason, and `notes` are sentences for the user."""

    rows: int = 0
    skipped: dict[str, int] = field(default_factory=dict)
    gps_jumps: int = 0
    link: Link | None = None
    gnettrack: bool = False
    notes: list[str] = field(default_factory=list)


@dataclass(slots=True)
class Rows:
    """Equally long columns by role. Vehicles and cells are indices into `names`, which are sorted."""

    columns: dict[str, NDArray[Any]]
    names: dict[str, list[str]]
    reading: Reading

    def __getitem__(self, role: str) -> NDArray[Any]:
        return self.columns[role]

    def take(self, which: NDArray[Any]) -> None:
        """Keep or reorder rows, a column at a time, so that the whole is never held twice."""
        for role in self.columns:
            self.columns[role] = self.columns[role][which]

    def skip(self, faults: dict[str, NDArray[np.bool_]]) -> None:
        """Drop the rows that any mask marks, and count each under its first reason."""
        keep = np.ones(len(self["line"]), dtype=bool)
        for reason, faulty in faults.items():
            if len(lines := self["line"][faulty & keep]):
                self.reading.skipped[reason] = len(lines)
                self.reading.notes.append(f"skipped {len(lines):,}, first at line {lines.min()}: {reason}")
                keep &= ~faulty
        if not keep.all():
            self.take(keep)


class _Names:
    """Numbers the ids of one column, in the order met. A missing id is -1."""

    def __init__(self, table: Table, role: str, unknown: Sequence[str] = ()) -> None:
        self._table, self._role = table, role
        self._by_text = dict.fromkeys(unknown, -1)
        self._by_name: dict[str, int] = {}
        self._codes = array("i")

    def add(self, chunk: Chunk) -> None:
        texts = chunk.text[self._role]
        if not self._by_text.keys() >= set(texts):
            for line, text in zip(chunk.lines.tolist(), texts, strict=True):
                if text not in self._by_text:
                    self._by_text[text] = self._number(line, text)
        self._codes.extend(map(self._by_text.__getitem__, texts))

    def in_order(self) -> tuple[NDArray[np.int32], list[str]]:
        """The codes and their names, renumbered by name so that the order of rows does not matter."""
        names = sorted(self._by_name)
        rank = np.full(len(names) + 1, -1, dtype=np.int32)
        rank[[self._by_name[name] for name in names]] = np.arange(len(names))
        return rank[np.frombuffer(self._codes, dtype=np.intc)], names

    def _number(self, line: int, text: str) -> int:
        if len(self._by_text) > MAX_NAMES:
            raise self._table.error(line, self._role, f"has more than {MAX_NAMES:,} different ids")
        name = self._table.read_id(line, self._role, text)
        return -1 if name is None else self._by_name.setdefault(name, len(self._by_name))


def read_rows(table: Table, link: Link | None, prefer_metres: bool) -> Rows:
    """The usable rows, with `time`, `rate` and any `speed` in SI units."""
    axes, rates = position_roles(table, prefer_metres), layout.rate_roles(table, link)
    rows = _gather(table, [*axes, *rates, *(role for role in ("speed", "heading") if role in table)])
    rate_role = rates[0] if len(rates) == 1 else _choose_link(rows, link)
    rows.columns["rate"] = rows.columns.pop(rate_role)
    rows.reading.link = None if rate_role == "rate" else Link(rate_role)
    _skip_unusable(table, rows, {"time": "time", **{axis: axis for axis in axes}, "rate": rate_role})
    if "x" in axes:
        check_metres(table, rows["x"], rows["y"])
    if rows.reading.gnettrack and fold(table.title("cell")) == "cellid":
        rows.reading.notes.append("there is no RAWCELLID or CGI, so cells of two masts may share a CellID")
    for role, names in rows.names.items():
        _note_lookalikes(rows.reading, role, names)
    return rows


def _gather(table: Table, numeric: list[str]) -> Rows:
    gnettrack = layout.is_gnettrack(table)
    numbers = NumberReader(table)
    times = TimeReader(table, numbers)
    ids = {"cell": _Names(table, "cell", layout.GNETTRACK_NO_CELL if gnettrack else ())}
    ids |= {"vehicle": _Names(table, "vehicle")} if "vehicle" in table else {}
    state = ["state"] if gnettrack and "state" in table else []
    units = {role: layout.unit_of(table, role, table.header_line) for role in numeric}
    gathered: defaultdict[str, bytearray] = defaultdict(bytearray)
    kinds: dict[str, np.dtype[Any]] = {}
    for chunk in table.chunks([*times.roles, *ids, *numeric, *state]):
        part: dict[str, NDArray[Any]] = {"line": chunk.lines.astype(np.uint32), "overlong": chunk.overlong}
        with np.errstate(over="ignore"):
            part |= {role: values * units[role] for role, values in numbers.read(chunk, numeric).items()}
        if state:
            part["idle"] = np.array(
                [text.strip().upper() == layout.GNETTRACK_IDLE for text in chunk.text["state"]]
            )
        for role, values in part.items():
            gathered[role] += values.tobytes()
            kinds[role] = values.dtype
        times.add(chunk)
        for column in ids.values():
            column.add(chunk)
    if not gathered:
        raise InvalidInput(str(table.path), "has a header but no rows")
    columns = {role: np.frombuffer(data, kinds[role]) for role, data in gathered.items()}
    count = len(columns["line"])
    columns |= {"time": times.seconds(), "vehicle": np.zeros(count, dtype=np.int32)}
    names = {"vehicle": ["vehicle"]}
    for role, column in ids.items():
        columns[role], names[role] = column.in_order()
    return Rows(columns, names, Reading(rows=count, gnettrack=gnettrack))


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


def _skip_unusable(table: Table, rows: Rows, needed: dict[str, str]) -> None:
    """`needed` maps each column that a row must have to its role in the table."""
    faults = {"more values than titles": rows.columns.pop("overlong")}
    _refuse_if_most(table, rows, faults["more values than titles"], None, "have more values than titles")
    if "idle" in rows.columns:
        faults["idle"] = rows.columns.pop("idle")
    for name, role in needed.items():
        values = rows[name]
        unreadable = np.isinf(values)
        beyond = (values > _LIMITS[name]) | (values < (0 if name == "rate" else -_LIMITS[name]))
        _refuse_if_most(table, rows, unreadable, role, "cannot be read")
        _refuse_if_most(table, rows, beyond, role, "are out of range")
        faults |= {f"no {name}": np.isnan(values), f"unreadable {name}": unreadable}
        faults[f"{name} out of range"] = beyond
    if "lat" in needed:
        faults["no GPS fix"] = (rows["lat"] == 0) & (rows["lon"] == 0)
    rows.skip(faults | {f"no {role}": rows[role] < 0 for role in ("cell", "vehicle")})
    if not len(rows["line"]):
        raise InvalidInput(str(table.path), f"has no usable row; {'; '.join(rows.reading.notes)}")


def _refuse_if_most(
    table: Table, rows: Rows, faulty: NDArray[np.bool_], role: str | None, fault: str
) -> None:
    """A fault in most rows is a misread format, and what is left would be no fair sample."""
    if faulty.mean() > 0.5:
        line = int(rows["line"][faulty.argmax()])
        raise table.error(line, role, f"{faulty.sum():,} of {len(faulty):,} rows, from this one on, {fault}")


def _note_lookalikes(reading: Reading, role: str, names: list[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        if (other := seen.setdefault(fold(name), name)) != name:
            reading.notes.append(f"{other!r} and {name!r} look alike, but count as two {role}s")
            return
