"""Files that are well formed, and wrong."""

import time

import pytest

from tests import needs
from tests.adapters.field.logs import SITES, avenue, facts, save, uactl, wide
from uactl import InvalidInput
from uactl.durable import read_state
from uactl_adapters.field.log import read_log

HEADER = "time,lat,lon,cell,rate_mbps"


def serving():
    return [(time, lat, lon, heard[0][0], rate) for time, lat, lon, rate, heard in avenue()]


def notes(folder, rows, header=HEADER):
    return "\n".join(read_log(save(folder, rows, header)).reading.notes)


def site_list(folder, place, header="id,lat,lon"):
    return save(folder, [(cell, *place(*SITES[cell])) for cell in SITES], header, "sites.csv")


@pytest.mark.parametrize("command", ["replay", "learn"])
@pytest.mark.parametrize(
    ("header", "place", "cause"),
    [
        ("id,lat,lon", lambda lat, lon: (lon, lat), "are 5,600 km away from the drive: .*swapped"),
        ("id,lat,lon", lambda lat, lon: (lat, -lon), "longitude seems to have the wrong sign"),
        ("id,lat,lon", lambda lat, lon: (lat + 3, lon), "330 km away from the drive: check"),
        ("id,easting,northing", lambda lat, lon: (462_000, lat * 111_000), "national grid"),
    ],
)
def test_sites_far_from_the_drive_stop_the_command(tmp_path, command, header, place, cause):
    state = ["--state", tmp_path / "state"] * (command == "learn")
    with pytest.raises(InvalidInput, match=cause):
        uactl(command, wide(tmp_path), "--cells", site_list(tmp_path, place, header), *state)
    assert not (tmp_path / "state").exists()


def test_a_national_grid_is_named_beside_local_metres_and_is_fine_throughout(tmp_path):
    sites = save(tmp_path, ["a,462000,5228000"], "id,easting,northing", "sites.csv")

    def learn(name, x_m, y_m):
        log = save(
            tmp_path, [(t, x_m + 9 * t, y_m, "a", 5 + t) for t in range(20)], "time_s,x,y,cell,rate_mbps"
        )
        return uactl("learn", log, "--cells", sites, "--state", tmp_path / name)

    assert learn("grid", 462_000, 5_228_000).stderr == ""
    with pytest.raises(InvalidInput, match="national grid"):
        learn("local", 0, 0)
    with pytest.raises(InvalidInput, match="x and y seem to be swapped"):
        learn("swapped", 5_228_000, 462_000)


def test_one_misplaced_site_is_named(tmp_path):
    sites = site_list(tmp_path, lambda lat, lon: (0, 0) if lat > 47.205 else (lat, lon))
    assert "puts '13' about 5,300 km" in uactl("replay", wide(tmp_path), "--cells", sites).stderr


def test_a_drive_must_lie_where_the_state_and_the_other_drives_do(tmp_path):
    right, state = save(tmp_path, serving(), HEADER), tmp_path / "state"
    swapped = save(tmp_path, serving(), "time,lon,lat,cell,rate_mbps", "swapped.csv")
    with pytest.raises(InvalidInput, match=r"away from .*log.csv: .*swapped"):
        uactl("learn", right, swapped, "--state", state)
    uactl("learn", right, "--state", state)
    before = read_state(state).snapshot()
    with pytest.raises(InvalidInput, match="swapped"):
        uactl("learn", swapped, "--state", state)
    assert read_state(state).snapshot() == before


def test_swapped_degrees_are_named_without_any_sites(tmp_path):
    assert "swapped" in notes(tmp_path, [(1.7e9, -80.1, 25.8, "a", 5)])
    with pytest.raises(InvalidInput, match=r"out of range.*swapped"):
        notes(tmp_path, [(1.7e9, 139.7, 35.7, "a", 5)])


def test_a_headerless_opencellid_download_places_the_cells(tmp_path):
    rows = [
        f"NR,1,1,5,{cell},0,{lon},{lat},300,4,1,1600000000,1600000000,0\n"
        for cell, (lat, lon) in SITES.items()
    ]
    (tmp_path / "1.csv").write_text("".join(rows))
    assert (
        facts("replay", wide(tmp_path), "--cells", tmp_path / "1.csv")["policies"]["nearest"][
            "modelled_share"
        ]
        == 0
    )


def test_an_instant_that_spans_many_metres_is_refused_with_the_cause(tmp_path):
    minutes = [
        (time.strftime("%Y-%m-%d %H:%M", time.gmtime(3 * (t - 1.7e9))), *rest) for t, *rest in serving()
    ]
    with pytest.raises(InvalidInput, match=r"one instant spans 211 m.*lost their seconds"):
        notes(tmp_path, minutes)
    two_cars = [*serving(), *((t, lat, lon + 0.01, "14", rate) for t, lat, lon, _, rate in serving())]
    with pytest.raises(InvalidInput, match=r"one instant spans 758 m.*several vehicles share an id"):
        notes(tmp_path, two_cars)
    in_turn = [(t, lat, lon + 0.01 * (t % 2), cell, rate) for t, lat, lon, cell, rate in serving()]
    with pytest.raises(InvalidInput, match=r"59 of 59 steps are faster.*several vehicles"):
        notes(tmp_path, in_turn)


