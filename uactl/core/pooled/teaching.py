"""What a sample teaches `pooled`."""

import math

from uactl.core.jit import as_row
from uactl.core.lanes import each, load, single
from uactl.core.ledger import Ledger, is_usable
from uactl.core.model import Sample, note_visitor, teach
from uactl.core.pooled.condition import faded, note_condition
from uactl.core.pooled.crowd import crowding_factor, join_visitors, loudness_of, note_crowding
from uactl.core.pooled.expectation import expect, ready_priors
from uactl.core.pooled.roster import claim_lane
from uactl.core.pooled.squares import (
    add_sample,
    has_scale,
    make_room,
    pooled_rate,
    prior_rate,
    prior_row,
    scale_of,
)
from uactl.core.pooled.tables import EMPTY, Pooled
from uactl.core.tables import NONE


@teach.register(Pooled)
def _teach(model: Pooled, ledger: Ledger, sample: Sample) -> None:
    settings, scale, cell = ledger.settings[0], scale_of(model), as_row(sample.cell)
    rows, lane = make_room(model, ledger, sample), NONE
    if rows.region != EMPTY:
        region = model.rosters[as_row(model.squares[as_row(rows.region)].region)]
        lane = sample.lane
        if lane == NONE or region.cells[lane] != cell:
            lane = claim_lane(model, region, cell)
    ledger.tally[0].contexts_refused += rows.finest == EMPTY or rows.motion == EMPTY
    site = ledger.cells[cell]
    prior = prior_row(model, settings, cell, single(sample.x_m - site.x_m), single(sample.y_m - site.y_m))
    if has_scale(model):
        predicted = sample.usual
        if math.isnan(predicted):
            start = prior_rate(model, settings, scale, prior)
            predicted = pooled_rate(model, settings, scale, rows, lane, start)[0]
        if sample.crowding >= 0:
            factor = faded(settings, model.conditions[cell], sample.time_s - model.measured_s[cell])[0]
            note_crowding(model.crowd_fits[sample.crowding], predicted * factor, sample.rate, scale.typical)
            predicted *= crowding_factor(model.crowd_fits, settings, sample.crowding, scale.typical)
        note_condition(model, settings, cell, sample.time_s, predicted, sample.rate, scale.typical)
    add_sample(model, settings, rows, lane, prior, sample)


@note_visitor.register(Pooled)
def _note_visitor(model: Pooled, ledger: Ledger, sample: Sample) -> None:
    """A data rate from another site says where a vehicle is, and so how loud it is at each site nearby."""
    settings, scale, rows = ledger.settings[0], scale_of(model), make_room(model, ledger, sample)
    if rows.region == EMPTY:
        return
    cells = load(model.rosters[model.squares[rows.region].region].cells)
    ready_priors(model, settings, scale)
    _, rate, _, sectors = expect(model, settings, scale, rows, cells, sample)
    loudness = loudness_of(settings, rate * scale.per_typical, cells == sample.cell)
    for lane in each(is_usable(ledger, cells)):
        join_visitors(model.visitors[cells[lane]], settings, sample.time_s, sectors[lane], loudness[lane])
