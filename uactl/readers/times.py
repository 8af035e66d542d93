"""A column of times, as numbers or as written dates, read into seconds.

Whether `05/07/2022` is in July or May shows only once some other row has a day above 12. So both readings
are kept to the end of the table, and the one that fits is chosen there. A time without a zone is taken as
UTC, which makes the result the same on every machine.
"""

import math
import re
from array import array
from datetime import date
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from uactl.readers.columns import Quantity
from uactl.readers.numbers import UNREADABLE, NumberReader
from uactl.readers.table import MISSING, Chunk, Table
from uactl.readers.zones import UnknownZone, split_zone

__all__ = ["TIME", "TimeReader"]

_DAY_S = 86_400.0
_UNITS = {
    **dict.fromkeys(("s", "sec", "seconds"), 1.0),
    **{"ms": 1e-3, "us": 1e-6, "\u03bcs": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "days": _DAY_S},
}
_NAMES = ("time", "timestamp", "datetime", "timeutc", "timestamputc", "utc", "epoch", "unixtime", "ts", "t")
TIME = {"time": Quantity((*_NAMES, "date"), _UNITS), "date": Quantity(("date",))}

_EPOCH_RANGE_S = (3e8, 1e10)  # 1979 to 2286; narrow enough that no number fits it in two units
_UNIX_DAY = date(1970, 1, 1).toordinal()
_SPREADSHEET_UNIX_DAY = 25_569
_LONGEST = 96  # characters; it bounds the backtracking of the patterns below
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_WRITTEN = re.compile(r".*\d:\d|\w+[-/. ]\w+,?[-/. ]\d+|(19|20)\d{6}[T_ ]?\d{6}(?!\d)")
_MOMENT = re.compile(
    r"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\ +)?
    (?P<date>\d{8} | \w+?[-/.\ ]+\w+?[-/.,\ ]+\d+)?
    (?:(?:^|[t_,\ ]+|(?<=\d{8}))
       (?P<hour>\d\d?)[-:.]?(?P<minute>\d\d)(?:[-:.]?(?P<second>\d\d(?:[.,]\d+)?))?\s*(?P<half>[ap]m)?)?
    \s*(?:z|utc|gmt)?(?:(?<=[\dzct\ ])(?P<sign>[-+])(?P<zone_hours>\d\d?):?(?P<zone_minutes>\d\d)?)?""",
    re.VERBOSE,
)
# As Java and Unix's date write it: Sun Jun 15 09:00:00 EDT 2025.
_YEAR_LAST = re.compile(r"(?P<date>\w+ \w+ +\d\d?) (?P<clock>\d\d?:.+) (?P<year>\d{4})")


class TimeReader:
    """Gathers a table's times chunk by chunk. A missing one is NaN, and a garbled one `UNREADABLE`."""

    def __init__(self, table: Table, numbers: NumberReader) -> None:
        self._table, self._numbers = table, numbers
        split = "date" in table and table.title("date") != table.title("time")
        self.roles = ["time", "date"] if split else ["time"]
        self._written: bool | None = None
        self._values = array("d")  # dates are read day first here
        self._month_first: array[float] | None = None  # kept once the readings differ
        self._first: dict[str, tuple[int, str]] = {}  # the line and text of the first row of each kind

    def add(self, chunk: Chunk) -> None:
        texts = chunk.text["time"]
        if self._written is None and (given := [t.strip() for t in texts if _is_given(t)][:50]):
            self._written = sum(bool(_WRITTEN.match(text[:_LONGEST])) for text in given) > len(given) / 2
            row = next(row for row, text in enumerate(texts) if _is_given(text))
            self._first["given"] = int(chunk.lines[row]), texts[row]
        if self._written:
            self._add_written(chunk)
        else:
            self._values.frombytes(self._numbers.read(chunk, ["time"])["time"].tobytes())

    def seconds(self) -> NDArray[np.float64]:
        """All times, once the last chunk is in."""
        if self._month_first is not None and not self._is_day_first():
            return np.frombuffer(self._month_first)
        values = np.frombuffer(self._values)
        return values if self._written or not np.isfinite(values).any() else self._scaled(values)

    def _add_written(self, chunk: Chunk) -> None:
        texts = chunk.text["time"]
        if "date" in chunk.text:
            pairs = zip(chunk.text["date"], texts, strict=True)
            texts = [f"{day.strip()} {time.strip()}" if _is_clock(time) else time for day, time in pairs]
        readings = {}
        for text in dict.fromkeys(texts):
            try:
                readings[text] = _read_moment(text)
            except UnknownZone as error:
                line = int(chunk.lines[texts.index(text)])
                raise self._table.error(line, "time", f"{text!r:.80} {error}") from None
        day_first, month_first = np.array([readings[text] for text in texts]).T
        if (garbled := np.isinf(day_first) & np.isinf(month_first)).any():
            self._numbers.unreadable.setdefault("time", texts[garbled.argmax()])
        differ = (day_first != month_first) & ~np.isnan(day_first)
        kinds = {
            "doubtful": differ,
            "day": differ & np.isinf(month_first),
            "month": differ & np.isinf(day_first),
        }
        for kind, rows in kinds.items():
            if rows.any():
                self._first.setdefault(kind, (int(chunk.lines[rows.argmax()]), texts[rows.argmax()]))
        if differ.any() and self._month_first is None:
            self._month_first = self._values[:]
        if self._month_first is not None:
            self._month_first.frombytes(month_first.tobytes())
        self._values.frombytes(day_first.tobytes())

    def _is_day_first(self) -> bool:
        if self._table.hints.day_first is not None:
            return self._table.hints.day_first
        if ("day" in self._first) != ("month" in self._first):
            return "day" in self._first
        line, text = self._first.get("month", self._first["doubtful"])
        problem = "could have the day or the month first"
        if "day" in self._first:
            problem = f"has the month first, but line {self._first['day'][0]} has the day first"
        raise self._table.error(
            line, self.roles[-1], f"{text!r} {problem}; give --day-first or --month-first"
        )

    def _scaled(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        typical = float(np.median(values[np.isfinite(values)], overwrite_input=True))
        unit = self._table.unit("time") or _epoch_unit(typical)
        line, text = self._first["given"]
        if unit is None:
            problem = "has no unit; give --time-unit s, ms, us or ns, or days for a spreadsheet's dates"
            raise self._table.error(line, "time", f"{text!r} {problem}")
        if abs(typical * unit) > _EPOCH_RANGE_S[1]:
            problem = "is too large for the column's unit; if it is ms, us or ns, give --time-unit"
            raise self._table.error(line, "time", f"{text!r} {problem}")
        if unit == _DAY_S:  # ten decimals of a day are not exact, so equal times must be made equal
            return np.round((values - _SPREADSHEET_UNIX_DAY) * _DAY_S, 3)
        return values * unit if unit >= 1 else values / round(1 / unit)


def _is_given(text: str) -> bool:
    return text.strip().casefold() not in MISSING


def _is_clock(text: str) -> bool:
    return ":" in text.strip()[:3]


def _epoch_unit(typical: float) -> float | None:
    low, high = _EPOCH_RANGE_S
    return next((unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if low <= typical * unit <= high), None)


def _read_moment(text: str) -> tuple[float, float]:
    """Seconds since 1970 if the day comes first, and if the month does. A bare clock counts from midnight."""
    if not _is_given(text):
        return math.nan, math.nan
    text = text.strip()
    if len(text) > _LONGEST:
        return UNREADABLE, UNREADABLE
    if moment := _MOMENT.fullmatch(text.lower()):
        return _seconds(moment)
    if year_last := _YEAR_LAST.fullmatch(text):
        text = "{date} {year} {clock}".format_map(year_last)
    local, offset_s = split_zone(text)
    if moment := _MOMENT.fullmatch(local.lower()):
        day_first, month_first = _seconds(moment)
        if moment["sign"]:  # the name only repeats what the offset says
            return day_first, month_first
        return day_first - offset_s(day_first), month_first - offset_s(month_first)
    return UNREADABLE, UNREADABLE


def _seconds(moment: re.Match[str]) -> tuple[float, float]:
    if not (moment["date"] or _is_clock(moment.string)):
        return UNREADABLE, UNREADABLE
    day_first, month_first = _read_date(moment["date"]) if moment["date"] else (0.0, 0.0)
    clock = _read_clock(moment)
    return day_first + clock, month_first + clock


def _read_clock(moment: re.Match[str]) -> float:
    hour, minute = int(moment["hour"] or 0), int(moment["minute"] or 0)
    second = float((moment["second"] or "0").replace(",", "."))
    if hour > (12 if moment["half"] else 23) or minute > 59 or second >= 61:
        return UNREADABLE
    if moment["half"]:
        hour = hour % 12 + 12 * (moment["half"] == "pm")
    ahead = int(moment["zone_hours"] or 0) * 60 + int(moment["zone_minutes"] or 0)
    return (hour * 60 + minute + (ahead if moment["sign"] == "-" else -ahead)) * 60 + second


@lru_cache(maxsize=1024)
def _read_date(text: str) -> tuple[float, float]:
    parts = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.split("[-/., ]+", text)
    first, second, third = parts
    if first.isdigit() and len(first) == 4:
        return _midnight(first, second, third), _midnight(first, second, third)
    day_first, month_first = _midnight(third, second, first), _midnight(third, first, second)
    if first.isalpha():
        return month_first, month_first
    if second.isalpha() or "." in text:  # nobody writes the month first with dots
        return day_first, day_first
    return day_first, month_first


def _midnight(year: str, month: str, day: str) -> float:
    try:
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        written = date(int(year) + 2000 * (len(year) == 2), number, int(day))
    except (ValueError, OverflowError):
        return UNREADABLE
    return (written.toordinal() - _UNIX_DAY) * _DAY_S
