import gzip
import random
from contextlib import suppress
from dataclasses import fields

import numpy as np
import pytest

from tests import needs
from tests.adapters.field.logs import HEADER, gnettrack, save, street
from uactl.core.errors import InvalidInput
from uactl.readers.table import Hints
from uactl_adapters.field.link import Link
from uactl_adapters.field.log import read_log

MANGLED_LOGS = 300


def content(log):
    return {f.name: getattr(log, f.name) for f in fields(log) if f.name not in ("path", "reading", "origin")}


def drive(folder, xs):
    return read_log(save(folder, [(t, "car", x, 0, "a", 1) for t, x in enumerate(xs)]))


def test_a_log_as_a_german_spreadsheet_saves_it_equals_the_clean_one(tmp_path):
    rows = [(t, f"Käfer {car}", x + 0.5, y, cell, rate + 0.25) for t, car, x, y, cell, rate in street(2)]
    rows += [(0, "Käfer car-0", 5.5, 5, "west", rate) for rate in (1.5, 2.5)]
    clean = read_log(save(tmp_path, rows))
    random.Random(0).shuffle(rows)
    lines = [";".join(map(str, reversed(row))).replace(".", ",") for row in rows]
    top = ["Messfahrt;;;", "", "Rate (Mbit/s);CELL;Y [m];X [m];Vehicle;Time (s)"]
    text = "\r\n".join([*top, *lines[:9], ";;;;;", "", *lines[9:]])
    for encoding in ("cp1252", "utf-16", "utf-8-sig"):
        (tmp_path / "saved").write_bytes(gzip.compress(text.encode(encoding)))
        np.testing.assert_equal(content(read_log(tmp_path / "saved")), content(clean))


def test_each_skipped_row_is_counted_under_one_reason(tmp_path):
    good = [f"{t},car,51.5,7.4,a,1" for t in range(10)]
    bad = {
        "no time": "-,car,-,7.4,a,1",
        "no rate": "11,car,51.5,7.4,a",
        "unreadable rate": "12,car,51.5,7.4,ghost,#DIV/0!",
        "rate out of range": "13,car,51.5,7.4,a,-3",
        "lat out of range": "14,car,151.5,7.4,a,1",
        "no GPS fix": "15,car,0,0,a,1",
        "no cell": "16,car,51.5,7.4,-,1",
        "no vehicle": "17,,51.5,7.4,a,1",
        "more values than titles": "18,car,51.5,7.4,a,1,5",
        "repeated": good[0],
    }
    log = read_log(save(tmp_path, [*good, *bad.values()], "time_s,vehicle,lat,lon,cell,rate_mbps"))
    assert (log.reading.rows, len(log), log.cells) == (20, 10, ("a",))
    assert log.reading.skipped == dict.fromkeys(bad, 1)
    assert "skipped 1, first at line 14: unreadable rate" in log.reading.notes


def test_speed_and_heading_come_from_the_last_step_of_the_same_trip(tmp_path):
    fixes = [(0, 0, 0), (2, 20, 0), (3, 20, -5), (4, 20, -5), (500, 900, 0)]
    log = read_log(save(tmp_path, [(t, "car", x, y, cell, 1) for t, x, y in fixes for cell in "ab"]))
    np.testing.assert_equal(log.speed_mps[::2], [0, 10, 5, 0, 0])
    np.testing.assert_equal(log.heading_deg[1::2], [np.nan, 90, 180, np.nan, np.nan])
    assert np.flatnonzero(log.starts_trip).tolist() == [0, 8]


def test_a_logged_speed_is_kept_and_only_its_gaps_are_derived(tmp_path):
    rows = ["0,0,0,a,1,36", "1,7,0,a,1,-", "2,10,0,a,1,-1"]
    log = read_log(save(tmp_path, rows, "time_s,x_m,y_m,cell,rate_bps,Speed (km/h)"))
    assert log.speed_mps.tolist() == [10, 7, 3]


@pytest.mark.parametrize(
    ("xs", "kept"),
    [
        ([0, 10, 20, 9000, 40, 50], [0, 10, 20, 40, 50]),
        ([0, 10, 20, 9000, 9001, 50, 60, 70], [0, 10, 20, 50, 60, 70]),
        ([9000, 10, 20, 30], [10, 20, 30]),
        ([0, 10, 20, 9000], [0, 10, 20]),
        ([0] * 8 + [900] * 8, [0] * 8 + [900] * 8),
    ],
)
def test_a_spike_is_dropped_and_a_catching_up_is_kept(tmp_path, xs, kept):
    log = drive(tmp_path, xs)
    assert (log.x_m.tolist(), log.reading.gps_jumps) == (kept, 1)
    assert log.speed_mps.max() <= 10


def test_degrees_become_metres_even_across_the_date_line(tmp_path):
    log = read_log(save(tmp_path, ["0,1,179.9999,a,1", "1,1,-179.9999,a,1"], "t_s,lat,lon,cell,rate_bps"))
    assert log.speed_mps[1] == pytest.approx(22.26, abs=0.01)


