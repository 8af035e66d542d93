"""The figures of a run, and how a terminal shows them."""

import json

import pytest
from rich.console import Console

from tests.adapters.bridge.bench import SITES, Bench, dead, gone, heard, settled, ue
from tests.adapters.live import SMALL_TABLES
from uactl import Config, Controller
from uactl_adapters import Trouble
from uactl_adapters.bridge import view
from uactl_adapters.bridge.advisor import Advice, ControllerAdvisor
from uactl_adapters.bridge.figures import MAX_MOVES, MAX_POINTS
from uactl_adapters.bridge.messages import Notice


def drawn(status, width=80):
    with (console := Console(width=width)).capture() as captured:
        console.print(view.dashboard(status))
    return captured.get()


def test_shadow_mode_counts_other_choices_and_scores_its_predictions():
    wanted = iter("aabbbb")

    def advisor(turns, leaving):
        return Advice({"car": next(wanted)}, expected_bps={"car": {"a": 80, "b": 120}})

    bench = Bench("car", commanding=False, advisor=advisor)
    bench.period(ue("a", 1, 100, vehicle="car"), times=5)
    bench.period(ue("b", 2, 100, vehicle="car"))
    status = bench.bridge.status()
    del status["comparison"]["network_moves"]
    assert status["comparison"] == pytest.approx(
        {"decisions": 6, "differed": 3, "predicted_gain": 0.5}
        | {"predictions": 4, "median_error": 0.2, "within_quarter": 1, "naive_error": 0}
    )
    assert [(move["source"], move["target"], move["outcome"]) for move in status["moves"]] == [
        ("a", "b", "followed")
    ]
    text = " ".join(drawn(status).split())
    assert "another cell in 50% of 6 decisions, expecting +50% of rate" in text
    assert "off by a median of 20%" in text
    assert "Switch commands on? Too early to tell." in text


def test_the_networks_handovers_are_scored_by_whether_they_were_advised():
    bench = Bench("car", commanding=False)
    bench.controller.wants["car"] = "b"
    for rnti, (cell, rate_bps) in enumerate([("a", 100), ("b", 150), ("c", 30), ("a", 0), ("b", 90)]):
        bench.period(ue(cell, rnti, rate_bps, vehicle="car"), times=3)
    assert bench.bridge.status()["comparison"]["network_moves"] == {
        "advised": [2, pytest.approx((0.5 + 10) / 2)],
        "others": [2, pytest.approx((-0.8 - 1) / 2)],
    }


def test_a_move_is_explained_by_the_controllers_figures():
    controller = Controller(Config([site.as_cell() for site in SITES], 60e6, **SMALL_TABLES))
    bench = Bench("car", max_rate_bps=60e6, advisor=ControllerAdvisor(controller, explain=controller.explain))
    bench.period(ue("a", 1, 1e6, vehicle="car"))
    controller.set_in_service("a", False)
    bench.period(ue("a", 1, 1e6, vehicle="car"), heard("a", 1, a=-110, b=-70))
    move = bench.bridge.status()["moves"][-1]
    assert f"{move['target']}: " in move["why"]
    assert "risk" in move["why"]


def test_a_long_run_keeps_a_bounded_history_as_plain_data():
    bench, rnti, cell = settled({"car": ("a", 1)}), 1, "a"
    for _ in range(MAX_POINTS):
        bench.controller.wants["car"] = "ab"[cell == "a"]
        for _, _, target in bench.period(ue(cell, rnti)):
            bench.period(gone(cell, rnti), ue(target, rnti + 1))
            rnti, cell = rnti + 1, target
    overview = json.loads(json.dumps(bench.bridge.overview(), allow_nan=False))
    assert (len(overview["history"]), len(overview["moves"])) == (MAX_POINTS, MAX_MOVES)
    assert {move["outcome"] for move in overview["moves"]} == {"confirmed"}
    assert sum(point["handovers"] for point in overview["history"]) == MAX_POINTS / 2
    assert overview["history"][-2]["typical_rate_bps"] == pytest.approx(100)
    assert overview["vehicles"]["car"]["x_m"] == pytest.approx(0, abs=1e-6)


def test_a_large_testbed_fits_80_by_24_with_its_troubles_in_sight():
    places = {f"a-vehicle-with-a-long-name-{number}": ("a", number) for number in range(60)}
    bench = settled(places | {"failing": ("b", 1), "missing": ("b", 2)}, commanding=False)
    bench.log(Trouble("down", "x" * 300))
    bench.period(*(ue(*place) for place in places.values()), dead("b", 1), gone("b", 2), times=4)
    status = bench.bridge.status()
    status["feeds"] = {f"gps {number}": status["feeds"]["gps"] for number in range(40)} | status["feeds"]
    lines = drawn(status).splitlines()
    assert len(lines) < 24
    assert max(map(len, lines)) <= 80
    assert {"log", "failing", "missing"} <= {line.split()[0] for line in lines if line}
    assert lines[-1].startswith("and 5")


def test_names_from_a_feed_stay_text():
    name = "[red]x\x1b[2J"
    vehicle = {"state": "ok", "cell": "a", "ue": name, "rate_bps": 2e6, "advised": None, "rsrp_dbm": {}}
    status = Bench().bridge.status() | {"vehicles": {name: vehicle}, "unknown_ues": [name]}
    assert drawn(status, width=200).count(r"[red]x\x1b[2J") == 3
    assert "\x1b" not in view.as_text(Notice(0, name, name))
