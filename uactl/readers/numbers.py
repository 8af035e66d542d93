"""Numbers with a decimal point or a decimal comma.

Most values show which mark they use: `12,5`, `0.125`, `1.234,5`. One like `1,234` does not, and takes the
mark that the rest of its column has shown, or else the rest of its table. Failing that, the user is asked.
"""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from uactl.readers.table import MISSING, Chunk, Table

__all__ = ["UNREADABLE", "NumberReader"]

UNREADABLE = math.inf
"""Stands for text that is not a number. A missing value is NaN."""

_DOUBTFUL = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_FORMS = {
    ".": re.compile(r"[-+]?([1-9]\d{0,2}(,\d{3})+|\d*)(\.\d*)?([eE][-+]?\d+)?"),
    ",": re.compile(r"[-+]?([1-9]\d{0,2}(\.\d{3})+|\d*)(,\d*)?([eE][-+]?\d+)?"),
}
_GROUPING_SPACE = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_OTHER_MARK = {".": ",", ",": "."}


class NumberReader:
    """Reads a table's numeric columns chunk by chunk, and remembers which decimal marks each has shown.

    `unreadable` holds the first text of each column that was not a number.
    """

    def __init__(self, table: Table) -> None:
        self._table = table
        self.unreadable: dict[str, str] = {}
        self._shown: defaultdict[str, set[str]] = defaultdict(set)

    def read(self, chunk: Chunk, roles: Sequence[str]) -> dict[str, NDArray[np.float64]]:
        for role in roles:
            self._note_marks(role, chunk.text[role])
        return {role: self._read_column(chunk, role) for role in roles}

    def _note_marks(self, role: str, texts: Sequence[str]) -> None:
        joined, shown = "".join(texts), self._shown[role]
        marks = {mark for mark in _FORMS if mark in joined}
        for text in texts:
            if marks <= shown:
                return
            if "." in text or "," in text:
                fitting = _fitting_marks(_tidy(text))
                shown.update(fitting if len(fitting) == 1 else ())

    def _read_column(self, chunk: Chunk, role: str) -> NDArray[np.float64]:
        texts = chunk.text[role]
        joined = "\n".join(texts)
        mark = "," if "," in joined else "."
        if _OTHER_MARK[mark] in joined or "_" in joined or self._decimal_mark(role, mark) != mark:
            quick = [UNREADABLE] * len(texts)
        else:
            quick = _floats(texts if mark == "." else [text.replace(",", ".") for text in texts])
        values = np.array(quick)
        known: dict[str, float] = {}
        for row in np.flatnonzero(np.isinf(values)).tolist():
            if texts[row] not in known:
                known[texts[row]] = self._read_value(int(chunk.lines[row]), role, texts[row])
            values[row] = known[texts[row]]
            if values[row] == UNREADABLE:
                self.unreadable.setdefault(role, texts[row])
        return values

    def _read_value(self, line: int, role: str, text: str) -> float:
        text = _tidy(text)
        if text.casefold() in MISSING:
            return math.nan
        marks = _fitting_marks(text)
        if not marks:
            return UNREADABLE
        mark: str | None = marks[0]
        if doubtful := _DOUBTFUL.fullmatch(text):
            mark = self._decimal_mark(role, doubtful[1])
        if mark is None:
            readings = f"{text.replace(',', '.')} or {text.replace(',', '').replace('.', '')}"
            problem = f"{text!r} could be {readings}; give the decimal mark with --decimal"
            raise self._table.error(line, role, problem)
        value = _floats([text.replace(_OTHER_MARK[mark], "").replace(mark, ".")])[0]
        return value if math.isfinite(value) else UNREADABLE

    def _decimal_mark(self, role: str, written: str) -> str | None:
        """The decimal mark for a doubtful value of this column that is `written` with the given mark."""
        if self._table.hints.decimal is not None:
            return self._table.hints.decimal
        if own := self._shown[role]:
            return next(iter(own)) if len(own) == 1 else None
        if elsewhere := set().union(*self._shown.values()):
            return written if elsewhere == {written} else None
        return written if written == "." or self._table.delimiter == ";" else None


def _floats(texts: Sequence[str]) -> list[float]:
    values: list[float] = []
    rest = iter(texts)
    while True:
        try:
            values.extend(map(float, rest))
        except ValueError:
            values.append(UNREADABLE)
        else:
            return values


def _tidy(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").strip("\0 \t\n")
    return _GROUPING_SPACE.sub("", text)


def _fitting_marks(text: str) -> list[str]:
    """The decimal marks with which `text` is a number."""
    return [mark for mark, form in _FORMS.items() if form.fullmatch(text)]
