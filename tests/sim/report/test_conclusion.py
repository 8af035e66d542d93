import numpy as np

from uactl_sim.report.conclusion import Comparison, conclusion
from uactl_sim.results import Results, Track

PERIODS = 1200
NEVER = np.zeros(PERIODS, bool)


def words(ours_mbps, handovers=NEVER, window=(0, PERIODS), in_reach=~NEVER):
    """The conclusion on one vehicle, to which A3 gives 99 Mbit/s."""

    def track(mbps, handovers, probing):
        return Track(np.zeros(PERIODS, int), 1e6 * np.resize(mbps, PERIODS), handovers, probing, NEVER, NEVER)

    tracks = {"ours": track(ours_mbps, handovers, np.empty((0, 4))), "a3": track(99, NEVER, None)}
    same = np.zeros(PERIODS, int)
    results = Results(1.0, np.arange(PERIODS + 1), same, same, tracks, in_reach)
    return " ".join(conclusion(Comparison(results, ["a3", "ours"], window)))


def test_a_win_names_what_it_cost():
    assert "ours gave a typical vehicle 20% more rate than a3" in words(119)
    assert "It did worse on no figure." in words(119)
    costly = words(119, handovers=np.arange(PERIODS) % 10 == 0)
    assert "It did worse on handovers per 100 periods (10.0 against 0.0)." in costly


def test_a_higher_mean_does_not_hide_lost_links():
    said = words([0, 399])
    assert "80% less rate than a3, and left vehicles without a link for 50.00% of the time" in said
    assert "mean rate" not in said


def test_it_says_when_a_policy_is_still_learning():
    noise = np.random.default_rng(0).normal(0, 5, PERIODS)
    assert "ours is still learning" in words(np.linspace(50, 110, PERIODS) + noise)
    assert "learning" not in words(np.minimum(np.linspace(50, 400, PERIODS), 110) + noise)
    assert "too short to tell" in words(99, window=(0, 100))


def test_vehicles_out_of_reach_are_counted_apart():
    said = words([0, 99], in_reach=np.arange(PERIODS) % 2 == 1)
    assert "the same rate as a3" in said
    assert "reach for 50.0% of the time" in said
    assert "nothing to compare" in words(0, in_reach=NEVER)
