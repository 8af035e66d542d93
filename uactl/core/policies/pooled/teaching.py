"""What a rate teaches `pooled`."""

import math

from uactl.core.policies.interface import teach
from uactl.core.policies.pooled.condition import faded, note_condition
from uactl.core.policies.pooled.crowd import (
    crowding_factor,
    join_visitors,
    loudness_of,
    note_crowding,
    sector_of,
)
from uactl.core.policies.pooled.neighbours import claim_slot
from uactl.core.policies.pooled.offers import expect
from uactl.core.policies.pooled.rates import add_rate, distance_band, has_scale, scale_of
from uactl.core.policies.pooled.squares import make_rows
from uactl.core.policies.pooled.tables import LEVELS, REGION, SLOTS, Pooled
from uactl.core.state.jit import kernel
from uactl.core.state.records import State, is_usable
from uactl.core.state.tables import NONE, Array, Record


@teach.register(Pooled)
def _teach(pooled: Pooled, state: State, sample: Record) -> bool:
    if not sample.placed:
        return False
    settings, scale, cell = pooled.settings[0], scale_of(pooled.overall[0]), sample.cell
    period, site, condition = pooled.periods[sample.ticket], state.cells[cell], pooled.conditions[cell]
    rows = pooled.periods[NONE].rows[:]
    for level in range(LEVELS):
        rows[level] = period.rows[level]
    make_rows(pooled, state, sample, rows)
    slot = claim_slot(pooled, rows[REGION] + 0, cell)
    if has_scale(pooled.overall[0]):
        predicted = math.nan if sample.offer == NONE else period.usual[sample.offer]
        if math.isnan(predicted):
            predicted = expect(pooled, site, scale, sample, rows, cell, slot)[0]
        if sample.offer != NONE:
            fit, factor = (
                pooled.crowd_fits[period.crowding[sample.offer]],
                faded(settings, condition, sample.fleet_s)[0],
            )
            note_crowding(fit, predicted * factor, sample.rate, scale.typical)
            predicted *= crowding_factor(fit, settings, scale.typical)
        note_condition(condition, settings, state, sample, predicted, scale.typical)
    add_rate(pooled, state, rows, slot, distance_band(settings, site, sample), sample)
    if sample.ticket == NONE and not sample.pilot:
        _note_visitor(pooled, state, sample, rows)
    return True


@kernel
def _note_visitor(pooled: Pooled, state: State, sample: Record, rows: Array) -> None:
    """A data rate from another site says where a vehicle is, and so how loud it is at each site nearby."""
    scale, period = scale_of(pooled.overall[0]), math.floor(sample.fleet_s / state.settings[0].period_s)
    for slot in range(SLOTS):
        cell = pooled.neighbours[rows[REGION]].cells[slot] + 0
        if is_usable(state, cell):
            rate = expect(pooled, state.cells[cell], scale, sample, rows, cell, slot)[1]
            loudness = loudness_of(pooled.settings[0], rate * scale.per_typical, cell == sample.cell)
            join_visitors(pooled.visitors[cell], period, sector_of(state.cells[cell], sample), loudness)
