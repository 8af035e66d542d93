"""Site lists: a table of cells, each with an id and perhaps a position."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from uactl.core.config import MAX_CELLS, Cell
from uactl.core.errors import InvalidInput
from uactl.readers import opencellid
from uactl.readers.columns import POSITION, Quantity
from uactl.readers.config import read_config
from uactl.readers.numbers import UNREADABLE, NumberReader
from uactl.readers.opencellid import Wanted
from uactl.readers.position import check_metres, great_circle_m, position_roles, why_not_degrees
from uactl.readers.table import Hints, Table, open_table
from uactl.readers.text import FilePath

__all__ = ["read_cells"]

MAX_SITES = 100_000

_ID_NAMES = ("cell", "rawcellid", "cellid", "id", "site", "siteid", "cellname", "sitename", "name", "pci")
_QUANTITIES = {"cell": Quantity(_ID_NAMES), **POSITION}
_CELL_FIELDS = {"lat": "lat", "lon": "lon", "x": "x_m", "y": "y_m"}


def read_cells(
    path: FilePath,
    hints: Hints | None = None,
    *,
    prefer_metres: bool = False,
    wanted: Wanted | None = None,
    warn: Callable[[str], None] = warnings.warn,
) -> list[Cell]:
    """Read a site list, or the cells of a `.toml` config. A faulty row is an error.

    Of a list that gives both, degrees are read unless `prefer_metres`. No site is skipped, except that only
    the `wanted` cells of an OpenCellID export are taken.
    """
    if Path(path).suffix.lower() == ".toml":
        return list(read_config(path).cells)
    with open_table(path, _QUANTITIES, hints, opencellid.titles_of) as table:
        if opencellid.is_export(table) and wanted is not None:
            cells = _pick(table, wanted, warn)
        else:
            cells = _take_all(table, prefer_metres)
        if table.cut_line is not None:
            warn(f"{path}: line {table.cut_line} stops early, so the file may be cut short")
    if not cells:
        raise InvalidInput(str(path), "has a header but no cells")
    return cells


def _take_all(table: Table, prefer_metres: bool) -> list[Cell]:
    cells: dict[str, Cell] = {}
    placed = any(role in table for role in POSITION) or len(table.header) > 1
    for line, name, position in _rows(table, position_roles(table, prefer_metres) if placed else ()):
        cell = _cell(table, line, name, position)
        if cells.setdefault(name, cell) != cell:
            advice = f"if another column is unique, give {table.hints.column_flag} cell=TITLE"
            raise table.error(line, "cell", f"{name!r} is listed above with another position; {advice}")
        if len(cells) > MAX_SITES:
            raise table.error(line, None, f"a site list holds at most {MAX_SITES:,} cells")
    check_metres(table, *([getattr(cell, axis) for cell in cells.values()] for axis in ("x_m", "y_m")))
    return list(cells.values())


def _pick(table: Table, wanted: Wanted, warn: Callable[[str], None]) -> list[Cell]:
    nearest: dict[str, tuple[float, Cell]] = {}
    rows, example = 0, ""
    for line, name, position in _rows(table, ("lat", "lon")):
        rows, example = rows + 1, name
        if rows > MAX_CELLS and not wanted.names(name):
            continue
        distance_m = float(great_circle_m(position["lat"], position["lon"], wanted.lat, wanted.lon))
        if distance_m < (nearest[name][0] if name in nearest else wanted.within_m):
            nearest[name] = distance_m, _cell(table, line, name, position)
    if rows > MAX_CELLS:  # a list that a controller can hold is kept whole
        nearest = {name: found for name, found in nearest.items() if wanted.names(name)}
    which = "in the area" if wanted.ids is None else "named in the logs"
    if rows and not nearest:
        problem = f"none of its {rows:,} cells, whose ids are like {example!r}, is {which}"
        raise InvalidInput(str(table.path), problem)
    if len(nearest) < rows:
        warn(
            f"{table.path}: took {len(nearest):,} of {rows:,} cells, those {which} and the nearest of each id"
        )
    return [cell for _, cell in nearest.values()]


def _rows(table: Table, axes: Sequence[str]) -> Iterator[tuple[int, str, dict[str, float]]]:
    reader = NumberReader(table)
    units = {axis: table.unit(axis) or 1.0 for axis in axes}
    for chunk in table.chunks(["cell", *axes]):
        numbers = {axis: values.tolist() for axis, values in reader.read(chunk, axes).items()}
        for row, line in enumerate(chunk.lines.tolist()):
            if line == table.cut_line and not all(math.isfinite(numbers[axis][row]) for axis in axes):
                raise table.error(line, None, "the file is cut short in this line")
            if chunk.overlong[row]:
                raise table.error(line, None, "has more values than the header has titles")
            name = table.read_id(line, "cell", chunk.text["cell"][row])
            if name is None:
                raise table.error(line, "cell", "the cell has no id")
            if name.casefold() in ("total", "totals", "sum"):
                raise table.error(line, "cell", "this is a row of totals, not a site; remove it")
            for axis in axes:
                if numbers[axis][row] == UNREADABLE:
                    raise table.error(line, axis, f"{chunk.text[axis][row]!r:.60} is not a number")
            yield line, name, {axis: numbers[axis][row] * units[axis] for axis in axes}


def _cell(table: Table, line: int, name: str, position: dict[str, float]) -> Cell:
    missing = [axis for axis, value in position.items() if math.isnan(value)]
    if len(missing) == 1:
        raise table.error(line, missing[0], "is missing, while the other coordinate is given")
    keys: dict[str, Any] = {_CELL_FIELDS[axis]: position[axis] for axis in position if not missing}
    try:
        return Cell(name, **keys)
    except InvalidInput as error:
        cause = f"; {why_not_degrees(position['lat'], position['lon'])}" if "lat" in position else ""
        raise table.error(line, error.field.removesuffix("_m"), error.problem + cause) from None
