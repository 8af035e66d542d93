"""`uactl status` and `uactl explain`."""

import json

import pytest

from tests.service.town import drive, served, town, uactl
from uactl import Belief, Cell, Controller, InvalidInput
from uactl.cli.views.verdict import verdict
from uactl.durable import create_state

NEAR_EAST = ("--x-m", 390, "--y-m", 0, "--speed-mps", 13)
AWKWARD_ID = "[bold]$\\oops$\x1b[2J"


def test_status_shows_a_running_server():
    with served() as (controller, client):
        drive(controller, range(5))
        controller.add_cell(Cell(AWKWARD_ID))
        controller.set_in_service("west", False)
        shown = json.loads(uactl("status", "--controller", client.address, "--timeout-s", 60, "--json"))
        text = uactl("status", "--controller", client.address, "--timeout-s", 60)
        in_full = uactl("status", "--controller", client.address, "--timeout-s", 60, "--all")
    assert ["tickets", "5", "1,024"] in [line.split() for line in in_full.splitlines()]
    assert shown["counters"] == controller.status().counters
    assert (shown["policy"], shown["out_of_service"], shown["problems"]) == ("pooled", ["west"], [])
    assert ["reports", "5"] in [line.split() for line in text.splitlines()]
    assert "[bold]" in text
    assert "\x1b[2J" not in text


@pytest.mark.parametrize("policy", ["pooled", "sd-cc-ucb"])
def test_explain_names_the_winner_from_a_server_and_from_its_state(policy, tmp_path):
    with served(town(policy=policy)) as (controller, client):
        drive(controller, range(600))
        create_state(tmp_path, controller)
        live = uactl("explain", "--controller", client.address, "--timeout-s", 60, *NEAR_EAST, "--json")
    assert live == uactl("explain", "--state", tmp_path, *NEAR_EAST, "--json")
    assert json.loads(live)["winner"] == "east"
    assert uactl("explain", "--state", tmp_path, *NEAR_EAST).startswith("east wins")


def test_explain_draws_the_map_with_ids_as_plain_text(tmp_path):
    controller = Controller(town())
    drive(controller, range(100))
    controller.add_cell(Cell(AWKWARD_ID))
    controller.add_cell(Cell(AWKWARD_ID + "2", 100, 100))
    create_state(tmp_path / "state", controller)
    uactl("explain", "--state", tmp_path / "state", "--map", tmp_path / "map.svg", *NEAR_EAST)
    picture = (tmp_path / "map.svg").read_text()
    assert all(name in picture for name in ("west", "middle", "east", "[bold]$"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "--x-m"),
        (["--x-m", 1], "y_m"),
        (["--map", "map.png"], "nothing to draw"),
        (["--map", "map.txt"], r"\.png"),
        (["--controller", "elsewhere"], "cannot go with"),
    ],
)
def test_explain_says_what_is_missing(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    create_state("state", Controller(town()))
    with pytest.raises(InvalidInput, match=message):
        uactl("explain", "--state", "state", *arguments)


def belief(rate_bps, competitive=True, **parts):
    return Belief(4, rate_bps, rate_bps, 3e7, 1.6e9, competitive, **{"worth_bps": rate_bps, **parts})


@pytest.mark.parametrize(
    ("beliefs", "winner", "words"),
    [
        (
            {"a": belief(5e8), "b": belief(9e8)},
            "b",
            "400 Mbit/s, which is more than the map is unsure of, and would pay",
        ),
        ({"a": belief(5e8), "b": belief(4.9e8)}, "a", "less than the map is unsure of, and would not pay"),
        ({"a": belief(5e8), "b": belief(9e8, competitive=False), "off": belief(1e9)}, "a", "the only"),
        ({"a": belief(0), "b": belief(0)}, None, "cannot tell a from b"),
        (
            {"a": belief(5e8), "b": belief(6e8, load=3, risk=0.2, move_cost_bps=6e7, worth_bps=3e8)},
            "a",
            "600 Mbit/s of b, which is worth less, as moving there costs 60 Mbit/s, and its load is 3.0 "
            "against 0.0, and its risk of losing the link is 20% against 0%.",
        ),
        ({"a": belief(5e8, known=False), "b": belief(4e8, known=False)}, None, "does not know"),
        ({"off": belief(1e9)}, None, "No cell is in service"),
    ],
)
def test_the_verdict_gives_its_reason(beliefs, winner, words):
    found, why = verdict(beliefs, ["off"], town())
    assert found == winner
    assert words in why
