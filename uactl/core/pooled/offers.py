"""The controller's side of `pooled`: what to expect of each cell, which to probe, and what a sample teaches."""

import math
from typing import NamedTuple

from uactl.core.jit import kernel
from uactl.core.ledger import Ledger, is_allowed
from uactl.core.model import Sample, better, describe, make_offers, nobody, teach
from uactl.core.pooled.condition import condition_of, note_condition
from uactl.core.pooled.crowd import (
    crowd_at,
    crowding_class,
    crowding_factor,
    harm,
    join_crowd,
    note_crowding,
    sector_of,
)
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
from uactl.core.pooled.vehicle import best_rate, blend, corrected_rate, worth
from uactl.core.streams import mix
from uactl.core.tables import NONE, Array, Record, find


class View(NamedTuple):
    """What all the cells of one estimate have in common."""

    scale: Scale
    rows: Rows
    region: int


@make_offers.register(Pooled)
def _(model: Pooled, ledger: Ledger, ticket: Record, offers: Array, eligible: Array) -> None:
    settings, view = ledger.settings[0], _view(model, ledger, ticket)
    typical = view.scale.typical
    piloted = ledger.vehicles.rows[ticket.vehicle].piloted
    stay = settings.handover_cost * blend(settings.stay_without_pilots, settings.stay_with_pilots, piloted)
    _list_cells(ledger, model.rosters[view.region], ticket, offers, eligible)
    for offer in offers[: ticket.offers]:
        cell = offer.cell
        rate, spread = _expect(model, ledger, view, ticket, cell, offer.crowding)
        strength, sector = rate / typical, sector_of(ledger.cells[cell], ticket.x_m, ticket.y_m)
        crowd, serves = crowd_at(ledger, cell, sector), cell == ticket.previous
        join_crowd(ledger, ledger.links[ticket.vehicle, cell], cell, sector, strength, serves)
        offer.crowding = crowding_class(strength, crowd)
        offer.rate = min(rate * crowding_factor(model.crowd_fits[offer.crowding], settings, typical), 1.0)
        offer.spread, offer.competitive = spread, True
        offer.bonus = typical * (stay * serves - harm(settings, strength, crowd))
    ticket.probe = _most_telling(ledger, ticket, offers[: ticket.offers], typical)


@teach.register(Pooled)
def _(model: Pooled, ledger: Ledger, sample: Sample) -> None:
    settings, scale = ledger.settings[0], scale_of(model)
    keys = keys_of(settings, sample.x_m, sample.y_m, sample.speed_mps, sample.heading_deg)
    rows, lane = make_room(model, ledger, keys, sample)
    if model.overall[0].squares > 0:  # until then the predictions have no scale
        prior = prior_rate(model, ledger, scale, sample.cell, sample.x_m, sample.y_m)
        predicted = pooled_rate(model, settings, scale, rows, lane, prior)[0]
        condition = model.conditions[sample.cell]
        if sample.crowding != NONE:
            fit = model.crowd_fits[sample.crowding]
            factor = condition_of(condition, settings, sample.time_s)[0]
            note_crowding(fit, predicted * factor, sample.rate, scale.typical)
            predicted *= crowding_factor(fit, settings, scale.typical)
        note_condition(condition, settings, sample.time_s, predicted, sample.rate, scale.typical)
    add_sample(model, ledger, rows, lane, sample)


@describe.register(Pooled)
def _(model: Pooled, ledger: Ledger, ticket: Record, offers: Array, beliefs: Array) -> None:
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


@kernel
def _list_cells(ledger: Ledger, region: Record, ticket: Record, offers: Array, eligible: Array) -> None:
    """The region's own cells and the serving one; then others, if position cannot speak for or against them."""
    tally = ledger.tally[0]
    ticket.offers = 0
    for lane in range(LANES):
        if is_allowed(ledger, eligible, region.cells[lane]):
            _insert(ticket, offers, region.cells[lane], lane)
    if tally.cells <= LANES:
        return
    if is_allowed(ledger, eligible, ticket.previous) and lane_of(region, ticket.previous) == NONE:
        _insert(ticket, offers, ticket.previous, NONE)
    takes_any = len(eligible) > 0 or ticket.offers == 0
    if takes_any or tally.cells_unplaced:
        start = mix(ticket.stream, 0) % len(ledger.cells)
        for step in range(len(ledger.cells)):
            cell = (start + step) % len(ledger.cells)
            is_wanted = is_allowed(ledger, eligible, cell) and (
                takes_any or math.isnan(ledger.cells[cell].x_m)
            )
            if (
                is_wanted
                and ticket.offers < len(offers)
                and cell != ticket.previous
                and lane_of(region, cell) == NONE
            ):
                _insert(ticket, offers, cell, NONE)


@kernel
def _insert(ticket: Record, offers: Array, cell: int, lane: int) -> None:
    """Keep the offers in the order of the cells. Until it is worked out, `crowding` holds the lane."""
    at = ticket.offers
    while at > 0 and offers[at - 1].cell > cell:
        offers[at].cell, offers[at].crowding = offers[at - 1].cell, offers[at - 1].crowding
        at -= 1
    offers[at].cell, offers[at].crowding = cell, lane
    ticket.offers += 1


@kernel
def _most_telling(ledger: Ledger, ticket: Record, offers: Array, typical: float) -> int:
    """The cell whose pilot is likeliest to change the choice: the least sure, for its gap to its rival."""
    settings, links, reference = ledger.settings[0], ledger.links[ticket.vehicle], best_rate(offers)
    first = second = 0.0
    for offer in offers:
        value = worth(settings, ticket, offer, corrected_rate(offer, links[offer.cell].shortfall, reference))
        first, second = max(first, value), max(second, min(first, value))
    probe = nobody()
    for offer in offers:
        link = links[offer.cell]
        value = worth(settings, ticket, offer, corrected_rate(offer, link.shortfall, reference))
        gap = first - (second if value == first else value) + settings.tie * typical
        variance = settings.scatter * offer.rate * typical + settings.curiosity * offer.spread * offer.spread
        probe = better(probe, variance * (1 - link.weight) / (gap * gap), offer.cell, ledger, ticket.stream)
    return probe.cell
