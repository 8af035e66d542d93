import pytest

from uactl import Belief
from uactl.web.reasons import why


def belief(rate_bps=50e6, **parts):
    return Belief(1.0, rate_bps, rate_bps, 0.0, 1e9, True, **parts)


def test_every_part_of_the_choice_is_told():
    old = belief(8.25e6, rsrp_dbm=-78.2, load=5.04, risk=0.02)
    new = belief(120e6, load=1.0, move_cost_bps=12e6, known=False)
    assert why({"a": old, "b": new}, "a", "b") == (
        "Less load. b: 120 Mbit/s (a guess), load 1, risk 0%. a: 8.2 Mbit/s, -78 dBm, load 5, risk 2%. "
        "Moving costs 12 Mbit/s."
    )
    assert why({"b": belief()}, None, "b") == "b: 50 Mbit/s, load 0, risk 0%."


@pytest.mark.parametrize(
    ("new", "reason"),
    [
        (belief(rsrp_dbm=-80.0, risk=0.0), "Safer link."),
        (belief(rsrp_dbm=-80.0, risk=0.3), "Stronger signal."),
        (belief(60e6, rsrp_dbm=-95.0, risk=0.3), "Higher rate."),
        (belief(40e6, rsrp_dbm=-95.0, risk=0.3), "Not for its own rate"),
    ],
)
def test_the_main_reason_comes_first(new, reason):
    assert why({"a": belief(rsrp_dbm=-90.0, risk=0.3), "b": new}, "a", "b").startswith(reason)
