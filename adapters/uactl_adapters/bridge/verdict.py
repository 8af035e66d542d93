"""Whether a shadow bridge's figures speak for switching commands on.

An expected gain is not enough, since a policy that picks the best of several poor guesses always expects one.
The moves that the network made are the only measured test of the advice.
"""

from collections.abc import Mapping
from typing import Any

MIN_PREDICTIONS = 200
MIN_MOVES = 20

_FEW_DIFFER = 0.02


def verdict(comparison: Mapping[str, Any]) -> tuple[str, str]:
    """The answer in a few words, and its reason."""
    gain, error = comparison["predicted_gain"], comparison["median_error"]
    if comparison["predictions"] < MIN_PREDICTIONS:
        return "Too early to tell", f"It takes {MIN_PREDICTIONS} predictions that could be checked."
    if gain is None or comparison["differed"] < _FEW_DIFFER * comparison["decisions"]:
        return "Little to gain", "uactl nearly always agrees with the network."
    if gain <= error:
        return "Not yet", "The gain that uactl expects is within the error of its predictions."
    (advised, change), (_, other_change) = (comparison["network_moves"][it] for it in ("advised", "others"))
    if advised < MIN_MOVES:
        return (
            "Too early to tell",
            f"It takes {MIN_MOVES} handovers of the network's to a cell that uactl advised.",
        )
    if change <= max(other_change or 0, 0):
        return "Not yet", "The network's handovers brought no more where uactl had advised them."
    return "Worth a trial", "The expected gain is above the error, and the advised handovers paid off."


def in_words(comparison: Mapping[str, Any], shadow: bool) -> list[str]:
    """A comparison as sentences, for a terminal."""
    sentences = []
    if shadow and (decisions := comparison["decisions"]):
        gain = comparison["predicted_gain"]
        sentences.append("Switch commands on? {}. {}".format(*verdict(comparison)))
        sentences.append(
            f"uactl would have chosen another cell in {comparison['differed'] / decisions:.0%} of "
            f"{decisions:,} decisions" + ("." if gain is None else f", expecting {gain:+.0%} of rate.")
        )
    if comparison["predictions"]:
        naive = comparison["naive_error"]
        sentences.append(
            f"Its predicted rates were off by a median of {comparison['median_error']:.0%}"
            + ("." if naive is None else f"; repeating the last rate is off by {naive:.0%}.")
        )
    return sentences
