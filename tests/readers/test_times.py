from datetime import UTC, datetime

import numpy as np
import pytest

from uactl.core.errors import InvalidInput
from uactl.readers.numbers import NumberReader
from uactl.readers.table import Hints, open_table
from uactl.readers.times import TIME, TimeReader

MOMENT = datetime(2022, 7, 25, 13, 5, 43, tzinfo=UTC).timestamp()
DAY = 86_400


@pytest.fixture
def read(tmp_path):
    def save_and_read(*rows, header="time", **hints):
        (tmp_path / "log").write_text("\n".join(f"{row};x" for row in (header, *rows)), encoding="utf-8")
        with open_table(tmp_path / "log", TIME, Hints(**hints)) as table:
            times = TimeReader(table, NumberReader(table))
            for chunk in table.chunks(times.roles):
                times.add(chunk)
            return (times.seconds() - MOMENT).tolist()

    return save_and_read


@pytest.mark.parametrize(
    "text",
    [
        "2022-07-25 13:05:43",
        "2022-07-25T13:05:43Z",
        "2022-07-25T15:05:43.000+02:00",
        "2022-07-25 07:35:43 -0530",
        "2022-07-25 13:05:43,0 UTC",
        "2022/07/25 13:05:43",
        "2022.07.25_13.05.43",
        "20220725T130543Z",
        "20220725130543",
        "25.07.2022 13:05:43",
        "25/07/22 13:05:43",
        "7/25/2022 1:05:43 PM",
        "25 Jul 2022 13:05:43",
        "25-JUL-2022 13:05:43",
        "July 25, 2022, 1:05:43 pm",
        "Mon, 25 Jul 2022 13:05:43 GMT",
        "2022-07-25 09:05:43.000 EDT",
        "7/25/2022 3:05:43 PM CEST",
        "2022-07-25 22:35:43ACST",
        "2022-07-25 15:05:43 GMT+2",
        "2022-07-25 09:05:43 America/New_York",
        "2022-07-25T15:05:43+02:00[Europe/Berlin]",
        "2022-07-25 21:05:43 +0800 CST",
        "Mon Jul 25 06:05:43 PDT 2022",
        "Mon Jul 25 13:05:43 2022",
        "Mon Jul 25 2022 09:05:43 GMT-0400 (Eastern Daylight Time)",
        "1658754343",
        "1658754343,0",
        "1.658754343E+09",
        "1658754343000",
        "1658754343000000",
    ],
)
def test_one_moment_in_many_spellings(read, text):
    assert read(text) == [0]


@pytest.mark.parametrize("zone", ["CST", "IST", "XYZT", "Mars/Olympus"])
def test_a_zone_that_is_unknown_or_ambiguous_is_named(read, zone):
    with pytest.raises(
        InvalidInput, match=f"line 2.*'2022-07-25 13:05:43 {zone}' is in the time zone {zone}"
    ):
        read(f"2022-07-25 13:05:43 {zone}")


def test_a_date_and_a_clock_in_two_columns(read):
    assert read("25.07.2022;13:05:43", "26.07.2022;13:05:44", header="Date;Time") == [0, DAY + 1]


def test_a_date_alone_is_midnight_and_so_is_twelve_am(read):
    assert read("2022-07-25", "7/25/2022 12:00 AM") == [-47_143, -47_143]


def test_a_late_row_settles_day_and_month_for_the_early_ones(read):
    assert read(*["07/05/2022 13:05:43"] * 5000, "07/25/2022 13:05:43")[0] == -20 * DAY


def test_day_and_month_are_asked_for_when_no_row_settles_them(read):
    rows = "07/07/2022 13:05:43", "05/07/2022 13:05:43"
    with pytest.raises(InvalidInput, match=r"line 3, column 'time'.*--day-first or --month-first"):
        read(*rows)
    assert read(*rows, day_first=True) == [-18 * DAY, -20 * DAY]
    with pytest.raises(InvalidInput, match=r"line 3.*month first, but line 2 has the day first"):
        read("25/07/2022 13:05", "07/25/2022 13:05")


def test_a_number_that_is_no_epoch_needs_a_unit(read):
    with pytest.raises(InvalidInput, match=r"line 2, column 'time'.*--time-unit"):
        read("44767.5456365741")
    assert read("44767.5456365741", units={"time": "days"}) == [0]
    assert read("1500", header="Time [ms]") == [1.5 - MOMENT]


def test_milliseconds_under_a_title_in_seconds_are_refused(read):
    with pytest.raises(InvalidInput, match="too large for the column's unit"):
        read("1658754343000", header="time_s")


def test_missing_and_impossible_times_are_told_apart(read):
    times = read("-", "2022-02-30 10:00:00", "2022-07-25 25:00:00", "soon")
    np.testing.assert_equal(times, [np.nan, np.inf, np.inf, np.inf])
