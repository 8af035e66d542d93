"""A log's signal columns as measurement reports, in which every cell goes by the id that it serves under."""

import re
from collections.abc import Mapping

import numpy as np

from uactl.readers.columns import fold
from uactl.readers.table import Table
from uactl_adapters.field.ids import NO_ID, Codes, Ids
from uactl_adapters.field.motion import Flags, Floats
from uactl_adapters.field.rows import Rows
from uactl_adapters.field.signal_columns import SignalColumns

_RSRP_RANGE_DBM = (-200.0, -1.0)  # loggers write the ends themselves, and 0, for no value
_STRONGEST_USUAL_DBM = -25.0
_WEAKEST_REPORTED_DBM = -140.0
_SAME_REPORT_S = 0.5
_SERVING = {"1", "true", "yes", "y", "x", "s", "serving", "servingcell", "primary", "pcell", "registered"}
_NOT_SERVING = re.compile(r"0|false|no|n|nbr|neighbou?r(ing)?(cell)?|detected|listed|secondary|scell")


def gather_reports(
    table: Table, rows: Rows, columns: SignalColumns, cells: Ids, unreadable: Mapping[str, str]
) -> None:
    """Turn the signal columns of `rows` into `heard` and `rsrp`, and `serving` if the log marks it.

    The serving cell's signal alone is no report, since it does not say that the others were weaker.
    """
    signals = {role: _in_dbm(table, rows, role, unreadable) for role in columns.rsrp_roles}
    ids = {role: rows.columns.pop(role) for role in columns.id_roles}
    own = signals.get("rsrp", np.full(len(rows), np.nan))
    if "pci" in ids:  # Android knows a neighbour's PCI, but not its global id
        unnamed = (rows["cell"] == NO_ID) & ~(rows["rate"] > 0) & np.isfinite(own)
        rows["cell"][unnamed] = _translate(rows, cells, np.where(unnamed, ids["pci"], NO_ID), ids["pci"])[
            unnamed
        ]
    neighbours = _numbered(table, rows, columns, cells, ids, signals) | _titled(rows, columns, cells)
    rows.reading.unused_signals += list(columns.unpaired.values())[:1]
    heard = np.column_stack([rows["cell"], *neighbours.values()])
    rsrp = np.column_stack([own, *(signals[role] for role in neighbours)])
    _clear_unused_slots(heard, rsrp, cells)
    nameless = (heard == NO_ID) & np.isfinite(rsrp)
    rsrp[nameless] = np.nan
    heard[np.isnan(rsrp)] = NO_ID
    if np.isfinite(rsrp[:, 1:]).any() or (columns.own and _has_a_row_for_each_cell(rows, own)):
        rows.note("left out a neighbour's signal in", nameless[:, 1:].any(axis=1), "its id is unknown")
        rows.columns |= {"heard": heard, "rsrp": rsrp}
        if "serving" in ids and (serving := _serving_rows(rows, cells, ids["serving"])).any():
            rows.columns["serving"] = serving
    elif nameless[:, 1:].any():
        rows.reading.unused_signals.append("the id of every neighbour is missing or a placeholder")
    rows.reading.notes += [f"signals not used: {reason}" for reason in rows.reading.unused_signals]


def _clear_unused_slots(heard: Codes, rsrp: Floats, cells: Ids) -> None:
    """Some loggers fill an unused slot with the id 0 at the weakest RSRP."""
    zeros = [code for code, name in enumerate(cells.names) if name in ("0", "pci-0")]
    rsrp[np.isin(heard, zeros) & (rsrp <= _WEAKEST_REPORTED_DBM)] = np.nan


def _in_dbm(table: Table, rows: Rows, role: str, unreadable: Mapping[str, str]) -> Floats:
    values = rows.columns.pop(role)
    low, high = _RSRP_RANGE_DBM
    usable = (values > low) & (values < high)
    positive = np.unique(values[np.isfinite(values) & (values > 0)])
    title = table.title(role)
    if np.isinf(values).sum() > usable.sum():
        example = f"{unreadable.get(role, '')!r:.40}"
        reason = f"{title!r} holds values like {example}; a column needs one number in dBm"
    elif not usable.any() and len(positive) > 2:
        reason = f"{title!r} is not in dBm, since it holds values like {positive[0]:g}; convert an RSRP index"
    elif not usable.any() and len(tenths := np.unique(values[(values < low) & (values > 10 * low)])) > 2:
        reason = (
            f"{title!r} holds values like {tenths[-1]:g}; if those are tenths of a dBm, divide them by 10"
        )
    elif usable.any() and (usual := np.median(values[usable])) > _STRONGEST_USUAL_DBM:
        reason = f"{title!r} is no RSRP, since it holds values like {usual:g}; it may be an RSRQ"
    else:
        rows.note(f"left out {title!r} in", np.isinf(values), "it is not a number")
        rows.note(f"left out {title!r} in", np.isfinite(values) & ~usable, "it is a placeholder, not an RSRP")
        return np.where(usable, values, np.nan)
    if not rows.reading.unused_signals:
        rows.reading.unused_signals.append(reason)
    return np.full(len(values), np.nan)