@pytest.mark.parametrize(
    ("rate", "sign"),
    [
        (lambda step: 0.004 if step % 6 else 80, "not loaded: it carried almost nothing 83%"),
        (lambda step: 0.002 + step / 1e4, "not loaded: it peaks at 7.8 kbit/s"),
        (lambda step: 40 * step + step % 7, "only ever grows, as a counter"),
        (lambda _: 0, "every rate is 0"),
        (lambda step: 1e6 + step, "the usual rate is 1,000 Gbit/s; check its unit"),
        (lambda step: 9e6 if step == 9 else 50, "9,000,000 Mbit/s is far above the rest"),
    ],
)
def test_rates_that_are_no_capacities_give_a_warning(tmp_path, rate, sign):
    assert sign in notes(tmp_path, [(*row[:4], rate(step)) for step, row in enumerate(serving())])


def test_the_signal_tells_a_quiet_sender_from_a_dead_link(tmp_path):
    def with_rates(rate):
        rows = [(t, lat, lon, rate(heard[0][1]), *heard[0], *heard[1]) for t, lat, lon, _, heard in avenue()]
        return notes(tmp_path, rows, "time,lat,lon,rate_mbps,pci,rsrp,n1_pci,n1_rsrp")

    assert "not loaded: it stays at 10 Mbit/s over" in with_rates(lambda _: 10)
    assert with_rates(lambda rsrp_dbm: 500 * (rsrp_dbm > -88)) == ""


def test_positions_that_were_rounded_or_never_fixed_give_a_warning(tmp_path):
    rounded = [(t, round(lat, 3), lon, *rest) for t, lat, lon, *rest in serving()]
    assert "steps of 111 m or more; they may have lost their decimals" in notes(tmp_path, rounded)
    assert "never changes" in notes(tmp_path, [(t, 47.2, 8.5, *rest) for t, _, _, *rest in serving()])
    assert notes(tmp_path, [(t, 47.2, 8.5, "a", rate) for t, *_, rate in serving()]) == ""


def test_sector_numbers_are_not_taken_for_cells_in_silence(tmp_path):
    rows = [(t, lat, lon, 1, rate, cell) for t, lat, lon, cell, rate in serving()]
    assert "within each 'eNB ID'" in notes(tmp_path, rows, "time,lat,lon,Cell ID,rate_mbps,eNB ID")


def test_a_site_at_zero_zero_is_called_a_placeholder(tmp_path):
    sites = site_list(tmp_path, lambda lat, lon: (lat, lon) if lat > 47.2 else (0, 0))
    assert "0, 0 is a placeholder" in uactl("replay", wide(tmp_path), "--cells", sites).stderr


def test_units_that_disagree_give_a_warning(tmp_path):
    assert notes(tmp_path, [(*row, 40) for row in serving()], HEADER + ",speed_kmh") == ""
    assert "check the units" in notes(tmp_path, [(*row, 40) for row in serving()], HEADER + ",speed_mps")
    assert "if its positions are degrees" in notes(tmp_path, serving(), "time,y_m,x_m,cell,rate_mbps")


@pytest.mark.parametrize(
    "unknown", ["-1", "2147483647", "9223372036854775807", "268435455", "65535", "0xFFFFFFFF", "Unknown", "0"]
)
def test_a_placeholder_is_no_cell(tmp_path, unknown):
    rows = [
        (t, lat, lon, unknown if t % 10 == 0 else f"500{cell}", rate) for t, lat, lon, cell, rate in serving()
    ]
    log = read_log(save(tmp_path, rows, HEADER))
    assert (log.cells, log.reading.skipped) == (("50011", "50012", "50013"), {"no cell": 6})
    assert f"took {unknown!r} as a placeholder for an unknown cell" in log.reading.notes


def test_zero_is_a_cell_among_small_ids(tmp_path):
    assert read_log(save(tmp_path, ["1.7e9,1,1,0,5", "1.7e9,1,1,301,6"], HEADER)).cells == ("0", "301")


@pytest.mark.parametrize("lost", [0, 1, 2, 3, 4, 5, 12, 25])
def test_a_log_that_was_cut_short_loses_its_last_line_aloud(tmp_path, lost):
    path = save(tmp_path, serving(), HEADER)
    path.write_bytes(path.read_bytes()[: -lost or None])
    log = read_log(path)
    assert log.reading.skipped == ({"the file is cut short": 1} if lost > 1 else {})
    assert log.rate_bps.min() >= 200e6


def test_times_that_a_spreadsheet_cut_to_minutes_and_seconds_are_named(tmp_path):
    with pytest.raises(InvalidInput, match="dropped the date and the hour"):
        notes(tmp_path, [(f"13:{second:02}.0", *row[1:]) for second, row in enumerate(serving())])


def test_an_unreadable_column_shows_its_value(tmp_path):
    with pytest.raises(InvalidInput, match=r"cannot be read .*'12 Mbps'"):
        notes(tmp_path, ["1.7e9,1,1,a,12 Mbps"])
    with pytest.raises(InvalidInput, match=r"cannot be read .*'week 3 09:00'"):
        notes(tmp_path, ["week 3 09:00,1,1,a,12"])


@pytest.mark.parametrize(
    "name",
    ["powder", "dortmund_suburban", "gnettrack_B_2019.12.16_12.27.05", "gnettrack_B_2020.02.14_12.58.17"],
)
def test_real_logs_raise_no_false_alarm(name):
    expected = ("read the downlink", "signals not used", "skipped", "GPS jumps", "stale GPS")
    assert all(
        note.startswith(expected) for note in read_log(needs.shared(f"field/{name}.csv")).reading.notes
    )
