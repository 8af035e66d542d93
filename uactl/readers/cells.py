"""Site lists: a table of cells, each with an id and perhaps a position."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from uactl.core.config import Cell
from uactl.core.errors import InvalidInput
from uactl.readers.columns import POSITION, Quantity
from uactl.readers.config import read_config
from uactl.readers.numbers import UNREADABLE, NumberReader
from uactl.readers.position import check_metres, position_roles
from uactl.readers.table import Hints, Table, open_table
from uactl.readers.text import FilePath

__all__ = ["read_cells"]

MAX_SITES = 100_000

_ID_NAMES = ("cell", "rawcellid", "cellid", "id", "site", "siteid", "cellname", "sitename", "name", "pci")
_QUANTITIES = {"cell": Quantity(_ID_NAMES), **POSITION}
_CELL_FIELDS = {"lat": "lat", "lon": "lon", "x": "x_m", "y": "y_m"}


def read_cells(path: FilePath, hints: Hints | None = None, *, prefer_metres: bool = False) -> list[Cell]:
    """Read a site list, or the cells of a `.toml` config. No site is skipped: a faulty row is an error.

    Of a list that gives both, degrees are read unless `prefer_metres`.
    """
    if Path(path).suffix.lower() == ".toml":
        return list(read_config(path).cells)
    cells: dict[str, Cell] = {}
    with open_table(path, _QUANTITIES, hints) as table:
        placed = any(role in table for role in POSITION) or len(table.header) > 1
        for line, cell in _rows(table, position_roles(table, prefer_metres) if placed else ()):
            if cells.setdefault(cell.id, cell) != cell:
                raise table.error(line, "cell", f"{cell.id!r} is listed above with another position")
            if len(cells) > MAX_SITES:
                raise table.error(line, None, f"a site list holds at most {MAX_SITES:,} cells")
        check_metres(table, *([getattr(cell, axis) for cell in cells.values()] for axis in ("x_m", "y_m")))
    if not cells:
        raise InvalidInput(str(path), "has a header but no cells")
    return list(cells.values())


def _rows(table: Table, axes: Sequence[str]) -> Iterator[tuple[int, Cell]]:
    reader = NumberReader(table)
    units = {axis: table.unit(axis) or 1.0 for axis in axes}
    for chunk in table.chunks(["cell", *axes]):
        numbers = reader.read(chunk, axes)
        for row, line in enumerate(chunk.lines.tolist()):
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
            position = {axis: float(numbers[axis][row]) * units[axis] for axis in axes}
            yield line, _cell(table, line, name, position)


def _cell(table: Table, line: int, name: str, position: dict[str, float]) -> Cell:
    missing = [axis for axis, value in position.items() if math.isnan(value)]
    if len(missing) == 1:
        raise table.error(line, missing[0], "is missing, while the other coordinate is given")
    try:
        return Cell(name, **{_CELL_FIELDS[axis]: position[axis] for axis in position if not missing})
    except InvalidInput as error:
        raise table.error(line, error.field.removesuffix("_m"), error.problem) from None
