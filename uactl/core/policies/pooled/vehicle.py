"""A vehicle's side of `pooled`: Thompson sampling around the offers, corrected by its own last few rates."""

import math

from uactl.core.policies.choosing import NOBODY, better, has_competitive
from uactl.core.policies.interface import accept, choose, observe, start_trip
from uactl.core.policies.pooled.crowd import book
from uactl.core.policies.pooled.tables import SECTORS, Pooled
from uactl.core.state.jit import kernel
from uactl.core.state.records import State, is_handover, is_usable
from uactl.core.state.streams import mix, normal
from uactl.core.state.tables import NONE, Array, Record
from uactl.core.state.tickets import is_on_trip

_PILOT_MEMORY = 0.9  # a period
_REFERENCE_SHARE = 0.25
_LARGEST_WINDFALL = 8.0
_UNCONFIRMED = 0.2  # of a failure: advice that was not carried out may only have been refused
_SPENT = 1e-4  # or what fades would go on into denormal numbers, which are slow


@start_trip.register(Pooled)
def _start_trip(pooled: Pooled, state: State, vehicle: int) -> None:
    trip = pooled.trips[vehicle]
    trip.piloted = trip.names_serving = 0.0
    trip.is_moving = trip.is_carried = False
    trip.serving = trip.left = NONE
    for link in pooled.links[vehicle]:
        link.shortfall = link.weight = link.failed = link.named_s = 0.0


@accept.register(Pooled)
def _accept(pooled: Pooled, state: State, ticket: Record, offers: Array) -> None:
    begin_period(pooled, state, ticket)
    note_best(pooled.periods[ticket.row], offers)


@choose.register(Pooled)
def _choose(pooled: Pooled, state: State, ticket: Record, offers: Array) -> int:
    cell = best_cell(pooled, state, ticket, offers)
    if is_on_trip(state, ticket) and state.vehicles.rows[ticket.vehicle].last_ticket == ticket.number:
        pooled.trips[ticket.vehicle].is_moving = is_handover(ticket.previous, cell)
        book(pooled.crowds, pooled.trips[ticket.vehicle], cell)
    return cell


@observe.register(Pooled)
def _observe(pooled: Pooled, state: State, ticket: Record, sample: Record) -> None:
    """A rate that comes some periods late counts for as much as would be left of it by now."""
    settings, trip, link = (
        pooled.settings[0],
        pooled.trips[ticket.vehicle],
        pooled.links[ticket.vehicle, sample.cell],
    )
    late_s = max(abs(trip.time_s - ticket.time_s) - 1.5 * state.settings[0].period_s, 0.0)
    left = math.exp(-late_s / settings.shortfall_s) if late_s else 1.0
    link.failed += left * ((sample.rate == 0) - link.failed)
    if sample.pilot:
        trip.piloted = 1.0
    else:
        trip.is_carried = sample.rate > 0
        if state.vehicles.rows[ticket.vehicle].last_ticket == ticket.number:
            trip.is_moving = False
            book(pooled.crowds, trip, sample.cell)
    if sample.offer != NONE:
        offered = state.offers[ticket.row, sample.offer].rate
        shortfall = max(
            (offered - sample.rate) / _unit(pooled.periods[ticket.row], offered), -_LARGEST_WINDFALL
        )
        trust = left * min(settings.trust if trip.piloted > 0.5 else settings.data_trust, 1.0)
        link.shortfall += trust * (shortfall - link.shortfall)
        link.weight += trust * (1 - link.weight)


@kernel
def begin_period(pooled: Pooled, state: State, ticket: Record) -> None:
    """Let the vehicle's own evidence fade, and hold it against a cell if a handover did not end there."""
    settings, trip, links = pooled.settings[0], pooled.trips[ticket.vehicle], pooled.links[ticket.vehicle]
    elapsed_s = abs(ticket.time_s - trip.time_s)
    kept, shunned = math.exp(-elapsed_s / settings.shortfall_s), math.exp(-elapsed_s / settings.failure_s)
    for link in links[: state.settings[0].cell_span]:
        if not link.weight + link.failed:
            continue
        is_left = link.weight * kept * kept >= _SPENT
        link.weight, link.shortfall = link.weight * kept * kept * is_left, link.shortfall * kept * is_left
        link.failed *= shunned * (link.failed >= _SPENT)
    if trip.is_moving and ticket.believed >= 0 and ticket.believed != ticket.previous:
        links[ticket.believed].failed = min(links[ticket.believed].failed + _UNCONFIRMED, 1.0)
    trip.piloted, trip.time_s, trip.is_moving = trip.piloted * _PILOT_MEMORY, ticket.time_s, False


@kernel
def note_best(period: Record, offers: Array) -> None:
    period.best_rate = 0.0
    for offer in offers:
        period.best_rate = max(period.best_rate, offer.rate)


@kernel
def best_cell(pooled: Pooled, state: State, ticket: Record, offers: Array) -> int:
    """A draw is held for some periods, since each fresh one could cost a handover."""
    settings, vehicle = pooled.settings[0], state.vehicles.rows[ticket.vehicle]
    row = ticket.vehicle if is_on_trip(state, ticket) else NONE
    trip, links = pooled.trips[ticket.vehicle], pooled.links[row]
    width = settings.draw_width * (1 - trip.piloted)
    draws = mix(mix(vehicle.stream, int(vehicle.periods / settings.draw_periods)), 5)
    best, competitive = NOBODY, has_competitive(state, offers)
    for offer in offers:
        cell = offer.cell
        if offer.competitive == competitive and is_usable(state, cell):
            link, draw = links[cell], 0.0
            if width > 0:
                sigma = width * offer.spread * math.sqrt(max(1 - link.weight, 0.0))
                draw = sigma * float(normal(draws, state.cells[cell].key))
            was_piloted = state.probed[ticket.row, cell // 8] >> cell % 8 & 1 == 1
            value = worth(pooled, state, ticket, offer, link, draw, was_piloted and not link.failed)
            others = pooled.crowds[cell, SECTORS].count - (trip.is_booked and trip.booked == cell)
            if others >= state.cells[cell].max_vehicles and cell != ticket.previous:  # filled since the offer
                value = -1 / (1 + value)
            best = better(best, value, cell, state.cells, mix(ticket.stream, 4))
    return best[1]


@kernel
def worth(
    pooled: Pooled, state: State, ticket: Record, offer: Record, link: Record, draw: float, is_piloted: bool
) -> float:
    """The rate that the vehicle expects, less the handover, times the share that the bonus leaves of it."""
    settings = pooled.settings[0]
    rate = offer.rate - link.shortfall * _unit(pooled.periods[ticket.row], offer.rate) + draw
    rate = max(rate, 0.01 * offer.rate) * (
        1 - state.settings[0].handover_cost * is_handover(ticket.previous, offer.cell)
    )
    share = max(1 + offer.bonus / offer.rate, 1e-7) if offer.rate > 0 else 1.0
    if is_piloted:
        share = max(share, settings.piloted_share)
    return float(rate * share * (math.exp(-settings.failure_loss * link.failed) if link.failed else 1.0))


@kernel
def _unit(period: Record, offered: float) -> float:
    """A shortfall is relative to the offer's rate and some of the best offer's, so it moves with the map."""
    return float(offered + _REFERENCE_SHARE * period.best_rate + 1e-30)
