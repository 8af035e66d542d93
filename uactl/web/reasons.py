"""Why a vehicle should move, in words, from the parts of the controller's choice."""

from collections.abc import Mapping

from uactl.core.messages import Belief

_NOTABLE_RISK = 0.1
_NOTABLE_LOAD = 0.5  # vehicles


def why(beliefs: Mapping[str, Belief], source: str | None, target: str) -> str:
    """The main reason, then each cell's figures. `beliefs` is what `explain` gives for the vehicle."""
    new, old = beliefs.get(target), beliefs.get(source or "")
    if new is None:
        return f"{target} has been removed since."
    sentences = [f"{target}: {_figures(new)}."]
    if old is not None:
        sentences = [_main_reason(new, old), *sentences, f"{source}: {_figures(old)}."]
        sentences.append(f"Moving costs {_megabits(new.move_cost_bps)}.")
    return " ".join(sentences)


def _main_reason(new: Belief, old: Belief) -> str:
    if old.risk - new.risk >= _NOTABLE_RISK:
        return "Safer link."
    if new.rsrp_dbm is not None and old.rsrp_dbm is not None and new.rsrp_dbm > old.rsrp_dbm:
        return "Stronger signal."
    if old.load - new.load >= _NOTABLE_LOAD:
        return "Less load."
    if new.expected_rate_bps > old.expected_rate_bps:
        return "Higher rate."
    return "Not for its own rate now."  # but to learn, for the road ahead, for the others or by a preference


def _figures(belief: Belief) -> str:
    parts = [_megabits(belief.expected_rate_bps) + ("" if belief.known else " (a guess)")]
    parts += [] if belief.rsrp_dbm is None else [f"{belief.rsrp_dbm:.0f} dBm"]
    return ", ".join([*parts, f"load {round(belief.load, 1):g}", f"risk {belief.risk:.0%}"])


def _megabits(rate_bps: float) -> str:
    return f"{rate_bps / 1e6:,.{0 if rate_bps >= 1e7 else 1}f} Mbit/s"
