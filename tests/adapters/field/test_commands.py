import json
import subprocess
import sys

import pytest

from tests import needs
from tests.adapters.field.logs import facts, gnettrack, save, street, uactl
from uactl import Context, InvalidInput, StateError
from uactl.durable import DurableController, read_state


@pytest.fixture
def log(tmp_path):
    return save(tmp_path, street())


@pytest.fixture
def sites(tmp_path):
    return save(tmp_path, ["west,0,0", "east,400,0"], "cell,x_m,y_m", "sites.csv")


def test_replay_prints_json_alone_and_its_notes_beside_it(tmp_path, sites):
    log = save(tmp_path, [*street(), "7,car-0,1,1,west,-"])
    arguments = ["replay", log, "--cells", sites, "--policy", "pooled, ts", "--handover-cost", "0", "--json"]
    done = subprocess.run(
        [sys.executable, "-m", "uactl", *arguments], capture_output=True, text=True, check=True
    )
    printed = json.loads(done.stdout)
    assert list(printed["policies"]) == ["pooled", "ts", "oracle", "best-fixed", "nearest"]
    assert printed["policies"]["nearest"] == {
        "mean_rate_bps": 85e6,
        "percent_of_oracle": 100,
        "handover_rate": 1 / 40,
        "typical_rate_bps": pytest.approx(((91 * 81) ** 0.5 - 1) * 1e6),
        "no_link_share": 0,
        "modelled_share": 0,
    }
    assert printed["log"]["skipped"] == {"no rate": 1}
    assert "skipped 1, first at line 722: no rate" in done.stderr
    assert "cells that the list gives no position: 1" in done.stderr


def test_replay_prints_a_table(log):
    lines = uactl("replay", log).stdout.splitlines()
    assert lines[0] == "rows 720, skipped 0, GPS jumps 0, instants 240, trips 6, vehicles 6, cells 3"
    assert lines[-1].split() == ["best-fixed", "50.00", "59.0", "0.0", "30.64", "0.0"]


def test_flags_stand_in_for_what_a_file_leaves_unsaid(tmp_path, log):
    rows = [
        f'05/07/2022 10:{t // 60:02}:{t % 60:02},{car},{x},{y},Ц{cell},"{rate},000"'
        for t, car, x, y, cell, rate in street()
    ]
    (tmp_path / "odd.csv").write_text("\n".join(["When,UE,x_m,y_m,Mast,rate", *rows]), encoding="cp1251")
    flags = "--column time=When --column cell=mast --rate-unit kbit/s --day-first"
    flags += " --decimal point --encoding cp1251"
    odd, clean = facts("replay", tmp_path / "odd.csv", *flags.split()), facts("replay", log)
    assert (odd["policies"]["oracle"], odd["log"]) == (clean["policies"]["oracle"], clean["log"])


def test_a_flag_overrides_the_config_which_overrides_the_log(tmp_path, log):
    (tmp_path / "uactl.toml").write_text('policy = "ts"\nseed = 3\nmax_rate_bps = 2e8')
    printed = facts("replay", log, "--config", tmp_path / "uactl.toml", "--seed", 4)
    assert next(iter(printed["policies"])) == "ts"
    assert (printed["settings"]["seed"], printed["settings"]["max_rate_bps"]) == (4, 2e8)


def test_a_site_list_must_fit_the_log(tmp_path, log):
    both = save(tmp_path, ["west,51,7,0,0"], "Mast,lat,lon,x_m,y_m", "both.csv")
    assert "nearest" in facts("replay", log, "--cells", both, "--cells-column", "cell=Mast")["policies"]
    with pytest.raises(InvalidInput, match=r"origin_lat.*metres and some in degrees"):
        uactl("replay", log, "--cells", save(tmp_path, ["west,51,7"], "id,lat,lon", "degrees.csv"))
    with pytest.raises(InvalidInput, match="none of its cells is listed"):
        uactl("replay", log, "--cells", save(tmp_path, ["WEST,0,0"], "id,x_m,y_m", "other.csv"))


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--column rate", "ROLE=TITLE"),
        ("--column rat=x", "'rat' is not one of"),
        ("--column rate=nothing", "no column 'nothing'"),
        ("--rate-unit furlongs", "--rate-unit: 'furlongs' is not one of"),
        ("--link uplink", "no column for the uplink"),
        ("--decimal dot", "point or comma"),
        ("--policy best", "policy: must be one of"),
        ("--handover-cost 2", "handover_cost"),
    ],
)
def test_a_bad_flag_is_named(log, flags, complaint):
    with pytest.raises(InvalidInput, match=complaint):
        uactl("replay", log, *flags.split())


