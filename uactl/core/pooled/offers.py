"""The controller's side of `pooled`: each cell's offer, from the map and the crowd."""

import math

from uactl.core.jit import as_row, kernel
from uactl.core.lanes import LANES, gather, highest, lane_numbers, load, minimum, prefetch, store, where
from uactl.core.ledger import MAP_ROWS, Ledger
from uactl.core.model import describe, fetch_rows, locate, make_offers
from uactl.core.pooled.candidates import list_cells
from uactl.core.pooled.crowd import (
    crowd_at,
    crowding_class,
    crowding_factor,
    harm,
    join_crowds,
    loudness_of,
    visitors_at,
)
from uactl.core.pooled.expectation import expect, ready_priors
from uactl.core.pooled.probe import most_telling
from uactl.core.pooled.roster import lane_of, open_region
from uactl.core.pooled.squares import NO_ROWS, find_rows, has_scale, rows_of, scale_of
from uactl.core.pooled.tables import CROWDINGS, EMPTY, GRID_LEVEL, Pooled
from uactl.core.tables import NONE, Array, Record


@locate.register(Pooled)
@kernel
def _locate(model: Pooled, ledger: Ledger, questions: Array) -> None:
    settings, scale = ledger.settings[0], scale_of(model)
    ready_priors(model, settings, scale)
    for start in range(0, CROWDINGS, LANES):
        factors = crowding_factor(model.crowd_fits, settings, lane_numbers() + start, scale.typical)
        store(model.ready.crowd_factors[start:], factors)
    find_rows(model, settings, questions)


@fetch_rows.register(Pooled)
def _fetch_rows(model: Pooled, rows: Array, to_teach: bool) -> None:
    for level in range(GRID_LEVEL, MAP_ROWS):  # the wider squares are few, and so at hand
        prefetch(model.rates, rows[level])
        if to_teach:
            prefetch(model.epochs, rows[level])


@make_offers.register(Pooled)
def _make_offers(model: Pooled, ledger: Ledger, ticket: Record, offers: Array, eligible: Array) -> None:
    settings, scale = ledger.settings[0], scale_of(model)
    piloted = ledger.vehicles.rows[ticket.vehicle].piloted
    stay = settings.handover_cost * (
        piloted * settings.stay_with_pilots + (1 - piloted) * settings.stay_without_pilots
    )
    rows = rows_of(model, settings, ticket)
    list_cells(ledger, model.rosters[_roster(model, ledger, ticket)], ticket, offers, eligible)
    for index in range(ticket.blocks):
        block = offers[index]
        cells = load(block.cell)
        usual, rate, spread, sectors = expect(model, settings, scale, rows, cells, ticket)
        strength, serves = rate * scale.per_typical, cells == ticket.previous
        crowd = crowd_at(ledger, cells, sectors)
        if ledger.tally[0].learned:
            crowd = crowd + visitors_at(model.visitors, settings, cells, sectors, ticket.time_s)
        crowding = crowding_class(strength, crowd)
        crowded = where(cells >= 0, minimum(rate * gather(model.ready.crowd_factors, crowding), 1.0), 0.0)
        ticket.best_rate = max(ticket.best_rate, highest(crowded))
        voice = ledger.voices[ticket.vehicle, index]
        join_crowds(ledger, voice, cells, sectors, loudness_of(settings, strength, serves))
        store(block.rate, crowded)
        store(block.usual, usual + (0.0 if has_scale(model) else math.nan))
        store(block.spread, spread)
        store(block.bonus, scale.typical * (where(serves, stay, 0.0) - harm(settings, strength, crowd)))
        store(block.crowding, crowding)
        store(block.competitive, cells >= 0)
        rows = NO_ROWS  # the second block's cells have no lanes
    ticket.probe = most_telling(ledger, ticket, offers[: ticket.blocks], scale.per_typical)


@describe.register(Pooled)
def _describe(model: Pooled, ledger: Ledger, ticket: Record, offers: Array, beliefs: Array) -> None:
    settings, roster = ledger.settings[0], model.rosters[_roster(model, ledger, ticket)]
    for cell in range(len(beliefs)):
        belief, lane = beliefs[cell], lane_of(roster, cell)
        rows, lane = (NO_ROWS, 0) if lane == NONE else (rows_of(model, settings, ticket), lane)
        belief.samples, total = model.rates[rows.grid].weight[lane], model.rates[rows.grid].total[lane]
        belief.average = total / belief.samples if belief.samples else 0.0
        expected = expect(model, settings, scale_of(model), rows, lane_numbers() * 0 + cell, ticket)
        belief.rate, belief.spread = expected.rate[lane], expected.spread[lane]
        belief.competitive = ledger.cells[cell].in_service


@kernel
def _roster(model: Pooled, ledger: Ledger, ticket: Record) -> int:
    if ticket.rows[0] != EMPTY:
        return as_row(model.squares[ticket.rows[0]].region)
    open_region(model, ledger, model.rosters[NONE], ticket.x_m, ticket.y_m)
    return NONE
