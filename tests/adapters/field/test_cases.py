"""The ordinary logs under ../shared/cases/files, each with its right result."""

import pytest

from tests import needs
from tests.adapters.field.logs import facts, uactl
from uactl import InvalidInput
from uactl.durable import read_state


def case(path):
    return needs.shared(f"../cases/files/{path}")


@pytest.mark.parametrize("form", ["wide", "long"])
def test_neighbours_signals_are_learned_and_scored(tmp_path, form):
    log = case(f"neighbour-rsrp/{form}.csv")
    lesson = facts("learn", log, "--state", tmp_path / "state")
    assert (lesson["learned"], lesson["reports"], len(lesson["new_cells"])) == (60, 60, 3)
    printed = uactl("replay", log).stdout
    assert "modelled" in printed
    assert {"pooled", "a3", "network"} <= {line.split(" ")[0] for line in printed.splitlines()}


@pytest.mark.parametrize(
    ("log", "sites", "cause"),
    [
        ("swapped-lat-lon/swapped.csv", "swapped-lat-lon/sites.csv", "15,000 km away .* swapped"),
        ("seconds-lost/minutes.csv", None, "one instant spans 253 m.* lost their seconds"),
        ("seconds-lost/seconds.csv", None, "serving cell only"),
    ],
)
def test_replay_stops_with_the_cause(log, sites, cause):
    with pytest.raises(InvalidInput, match=cause):
        uactl("replay", case(log), *(["--cells", case(sites)] if sites else []))


def test_a_video_stream_is_not_taken_for_capacity(tmp_path):
    warned = uactl("learn", case("streaming-as-capacity/video.csv"), "--state", tmp_path / "state").stderr
    assert "not loaded" in warned


def test_the_state_grows_for_a_second_drive(tmp_path):
    for day in ("monday", "tuesday"):
        uactl("learn", case(f"second-drive-no-room/{day}.csv"), "--state", tmp_path / "state")
    assert len(read_state(tmp_path / "state").cells) == 42


def test_a_time_may_name_its_zone(tmp_path):
    assert facts("learn", case("zone-name-time/drive.csv"), "--state", tmp_path / "state")["learned"] == 5


def test_opencellid_needs_no_header(tmp_path):
    log, sites = case("opencellid-no-header/drive.csv"), case("opencellid-no-header/999.csv")
    assert facts("learn", log, "--cells", sites, "--state", tmp_path / "state")["learned"] == 5
    assert all(cell.lat is not None for cell in read_state(tmp_path / "state").cells)