@pytest.mark.parametrize("time_s", [0, 2e9])
def test_a_warm_start_knows_the_street_whenever_it_is_served(tmp_path, time_s):
    serving = [(1.6e9 + t, *rest) for t, *rest in street() if rest[-1] >= 80]
    assert facts("learn", save(tmp_path, serving), "--state", tmp_path / "state")["learned"] == 240
    with DurableController(tmp_path / "state") as controller:
        for x_m, best, rate_bps in ((55, "west", 90e6), (355, "east", 80e6)):
            estimate = controller.estimate(best, Context(time_s, x_m, 5))
            assert estimate.expected_rate_bps[best] == pytest.approx(rate_bps, rel=0.1)
            controller.leave(best)  # or it would count as load for the next


def test_a_site_list_decides_the_cells_of_a_new_state(tmp_path, log, sites):
    printed = facts("learn", log, "--state", tmp_path / "state", "--cells", sites)
    assert (printed["learned"], printed["unlisted_rows"]) == (480, 240)
    assert [(cell.id, cell.x_m) for cell in read_state(tmp_path / "state").cells] == [
        ("west", 0),
        ("east", 400),
    ]


def test_a_second_log_adds_to_the_state_on_the_same_map(tmp_path):
    state = tmp_path / "state"
    uactl("learn", gnettrack(tmp_path), "--state", state, "--link", "uplink", "--max-rate-bps", 1e6)
    later = gnettrack(tmp_path, "later.txt", ["2020.03.01_08.00.00 -8.5 51.95 0 B 1 9000 300 D 77"])
    assert (
        "learned 1 samples; new cells 1" in uactl("learn", later, "--state", state, "--link", "uplink").stdout
    )
    controller = read_state(state)
    assert controller.status().samples == {"10805004": 2, "11016972": 1, "77": 1}
    assert controller.explain(Context(1583049600, lat=51.95, lon=-8.5))["77"].mean_bps == pytest.approx(3e5)


@pytest.mark.parametrize("listed", [False, True])
def test_a_state_grows_for_a_drive_with_many_new_cells_and_keeps_what_it_knew(tmp_path, log, sites, listed):
    state, place = tmp_path / "state", Context(300, 55, 5)
    uactl("learn", log, "--state", state, *(["--cells", sites] if listed else []))
    with DurableController(state) as controller:
        controller.set_in_service("east", False)
        controller.set_preference("west", bias_db=3)
        before, cells = controller.explain(place)["west"], controller.cells
    rows = [(300 + n, "van", 500 + 10 * n, 5, f"cell-{n}", 50) for n in range(40)]
    printed = uactl("learn", save(tmp_path, rows, name="tuesday.csv"), "--state", state).stdout
    assert "learned 40 samples; new cells 40" in printed
    assert "the state has grown" in printed
    grown = read_state(state)
    assert (grown.cells[: len(cells)], grown.status().out_of_service) == (cells, ("east",))
    assert grown.status().samples["cell-39"] == 1
    after = grown.explain(place)["west"]
    assert (after.samples, after.mean_bps) == pytest.approx((before.samples, before.mean_bps), rel=0.01)


def test_a_refused_lesson_leaves_the_state_as_it_was(tmp_path, log):
    state = tmp_path / "state"
    empty = save(tmp_path, [], name="empty.csv")
    with pytest.raises(InvalidInput, match="no rows"):
        uactl("learn", log, empty, "--state", state)
    assert not state.exists()
    uactl("learn", log, "--state", state)
    before = read_state(state).snapshot()
    crowd = save(tmp_path, [(n, "car", 0, 0, f"cell-{n}", 1) for n in range(1022)], name="crowd.csv")
    for arguments, complaint in [
        ([log, empty], "no rows"),
        ([log, "--policy", "ts"], "policy: is 'pooled' in this state"),
        ([gnettrack(tmp_path)], "no origin_lat"),
        ([crowd], "would have 1,025 cells, and holds 1,024 at most"),
    ]:
        with pytest.raises(InvalidInput, match=complaint):
            uactl("learn", *arguments, "--state", state)
    with DurableController(state), pytest.raises(StateError, match="in use"):
        uactl("learn", log, "--state", state)
    assert read_state(state).snapshot() == before


def test_a_policy_without_a_map_cannot_be_taught(tmp_path, log):
    with pytest.raises(InvalidInput, match="no map"):
        uactl("learn", log, "--state", tmp_path / "state", "--policy", "ts")


def test_both_real_gnettrack_logs_teach_one_state(tmp_path):
    logs = [
        needs.shared(f"field/gnettrack_B_{day}.csv") for day in ("2019.12.16_12.27.05", "2020.02.14_12.58.17")
    ]
    printed = facts("learn", *logs, "--state", tmp_path / "state")
    assert (printed["learned"], len(printed["new_cells"])) == (2178, 18)
    assert sum(read_state(tmp_path / "state").status().samples.values()) == 2178
