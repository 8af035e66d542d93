"""A cell's condition: the share of its usual rates that it has given lately, wherever it was measured.

This notices a failed or restored site within seconds, long before each place has been driven again.
"""

from uactl.core.state.clock import agrees
from uactl.core.state.jit import kernel
from uactl.core.state.records import State
from uactl.core.state.tables import Record

_BEST = 1e9
_LEAST_KEPT = 0.9  # at each sample, so that the few samples of a small fleet add up too
_OUTLIER = 3.0
_SILENCE_STEP = 0.1


@kernel
def faded(settings: Record, condition: Record, time_s: float) -> tuple[float, float]:
    """The factor on a cell's rates, and how stale that is, from 0 to 1. Stale news fades toward normal."""
    if not condition.factor > 0:
        return 1.0, 0.0
    silence_s = abs(time_s - condition.measured_s)
    staleness = silence_s / (silence_s + settings.staleness_s)
    return condition.factor + (1 - condition.factor) * staleness, staleness


@kernel
def note_condition(
    condition: Record, settings: Record, state: State, sample: Record, predicted: float, typical: float
) -> None:
    """A sample that is older than the cell's newest counts for as much as is left of its own time."""
    now_s, elapsed_s = state.tally[0].now_s, sample.fleet_s - condition.measured_s
    remembered = max(settings.condition_s / (settings.condition_s + abs(elapsed_s)), _LEAST_KEPT)
    was_set_back = condition.measured_s > now_s and not agrees(state.settings[0], condition.measured_s, now_s)
    kept, weight = 1.0, 0.5 ** (-elapsed_s / settings.condition_s * 4) if elapsed_s < 0 else 1.0
    if elapsed_s > 0 or was_set_back or not condition.factor > 0:
        condition.measured_s, kept, weight = sample.fleet_s, remembered, 1.0
    condition.cross = condition.cross * kept + weight * predicted * min(sample.rate, _OUTLIER * predicted)
    condition.square = condition.square * kept + weight * predicted * predicted

    prior = settings.condition_prior * typical * typical
    change = (condition.cross + prior) / (condition.square + prior) - 1
    condition.factor = min(1 + change * change**4 / (change**4 + settings.condition_gate**4), _BEST)


@kernel
def note_silence(condition: Record, state: State, report: Record, is_unheard: bool) -> None:
    """Vehicles that send reports never try a failed site. It shows by going unheard where it was heard."""
    if agrees(state.settings[0], report.fleet_s, state.tally[0].now_s):
        condition.silence += _SILENCE_STEP * (is_unheard - condition.silence)
        condition.silence, condition.silent_s = condition.silence * (condition.silence > 1e-6), report.fleet_s


@kernel
def silent_risk(settings: Record, condition: Record, time_s: float) -> float:
    """The chance that the site is off. A few omissions are no sign of that, and stale news fades."""
    return float(condition.silence**4 / (1 + abs(time_s - condition.silent_s) / settings.staleness_s))
