"""What a rate teaches `pooled`."""

import math

from uactl.core.policies.interface import teach
from uactl.core.policies.pooled.condition import note_condition
from uactl.core.policies.pooled.crowd import add_visitor, note_crowd
from uactl.core.policies.pooled.curve import crowded_rate, curve_of, fit
from uactl.core.policies.pooled.neighbours import claim_slot
from uactl.core.policies.pooled.outlook import note_alone, snr_of
from uactl.core.policies.pooled.rates import (
    add_prior,
    add_rate,
    distance_band,
    has_scale,
    is_poisoned,
    prior_rate,
    scale_of,
)
from uactl.core.policies.pooled.risk import note_loss
from uactl.core.policies.pooled.signals import mapped_signal
from uactl.core.policies.pooled.squares import make_rows
from uactl.core.policies.pooled.tables import GAIN, LEVELS, REGION, Pooled
from uactl.core.state.jit import kernel
from uactl.core.state.records import State
from uactl.core.state.tables import NONE, Array, Record

_LARGEST_MISS = 3.0


@teach.register(Pooled)
def _teach(pooled: Pooled, state: State, sample: Record) -> bool:
    """A rate without a position teaches all but the map, if it belongs to a signal."""
    settings, cell, rows, slot = pooled.settings[0], sample.cell, pooled.periods[NONE].rows[:], NONE
    outlook = pooled.outlooks[NONE if sample.offer == NONE else sample.ticket, sample.offer]
    band = distance_band(settings, state.cells[cell], sample)
    if sample.placed:
        for level in range(LEVELS):
            rows[level] = pooled.periods[sample.ticket].rows[level]
        make_rows(pooled, state, sample, rows)
        slot = claim_slot(pooled, rows[REGION] + 0, cell)
        if sample.offer == NONE:
            _look_back(pooled, state, sample, rows, slot, band, outlook)
    elif sample.offer == NONE or math.isnan(outlook.signal_dbm) or not math.isnan(sample.x_m):
        return False

    miss = 0.0
    if has_scale(pooled.overall[0]) and outlook.per_nat > 0:
        miss = _compare(pooled, state, sample, outlook)
    add_prior(pooled, state, band, sample, min(outlook.doubt, 1.0))
    if sample.placed:
        add_rate(pooled, state, rows, slot, sample, miss)
    if sample.ticket == NONE and not sample.pilot:
        add_visitor(pooled, state, sample)
    return bool(sample.placed)


@kernel
def _compare(pooled: Pooled, state: State, sample: Record, outlook: Record) -> float:
    """Learn from how the rate differs from its outlook, and return the log of what the curve missed."""
    settings, condition = pooled.settings[0], pooled.conditions[sample.cell]
    has_signal = not math.isnan(outlook.signal_dbm)
    curve = curve_of(pooled, has_signal)
    predicted = crowded_rate(curve, outlook)
    if is_poisoned(state, predicted):
        return 0.0
    likely = predicted * (1 - outlook.risk) if has_signal else predicted
    note_condition(condition, settings, state, sample, likely, scale_of(pooled.overall[0]).typical)
    if sample.rate == 0 and outlook.gap_db > 0 and sample.cell != state.tickets[sample.ticket].previous:
        note_loss(pooled, outlook.gap_db + 0.0, outlook.risk + 0.0)
    if not sample.rate * predicted > 0:
        return float(outlook.miss)
    error = math.log(sample.rate / predicted)
    # Without a signal the curve is only for crowds, and a lone vehicle's mean rates need no correction.
    is_crowded = outlook.load + outlook.outside > 0 or pooled.curves[0].learned[GAIN, GAIN] > 0
    if (has_signal or is_crowded) and (sample.offer != NONE or state.tally[0].vehicles == 0):
        fit(pooled, curve, outlook, error + (1 - settings.backfit) * outlook.miss)
    return min(max(error + outlook.miss, -_LARGEST_MISS), _LARGEST_MISS) if has_signal else 0.0


@kernel
def _look_back(
    pooled: Pooled, state: State, sample: Record, rows: Array, slot: int, band: int, outlook: Record
) -> None:
    """The outlook for a rate that was never offered, by the map alone."""
    scale = scale_of(pooled.overall[0])
    signal_dbm, outlook.doubt = mapped_signal(pooled.sums, pooled.settings[0], rows, slot)
    outlook.signal_dbm, outlook.risk, outlook.gap_db = signal_dbm, 0.0, 0.0
    if not math.isnan(signal_dbm):
        outlook.snr = snr_of(signal_dbm, curve_of(pooled, True).noise_dbm)
    note_alone(pooled, scale, rows, slot, outlook, prior_rate(pooled, scale, sample.cell, band))
    note_crowd(pooled, state, sample, sample.cell, outlook)
    if sample.ticket == NONE and not sample.pilot:
        outlook.load = max(outlook.load - 1, 0.0)  # it is one of the visitors itself
