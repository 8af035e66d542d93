"""Delimited text, read in chunks, so that a table of any length takes one pass and little memory.

The header is the line near the top, and the delimiter the one, that give the most titles that the caller
knows. So a title, export details or Excel's `sep=` line above the header need no rule of their own.
"""

import csv
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from uactl.core.config import check_id
from uactl.core.errors import InvalidInput
from uactl.readers.columns import Quantity, fold
from uactl.readers.mistakes import is_data, looks_cut, other_kind
from uactl.readers.text import FilePath, legible, open_text

__all__ = ["MISSING", "Chunk", "Hints", "Table", "open_table"]

MISSING = frozenset({"", "-", "--", "\u2013", "\u2014", "?", "na", "n/a", "#n/a", "nan", "null", "none"})
MAX_LINES_ABOVE_HEADER = 100
MAX_LINE_CHARACTERS = 1 << 16

Untitled = Callable[[list[str]], Sequence[str] | None]
"""Given the values of a first line, the titles of a known export that comes without any."""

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
    """An open table whose columns go by role, the keys of the `quantities` that it was opened with.

    Once the last chunk is read, `cut_line` is the last line if the file seems to stop in the middle of it.
    """

    def __init__(
        self,
        path: FilePath,
        lines: Iterator[str],
        quantities: Mapping[str, Quantity],
        hints: Hints,
        untitled: Untitled | None = None,
    ) -> None:
        self.path, self.hints, self._quantities = path, hints, quantities
        self.cut_line: int | None = None
        self._assigned: dict[str, int] = {}
        self._last_line = "\n"
        for role in hints.columns:
            if role not in quantities:
                raise InvalidInput(hints.column_flag, f"{role!r} is not one of {', '.join(quantities)}")
        top = list(islice(lines, MAX_LINES_ABOVE_HEADER + 2))
        if known := untitled and _known_titles(top, untitled):
            self.header, self.delimiter = known
            self.header_line, self._lines_read = 1, 0
        else:
            self.header_line, self.delimiter = self._find_header(top[: MAX_LINES_ABOVE_HEADER + 1])
            self.header = _split(top[self.header_line - 1], self.delimiter)
            self._lines_read = self.header_line
            self._refuse_rows_above(top[: self.header_line - 1])
        self._titles = list(self.header)  # as written, without a row of units
        self._take_units_row(_split("".join(top[self._lines_read :][:1]), self.delimiter))
        self._body = self._keeping_last(chain(top[self._lines_read :], lines))

    def __contains__(self, role: str) -> bool:
        return bool(self._candidates(role, self.header)) or role in self.hints.columns

    def assign(self, role: str, index: int) -> None:
        """Give a role to a column that the caller found by a rule of its own."""
        self._assigned[role] = index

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
            if not self._last_line.endswith("\n") and self._holds_data(lines[-1], rows[-1]):
                self.cut_line = int(lines[-1]) if looks_cut(rows, width) else None
            if not self._are_plain(rows):
                kept = [index for index, row in enumerate(rows) if self._holds_data(lines[index], row)]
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
                cause = "a quote is unclosed or out of place"
                if line == self._lines_read + reader.line_num and not self._last_line.endswith("\n"):
                    cause = "the file is cut short inside a quoted value"
                raise self.error(line, None, f"{cause} ({error})") from None
            if not rows:
                return
            lines = np.array(ends[:-1], dtype=np.int64) + self._lines_read + 1
            for index in np.flatnonzero(np.diff(ends) > 1):
                self._refuse_quoted_rows(lines[index], rows[index])
            yield lines, rows

    def _keeping_last(self, lines: Iterator[str]) -> Iterator[str]:
        for line in lines:
            self._last_line = line
            yield line

    def _refuse_quoted_rows(self, line: int, row: list[str]) -> None:
        """Two stray quotes make one value of all the rows between them."""
        commas = len(self.header) - 1
        if commas > 1 and any("\n" in value and value.count(self.delimiter) >= commas for value in row):
            raise self.error(line, None, "a quote opens here and swallows the rows below; remove it")

    def _refuse_rows_above(self, above: list[str]) -> None:
        for number, line in enumerate(above, start=1):
            row = _split(line, self.delimiter)
            if len(row) == len(self.header) > 2 and is_data(row) and not line.startswith("#"):
                problem = f"holds data, but the header is at line {self.header_line}; move that to the top"
                raise self.error(number, None, problem)

    def _are_plain(self, rows: list[list[str]]) -> bool:
        """A quick test that spares the usual chunk a look at each row."""
        if min(map(len, rows)) < len(self.header):
            return False
        firsts = {row[0] for row in rows}
        return {first.strip("\0\x1a\ufeff \t") for first in firsts}.isdisjoint(["", *self._titles])

    def _holds_data(self, line: int, row: list[str]) -> bool:
        if len(row) < len(self.header) and "".join(row).startswith(("#", "```")):
            return False
        values = [value.strip("\ufeff \t") for value in row]
        if values != self._titles and len(set(values) & set(self._titles) - {""}) > max(2, len(values) / 2):
            problem = "is a second header, with other columns than the first; save each part as a file"
            raise self.error(line, None, problem)
        return _filled(row) and values != self._titles

    def _find_header(self, top: list[str]) -> tuple[int, str]:
        if not any(line.strip() for line in top):
            raise InvalidInput(str(self.path), "is empty")
        if kind := other_kind("".join(top)):
            raise InvalidInput(str(self.path), kind)
        best, most = None, 0
        for number, line in enumerate(top, start=1):
            for delimiter in _DELIMITERS:
                titles = _split(line, delimiter)
                known = sum(bool(self._candidates(role, titles)) for role in self._quantities)
                # A sentence in the title may hold a few known words, so spaces must earn their place.
                if known > most and (delimiter != " " or known > len(titles) / 2):
                    best, most = (number, delimiter), known
        # One known word in a row of numbers, such as a cell called "north", makes no header.
        if best is None or is_data(_split(top[best[0] - 1], best[1])):
            raise InvalidInput(str(self.path), self._why_no_header(top))
        return best

    def _why_no_header(self, top: list[str]) -> str:
        first = next(line for line in top if line.strip())
        roles, flag = ", ".join(self._quantities), self.hints.column_flag
        if any(is_data(_split(first, delimiter)) for delimiter in _DELIMITERS):
            return f"has no header: it opens with {first.strip()!r:.60}; add a line of titles, from {roles}"
        return f"no line near the top is a header with any of {roles}; give {flag} ROLE=TITLE"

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
        if role in self._assigned:
            return [self._assigned[role]]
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
    path: FilePath,
    quantities: Mapping[str, Quantity],
    hints: Hints | None = None,
    untitled: Untitled | None = None,
) -> Iterator[Table]:
    """Open a table that has some of `quantities` as columns."""
    hints = hints or Hints()
    with open_text(path, hints.encoding) as file:

        def lines() -> Iterator[str]:
            for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_CHARACTERS), ""), start=1):
                if len(line) == MAX_LINE_CHARACTERS:
                    raise InvalidInput(f"{path}, line {number}", f"is over {len(line) - 1:,} characters long")
                yield line

        yield Table(path, lines(), quantities, hints, untitled)


def _known_titles(top: list[str], untitled: Untitled) -> tuple[list[str], str] | None:
    first = next((line for line in top if line.strip()), "")
    for delimiter in _DELIMITERS:
        if titles := untitled(_split(first, delimiter)):
            return list(titles), delimiter
    return None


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