def _numbered(
    table: Table,
    rows: Rows,
    columns: SignalColumns,
    cells: Ids,
    ids: Mapping[str, Codes],
    signals: Mapping[str, Floats],
) -> dict[str, Codes]:
    """The cell of each numbered neighbour.

    Neighbours often go by PCI while the serving cell has a global id. Titles do not say reliably which is
    which, so this takes the kind of neighbour's id and the serving cell's column that share the most values.
    """
    if not columns.slots:
        return {}
    absent = np.full(len(rows), NO_ID, dtype=np.int32)
    kinds = {
        kind: np.column_stack(
            [
                np.where(np.isnan(signals[slot]), absent, ids[roles[kind]] if kind in roles else absent)
                for slot, roles in columns.slots.items()
            ]
        )
        for kind in sorted({kind for roles in columns.slots.values() for kind in roles})
    }
    serving = {"cell": rows["cell"]} | {role: ids[role] for role in columns.aliases}

    def merit(pair: tuple[str, str]) -> tuple[int, int, bool]:
        given = kinds[pair[0]][kinds[pair[0]] != NO_ID]
        return int(np.isin(given, serving[pair[1]]).sum()), len(given), pair == ("pci", "pci")

    kind, role = max(((kind, role) for kind in kinds for role in serving), key=merit)
    shared, given, _ = merit((kind, role))
    if given and not shared and len(cells.named(rows["cell"])) > 1:
        rows.reading.notes.append(
            f"no neighbour ever serves; if neighbours have another kind of id than {table.title('cell')!r}, "
            "each cell counts as two, so name the serving cell's id of that kind with --column pci=TITLE"
        )
    found = list(kinds[kind].T)
    if role != "cell":
        found = [_translate(rows, cells, codes, serving[role]) for codes in found]
    return dict(zip(columns.slots, found, strict=True))


def _translate(rows: Rows, cells: Ids, codes: Codes, alias: Codes) -> Codes:
    """The cells that served under the short ids `codes`. Those are reused, so the nearest owner counts."""
    places = np.column_stack([rows[axis] for axis in ("lat", "lon", "x", "y") if axis in rows])
    serves = (rows["cell"] != NO_ID) & np.isfinite(places).all(axis=1)
    found = np.full(len(codes), NO_ID, dtype=np.int32)
    for code in np.unique(codes[codes != NO_ID]):
        asked, served = codes == code, serves & (alias == code)
        owners = np.unique(rows["cell"][served])
        if not len(owners):
            found[asked] = cells.code(f"pci-{cells.names[code]}")
            continue
        middles = np.array([np.median(places[served & (rows["cell"] == owner)], axis=0) for owner in owners])
        found[asked] = owners[abs(places[asked, None] - middles).sum(axis=2).argmin(axis=1)]
    return found


def _titled(rows: Rows, columns: SignalColumns, cells: Ids) -> dict[str, Codes]:
    """The cell of each column whose title names one, if those titles are the serving cells' ids."""
    if not columns.by_cell:
        return {}
    serving = {fold(name): name for name in cells.named(rows["cell"])}
    for prefix in ("", "pci", "cell"):
        names = {role: re.sub(rf"(?i)^{prefix}[\W_]*", "", name) for role, name in columns.by_cell.items()}
        if not serving.keys().isdisjoint(map(fold, names.values())):
            codes = {role: cells.code(serving.get(fold(name), name)) for role, name in names.items() if name}
            return {role: np.full(len(rows), code, dtype=np.int32) for role, code in codes.items()}
    example = next(iter(columns.by_cell.values()))
    rows.reading.unused_signals.append(f"the RSRP columns' titles, such as {example!r}, name no serving cell")
    return {}


def _has_a_row_for_each_cell(rows: Rows, rsrp: Floats) -> bool:
    """A serving-cell log has two cells at once only where a handover splits a second, and both have rates."""
    order = np.lexsort([rows["time"], rows["vehicle"]])
    order = order[np.isfinite(rows["time"][order]) & (rows["cell"][order] != NO_ID)]
    one, other = order[:-1], order[1:]
    together = (rows["vehicle"][one] == rows["vehicle"][other]) & (rows["cell"][one] != rows["cell"][other])
    together &= (rows["time"][other] - rows["time"][one] < _SAME_REPORT_S) & np.isfinite(
        rsrp[one] + rsrp[other]
    )
    rated = rows["rate"] >= 0
    return not rows.reading.gnettrack and bool(
        together.sum() > len(order) / 4 or (together & (rated[one] != rated[other])).any()
    )


def _serving_rows(rows: Rows, cells: Ids, marks: Codes) -> Flags:
    """The column holds a word such as `true` or `neighbour`, or else the serving cell's id."""
    words = cells.named(marks)
    is_flag = all(fold(word) in _SERVING or _NOT_SERVING.fullmatch(fold(word)) for word in words)
    if is_flag and not (words <= cells.named(rows["cell"]) and _is_steady(rows, marks)):
        return np.isin(marks, [cells.code(word) for word in words if fold(word) in _SERVING])
    return np.asarray(marks == rows["cell"])


def _is_steady(rows: Rows, marks: Codes) -> bool:
    """Whether the rows of each instant agree, as they do on an id and cannot on a flag."""
    order = np.lexsort([rows["time"], rows["vehicle"]])
    same = (rows["time"][order[1:]] == rows["time"][order[:-1]]) & (np.diff(rows["vehicle"][order]) == 0)
    return not np.diff(marks[order])[same].any()
