"""The controller's side of `pooled`: what to expect of each cell, and what a sample teaches."""

import math
from typing import NamedTuple

from uactl.core.jit import kernel, widened
from uactl.core.ledger import Ledger
from uactl.core.model import ELSEWHERE, Sample, describe, make_offers, teach
from uactl.core.pooled.candidates import list_cells
from uactl.core.pooled.condition import condition_of, note_condition
from uactl.core.pooled.crowd import (
    crowd_at,
    crowding_class,
    crowding_factor,
    harm,
    join_crowd,
    join_visitors,
    note_crowding,
    sector_of,
    visitors_at,
)
from uactl.core.pooled.probe import most_telling
from uactl.core.pooled.roster import lane_of, open_region
from uactl.core.pooled.squares import (
    Rows,
    Scale,
    add_sample,
    make_room,
    pooled_rate,
    prior_rate,
    rows_of,
    scale_of,
    sums_in,
)
from uactl.core.pooled.tables import LANES, Pooled, keys_of
from uactl.core.tables import NONE, Array, Record, find


class View(NamedTuple):
    """What all the cells of one estimate have in common."""

    scale: Scale
    rows: Rows
    region: int


@make_offers.register(Pooled)
def _make_offers(model: Pooled, ledger: Ledger, ticket: Record, offers: Array, eligible: Array) -> None:
    settings, view = ledger.settings[0], _view(model, ledger, ticket)
    typical = view.scale.typical
    piloted = ledger.vehicles.rows[ticket.vehicle].piloted
    stay = settings.handover_cost * (
        piloted * settings.stay_with_pilots + (1 - piloted) * settings.stay_without_pilots
    )
    links = ledger.links[ticket.vehicle]
    list_cells(ledger, model.rosters[view.region], ticket, offers, eligible)
    for offer in offers[: ticket.offers]:
        cell, lane = widened(offer.cell), widened(offer.crowding)
        rate, spread = _expect(model, ledger, view, ticket, cell, lane)
        strength, sector = rate / typical, sector_of(ledger.cells[cell], ticket.x_m, ticket.y_m)
        crowd, serves = crowd_at(ledger, cell, sector), cell == ticket.previous
        if ledger.tally[0].learned:
            crowd += visitors_at(model.visitors[cell], settings, ticket.time_s, sector)
        join_crowd(ledger, links[cell], cell, sector, strength, serves)
        offer.crowding = crowding_class(strength, crowd)
        offer.rate = min(rate * crowding_factor(model.crowd_fits[offer.crowding], settings, typical), 1.0)
        offer.spread, offer.competitive = spread, True
        offer.bonus = typical * (stay * serves - harm(settings, strength, crowd))
    ticket.probe = most_telling(ledger, ticket, offers[: ticket.offers], typical)


@teach.register(Pooled)
def _teach(model: Pooled, ledger: Ledger, sample: Sample) -> None:
    settings, scale = ledger.settings[0], scale_of(model)
    keys = keys_of(settings, sample.x_m, sample.y_m, sample.speed_mps, sample.heading_deg)
    rows, lane = make_room(model, ledger, keys, sample)
    if model.overall[0].squares > 0:  # until then the predictions have no scale
        prior = prior_rate(model, ledger, scale, sample.cell, sample.x_m, sample.y_m)
        predicted = pooled_rate(model, settings, scale, rows, lane, prior)[0]
        condition = model.conditions[sample.cell]
        if sample.crowding >= 0:
            fit = model.crowd_fits[sample.crowding]
            factor = condition_of(condition, settings, sample.time_s)[0]
            note_crowding(fit, predicted * factor, sample.rate, scale.typical)
            predicted *= crowding_factor(fit, settings, scale.typical)
        note_condition(condition, settings, sample.time_s, predicted, sample.rate, scale.typical)
    add_sample(model, ledger, rows, lane, sample)
    if sample.crowding == ELSEWHERE and not sample.pilot and lane != NONE:
        _note_visitor(model, ledger, View(scale, rows, find(model.regions, keys.region)), sample)


@kernel
def _note_visitor(model: Pooled, ledger: Ledger, view: View, sample: Sample) -> None:
    """A data rate from another site says where a vehicle is, and so how loud it is at each site nearby."""
    settings, scale = ledger.settings[0], view.scale
    for lane in range(LANES):
        cell = model.rosters[view.region].cells[lane]
        if cell != NONE and ledger.cells[cell].in_service:
            prior = prior_rate(model, ledger, scale, cell, sample.x_m, sample.y_m)
            rate = pooled_rate(model, settings, scale, view.rows, lane, prior)[0]
            strength = rate * condition_of(model.conditions[cell], settings, sample.time_s)[0] / scale.typical
            sector = sector_of(ledger.cells[cell], sample.x_m, sample.y_m)
            join_visitors(
                model.visitors[cell], settings, sample.time_s, sector, strength, cell == sample.cell
            )


@describe.register(Pooled)
def _describe(model: Pooled, ledger: Ledger, ticket: Record, offers: Array, beliefs: Array) -> None:
    view = _view(model, ledger, ticket)
    for cell in range(len(beliefs)):
        belief, lane = beliefs[cell], lane_of(model.rosters[view.region], cell)
        belief.samples, total = sums_in(model, view.rows.grid, lane)
        belief.average = total / belief.samples if belief.samples else 0.0
        belief.rate, belief.spread = _expect(model, ledger, view, ticket, cell, lane)
        belief.competitive = ledger.cells[cell].in_service


@kernel
def _view(model: Pooled, ledger: Ledger, ticket: Record) -> View:
    keys = keys_of(ledger.settings[0], ticket.x_m, ticket.y_m, ticket.speed_mps, ticket.heading_deg)
    row = find(model.regions, keys.region)
    if row == NONE:
        open_region(model, ledger, model.rosters[NONE], ticket.x_m, ticket.y_m)
    return View(scale_of(model), rows_of(model, keys), row)


@kernel
def _expect(
    model: Pooled, ledger: Ledger, view: View, ticket: Record, cell: int, lane: int
) -> tuple[float, float]:
    """A cell's rate at the ticket's context, crowding aside, and the standard deviation of that estimate."""
    settings, scale = ledger.settings[0], view.scale
    prior = prior_rate(model, ledger, scale, cell, ticket.x_m, ticket.y_m)
    rate, doubt = pooled_rate(model, settings, scale, view.rows, lane, prior)
    factor, staleness = condition_of(model.conditions[cell], settings, ticket.time_s)
    plausible = scale.mean if math.isnan(ledger.cells[cell].x_m) else prior
    variance = (
        doubt * (rate + settings.unknown * scale.typical) + staleness * staleness * plausible
    ) * scale.typical
    return min(rate * factor, 1.0), math.sqrt(variance)
