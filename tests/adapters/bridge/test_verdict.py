import pytest

from uactl_adapters.bridge.verdict import verdict

GOOD = {"decisions": 900, "differed": 200, "predictions": 800, "predicted_gain": 0.4, "median_error": 0.15}
GOOD |= {"network_moves": {"advised": [30, 0.5], "others": [10, 0.1]}}


@pytest.mark.parametrize(
    ("changes", "answer"),
    [
        ({}, "Worth a trial"),
        ({"network_moves": {"advised": [30, 0.5], "others": [0, None]}}, "Worth a trial"),
        ({"predictions": 0, "predicted_gain": None, "median_error": None}, "Too early to tell"),
        ({"differed": 3}, "Little to gain"),
        ({"median_error": 0.45}, "Not yet"),
        ({"network_moves": {"advised": [0, None], "others": [90, 0.1]}}, "Too early to tell"),
        ({"network_moves": {"advised": [30, 0.5], "others": [10, 0.6]}}, "Not yet"),
        ({"network_moves": {"advised": [30, -0.1], "others": [10, -0.4]}}, "Not yet"),
    ],
)
def test_commands_are_worth_a_trial_only_on_measured_evidence(changes, answer):
    assert verdict(GOOD | changes)[0] == answer
