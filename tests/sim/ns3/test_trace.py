import pytest

from uactl_sim.ns3.trace import STEP_S, Link, Step, score


def run_of(rates_bps, handovers=None):
    """One vehicle's steps. `handovers` maps a step's number to its source and target."""
    moves = [[move] if (move := (handovers or {}).get(step)) else [] for step in range(len(rates_bps))]
    links = [
        Link(0, 0, 10, 90, rate_bps, 0, [], move) for rate_bps, move in zip(rates_bps, moves, strict=True)
    ]
    return [Step((step + 1) * STEP_S, [link]) for step, link in enumerate(links)]


def test_the_typical_rate_is_the_geometric_mean_of_whole_seconds():
    figures = score([run_of([9e6] + [0] * 9), run_of([3.9e6] * 10)])
    assert (figures.typical_rate_bps, figures.mean_rate_bps) == pytest.approx((2e6, 2.4e6))


def test_time_without_a_link_is_the_seconds_in_which_nothing_was_delivered():
    assert score([run_of([9e6] + [0] * 19)]).no_link_share == 0.5


@pytest.mark.parametrize(
    ("handovers", "undone"),
    [
        ({1: (0, 1), 51: (1, 0)}, 1),
        ({1: (0, 1), 52: (1, 0)}, 0),
        ({1: (0, 1), 2: (1, 2)}, 0),
        ({1: (0, 1), 2: (1, 0), 3: (0, 1)}, 2),
    ],
)
def test_a_handover_is_undone_by_a_return_within_5_s(handovers, undone):
    figures = score([run_of([1e6] * 60, handovers)])
    assert (figures.handovers, figures.undone) == (len(handovers), undone)
