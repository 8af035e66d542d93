"""Delimited text, read in chunks, so that a table of any length takes one pass and little memory.

The header is the line near the top, and the delimiter the one, that give the most titles that the caller
knows. So a title, export details or Excel's `sep=` line above the header need no rule of their own.
"""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from uactl.core.config import check_id
from uactl.core.errors import InvalidInput
from uactl.readers.columns import Quantity, fold
from uactl.readers.text import FilePath, legible, open_text

__all__ = ["MISSING", "Chunk", "Hints", "Table", "open_table"]

MISSING = frozenset({"", "-", "--", "\u2013", "\u2014", "?", "na", "n/a", "#n/a", "nan", "null", "none"})
MAX_LINES_ABOVE_HEADER = 100
MAX_LINE_CHARACTERS = 1 << 16

_CHUNK_ROWS = 4096
_DELIMITERS = ",;\t| "
# What pandas and spreadsheets make of a numeric id: 11016973.0, 11,016,973 and 1.10E+07.
_DRESSED_ID = re.compile(r"(\d+)[.,]0|(\d{1,3}(?:[,\s]\d{3}){2,})")
_ROUNDED_ID = re.compile(r"\d[.,]\d{1,5}E\+\d+")


@dataclass(frozen=True, slots=True)
class Hints:
    """What the user says of a file, for where the file itself leaves doubt.

    `columns` maps a role such as "rate" to a column's title, and `units` maps it to that column's unit.
    `column_flag` is the option that messages name for setting `columns`.
    """

    encoding: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    column_flag: str = "--column"


@dataclass(frozen=True, slots=True)
class Chunk:
    """Some rows: the line of each, whether it has more values than there are titles, and text by role."""

    lines: NDArray[np.int64]
    overlong: NDArray[np.bool_]
    text: Mapping[str, Sequence[str]]