@pytest.mark.parametrize(
    ("title", "hints", "rate_bps"),
    [
        ("rate_kbps", {}, 2e3),
        ("Throughput [Gbit/s]", {}, 2e9),
        ("RATE_MBPS", {}, 2e6),
        ("rate", {"units": {"rate": "Mbit/s"}}, 2e6),
        ("rate (MB/s)", {"units": {"rate": "mbyte/s"}}, 16e6),
        ("iperf Mb/s", {"columns": {"rate": "iperf mb/s"}}, 2e6),
    ],
)
def test_a_unit_comes_from_the_title_or_a_flag(tmp_path, title, hints, rate_bps):
    path = save(tmp_path, ["0,0,0,a,2"], f"time_s,x_m,y_m,cell,{title}")
    assert read_log(path, Hints(**hints)).rate_bps.tolist() == [rate_bps]


@pytest.mark.parametrize(
    ("header", "row", "complaint"),
    [
        ("time_s,x_m,y_m,cell,rate", "0,0,0,a,1", "line 1, column 'rate'.*--rate-unit"),
        ("time_s,x_m,y_m,cell,rate (MB/s)", "0,0,0,a,1", "line 1, column 'rate .MB/s.'.*--rate-unit"),
        (HEADER + ",speed", "0,car,0,0,a,1,5", "line 1, column 'speed'.*--speed-unit"),
        ("time_s,x_m,y_m,cell,rsrp", "0,0,0,a,1", "no column for the rate.*--column rate=TITLE"),
        (HEADER, "0,car,0,0,a,fast", "line 2, column 'rate_mbps': 1 of 1 rows.*cannot be read"),
        (HEADER, "0,car,0,0,a,12,5", "line 2: .*more values than titles"),
        (HEADER, "0,car,0,0,a,-", "no usable row.*line 2: no rate"),
        (HEADER, "-,car,0,0,a,1", "no usable row.*line 2: no time"),
        (HEADER, "", "a header but no rows"),
    ],
)
def test_what_is_unclear_is_asked_for(tmp_path, header, row, complaint):
    with pytest.raises(InvalidInput, match=complaint):
        read_log(save(tmp_path, [row], header))


@pytest.mark.filterwarnings("error")
def test_a_mangled_log_is_read_or_refused_but_never_crashes(tmp_path):
    rows = [f"{time},car,51.5,7.4,36,90,{cell},12.5" for time in ("TIME", "TIME1") for cell in "ab"]
    text = "\n".join(["time,vehicle,lat,lon,speed_kmh,heading,cell,rate_mbps", *rows])
    scraps = [*(bytes([byte]) for byte in b',;."\n\0-:/ _e9\xff'), b"", b"1e308", b"nan", "²٣".encode()]
    draw, read = random.Random(0), 0
    for _ in range(MANGLED_LOGS):
        time = draw.choice(["2022-07-25 13:05:4", "25/7/22 1:05:0", "165875434", "25 Jul 2022 13:05:1"])
        data = bytearray(text.replace("TIME,", "TIME0,").replace("TIME", time).encode())
        for _ in range(draw.randint(1, 6)):
            at = draw.randrange(len(data))
            data[at : at + draw.randint(0, 3)] = draw.choice(scraps)
        (tmp_path / "log").write_bytes(data)
        with suppress(InvalidInput):
            log = read_log(tmp_path / "log")
            assert np.isfinite([log.time_s, log.x_m, log.y_m, log.speed_mps, log.rate_bps]).all()
            read += 1
    assert 0 < read < MANGLED_LOGS


def test_ids_that_look_alike_are_pointed_out(tmp_path):
    log = read_log(save(tmp_path, ["0,car,0,0,North,1", "1,car,0,0,north,1"]))
    assert log.reading.notes == ["'North' and 'north' look alike, but count as two cells"]


def test_gnettrack_needs_no_flags(tmp_path):
    log = read_log(gnettrack(tmp_path))
    assert (log.reading.link, log.rate_bps.tolist()) == (Link.DOWNLINK, [9e6, 4e6])
    assert log.cells == ("10805004", "11016972")
    assert log.speed_mps == pytest.approx([10, 6.88], abs=0.01)
    assert log.reading.skipped == {"idle": 1, "no rate": 1, "no cell": 1, "repeated": 1}


def test_the_link_that_was_not_loaded_comes_with_a_warning(tmp_path):
    log = read_log(gnettrack(tmp_path), link=Link.UPLINK)
    assert log.rate_bps.tolist() == [1e5, 5e4, 7e4]
    assert "its rates show demand" in log.reading.notes[0]


@pytest.mark.parametrize(
    ("name", "rows", "idle", "cells"),
    [("2019.12.16_12.27.05", 1338, 7, 13), ("2020.02.14_12.58.17", 960, 17, 9)],
)
def test_real_gnettrack_logs_load_unchanged(name, rows, idle, cells):
    log = read_log(needs.shared(f"field/gnettrack_B_{name}.csv"))
    assert (log.reading.rows, log.reading.skipped["idle"], len(log.cells)) == (rows, idle, cells)
    assert log.reading.skipped.keys() == {"idle", "repeated"}
    assert 15 < log.speed_mps.max() < 30
