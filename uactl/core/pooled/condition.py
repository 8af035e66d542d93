"""A cell's condition: the share of its usual rates that it has given lately, wherever it was measured.

This notices a failed or restored site within seconds, long before each place has been driven again.
"""

from uactl.core.jit import kernel
from uactl.core.tables import Record


@kernel
def condition_of(condition: Record, settings: Record, time_s: float) -> tuple[float, float]:
    """The factor on the cell's rates, and how stale that is, from 0 to 1. Stale news fades toward normal."""
    if condition.square == 0:
        return 1.0, 0.0
    silence_s = abs(time_s - condition.time_s)
    staleness = silence_s / (silence_s + settings.staleness_s)
    return 1 + (condition.factor - 1) * (1 - staleness), staleness


@kernel
def note_condition(
    condition: Record, settings: Record, time_s: float, predicted: float, rate: float, typical: float
) -> None:
    elapsed_s = time_s - condition.time_s
    is_late = -settings.condition_s < elapsed_s <= 0  # any earlier, and it is the clock that has changed
    kept = 1.0 if is_late else settings.condition_s / (settings.condition_s + abs(elapsed_s))
    condition.time_s = condition.time_s if is_late else time_s
    condition.cross = condition.cross * kept + predicted * rate
    condition.square = condition.square * kept + predicted * predicted + 1e-100

    prior = settings.condition_prior * typical * typical
    change = (condition.cross + prior) / (condition.square + prior) - 1
    condition.factor = 1 + change * change**4 / (change**4 + settings.condition_gate**4)