class Table:
    """An open table whose columns go by role, the keys of the `quantities` that it was opened with."""

    def __init__(
        self, path: FilePath, lines: Iterator[str], quantities: Mapping[str, Quantity], hints: Hints
    ) -> None:
        self.path, self.hints, self._quantities = path, hints, quantities
        for role in hints.columns:
            if role not in quantities:
                raise InvalidInput(hints.column_flag, f"{role!r} is not one of {', '.join(quantities)}")
        top = list(islice(lines, MAX_LINES_ABOVE_HEADER + 2))
        self.header_line, self.delimiter = self._find_header(top[: MAX_LINES_ABOVE_HEADER + 1])
        self.header = _split(top[self.header_line - 1], self.delimiter)
        self._lines_read = self.header_line
        self._take_units_row(_split("".join(top[self.header_line :][:1]), self.delimiter))
        self._body = chain(top[self._lines_read :], lines)

    def __contains__(self, role: str) -> bool:
        return bool(self._candidates(role, self.header)) or role in self.hints.columns

    def title(self, role: str) -> str:
        return self.header[self._index(role)]

    def unit(self, role: str, flag: str | None = None) -> float | None:
        """The worth of the unit that the user gave under `flag` or `role`, or else of the title's."""
        flag = flag or role
        quantity, given = self._quantities[role], self.hints.units.get(flag)
        unit = quantity.unit_in(self.title(role) if given is None else given)
        if unit is None and given is not None:
            raise InvalidInput(f"--{flag}-unit", f"{given!r} is not one of {', '.join(quantity.units)}")
        return None if unit is None else quantity.units[unit]

    def error(self, line: int, role: str | None, problem: str) -> InvalidInput:
        column = "" if role is None else f", column {self.title(role)!r}"
        return InvalidInput(f"{self.path}, line {line}{column}", problem)

    def read_id(self, line: int, role: str, text: str) -> str | None:
        """The name of a cell or a vehicle, or None if it is missing."""
        try:
            name = legible(text).replace("\0", "").replace("\ufeff", "").strip()
            if _ROUNDED_ID.fullmatch(name):
                raise InvalidInput(role, f"a spreadsheet has rounded this id to {name}; export it as text")
            if dressed := _DRESSED_ID.fullmatch(name):
                name = re.sub(r"\D", "", dressed[1] or dressed[2])
            return None if name.casefold() in MISSING else check_id(role, name)
        except InvalidInput as error:
            raise self.error(line, role, error.problem) from None
        except ValueError as error:
            raise self.error(line, role, f"{error}; save the file as UTF-8, or give --encoding") from None

    def chunks(self, roles: Sequence[str]) -> Iterator[Chunk]:
        """The rest of the table, without empty rows, comments and repeats of the header."""
        indices = {role: self._index(role) for role in roles}
        width = len(self.header)
        for lines, rows in self._batches():
            if not self._are_plain(rows):
                kept = [index for index, row in enumerate(rows) if self._holds_data(row)]
                lines, rows = lines[kept], [rows[index] + [""] * (width - len(rows[index])) for index in kept]
            overlong = np.array([len(row) > width and _filled(row[width:]) for row in rows], dtype=bool)
            if rows:
                yield Chunk(lines, overlong, {role: [row[i] for row in rows] for role, i in indices.items()})

    def _batches(self) -> Iterator[tuple[NDArray[np.int64], list[list[str]]]]:
        reader = csv.reader(self._body, delimiter=self.delimiter, skipinitialspace=True, strict=True)
        while True:
            ends, rows = [reader.line_num], []
            try:
                for row in islice(reader, _CHUNK_ROWS):
                    rows.append(row)
                    ends.append(reader.line_num)
            except csv.Error as error:
                line = self._lines_read + ends[-1] + 1
                raise self.error(line, None, f"a quote is unclosed or out of place ({error})") from None
            if not rows:
                return
            yield np.array(ends[:-1], dtype=np.int64) + self._lines_read + 1, rows

    def _are_plain(self, rows: list[list[str]]) -> bool:
        """A quick test that spares the usual chunk a look at each row."""
        if min(map(len, rows)) < len(self.header):
            return False
        firsts = {row[0] for row in rows}
        return all(first.strip("\0\x1a\ufeff \t") not in ("", self.header[0]) for first in firsts)

    def _holds_data(self, row: list[str]) -> bool:
        if len(row) < len(self.header) and "".join(row).startswith(("#", "```")):
            return False
        return _filled(row) and [value.strip("\ufeff \t") for value in row] != self.header

    def _find_header(self, top: list[str]) -> tuple[int, str]:
        if not any(line.strip() for line in top):
            raise InvalidInput(str(self.path), "is empty")
        best, most = None, 0
        for number, line in enumerate(top, start=1):
            for delimiter in _DELIMITERS:
                titles = _split(line, delimiter)
                known = sum(bool(self._candidates(role, titles)) for role in self._quantities)
                # A sentence in the title may hold a few known words, so spaces must earn their place.
                if known > most and (delimiter != " " or known > len(titles) / 2):
                    best, most = (number, delimiter), known
        if best is None:
            roles, flag = ", ".join(self._quantities), self.hints.column_flag
            problem = f"no line near the top is a header with any of {roles}; give {flag} ROLE=TITLE"
            raise InvalidInput(str(self.path), problem)
        return best

    def _take_units_row(self, row: list[str]) -> None:
        """Join a row of units, if that is what stands below the header, to the titles."""
        if any(letter.isdigit() for letter in "".join(row)):
            return
        for role, quantity in self._quantities.items():
            for index in self._candidates(role, self.header):
                if index < len(row) and fold(row[index]) in quantity.units:
                    self._lines_read = self.header_line + 1
                    if quantity.unit_in(self.header[index]) is None and role not in self.hints.columns:
                        self.header[index] += f" {row[index]}"

    def _candidates(self, role: str, titles: Sequence[str]) -> list[int]:
        """The indices of the titles that fit a role best."""
        if (wanted := self.hints.columns.get(role)) is not None:
            exact = [index for index, title in enumerate(titles) if title == wanted]
            return exact or [index for index, title in enumerate(titles) if fold(title) == fold(wanted)]
        taken = {fold(title) for title in self.hints.columns.values()}
        ranks = [self._quantities[role].rank(title) for title in titles]
        fits = {i: rank for i, rank in enumerate(ranks) if rank is not None and fold(titles[i]) not in taken}
        return [index for index, rank in fits.items() if rank == min(fits.values())]

    def _index(self, role: str) -> int:
        found = self._candidates(role, self.header)
        if len(found) == 1:
            return found[0]
        if found:
            problem = f"{' and '.join(repr(self.header[index]) for index in found)} could each be the {role}"
        else:
            wanted = repr(self.hints.columns[role]) if role in self.hints.columns else f"for the {role}"
            problem = f"there is no column {wanted} among {', '.join(map(repr, self.header)):.400}"
        advice = f"rename one, or give {self.hints.column_flag} {role}=TITLE"
        raise self.error(self.header_line, None, f"{problem}; {advice}")


@contextmanager
def open_table(
    path: FilePath, quantities: Mapping[str, Quantity], hints: Hints | None = None
) -> Iterator[Table]:
    """Open a table that has some of `quantities` as columns."""
    hints = hints or Hints()
    with open_text(path, hints.encoding) as file:

        def lines() -> Iterator[str]:
            for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_CHARACTERS), ""), start=1):
                if len(line) == MAX_LINE_CHARACTERS:
                    raise InvalidInput(f"{path}, line {number}", f"is over {len(line) - 1:,} characters long")
                yield line

        yield Table(path, lines(), quantities, hints)


def _split(line: str, delimiter: str) -> list[str]:
    titles = next(csv.reader([line.rstrip("\n")], delimiter=delimiter, skipinitialspace=True), [])
    return [_legible_title(title).strip() for title in titles]


def _legible_title(title: str) -> str:
    try:
        return legible(title)
    except ValueError:
        return title.encode(errors="replace").decode()


def _filled(values: Sequence[str]) -> bool:
    return bool("".join(values).strip("\0\x1a\xa0 \t\n"))  # a power cut leaves NULs, and DOS a Ctrl-Z
