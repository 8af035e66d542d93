"""A cell's condition: the share of its usual rates that it has given lately, wherever it was measured.

This notices a failed or restored site within seconds, long before each place has been driven again.
"""

from uactl.core.jit import kernel
from uactl.core.lanes import Lanes, single, where
from uactl.core.pooled.tables import Pooled
from uactl.core.tables import Record

_BEST = 1e9  # so that it fits in single precision


@kernel
def faded(settings: Record, condition: Lanes, silence_s: Lanes) -> tuple[Lanes, Lanes]:
    """The factor on a cell's rates, and how stale that is, from 0 to 1. Stale news fades toward normal."""
    silence_s = abs(single(silence_s))
    staleness, was_measured = silence_s / (silence_s + settings.staleness_s), condition > 0
    factor = where(was_measured, condition + (1 - condition) * staleness, 1.0)
    return factor, where(was_measured, staleness, 0.0)


@kernel
def note_condition(
    model: Pooled, settings: Record, cell: int, time_s: float, predicted: float, rate: float, typical: float
) -> None:
    fit, elapsed_s, kept = model.condition_fits[cell], time_s - model.measured_s[cell], 1.0
    if not -settings.condition_s < elapsed_s <= 0:  # any earlier is not late: the clock has changed
        model.measured_s[cell], kept = time_s, settings.condition_s / (settings.condition_s + abs(elapsed_s))
    fit.cross = fit.cross * kept + predicted * rate
    fit.square = fit.square * kept + predicted * predicted

    prior = settings.condition_prior * typical * typical
    change = (fit.cross + prior) / (fit.square + prior) - 1
    condition = 1 + change * change**4 / (change**4 + settings.condition_gate**4)
    model.conditions[cell] = min(condition, _BEST)
