"""A vehicle's side of `pooled`: Thompson sampling around the map's rates, corrected by its own last few."""

import math

from uactl.core.policies.choosing import NOBODY, better, has_competitive
from uactl.core.policies.interface import accept, choose, observe, start_trip
from uactl.core.policies.pooled.tables import Pooled
from uactl.core.state.jit import kernel
from uactl.core.state.records import State, is_handover, is_usable
from uactl.core.state.streams import mix, normal
from uactl.core.state.tables import NONE, Array, Record
from uactl.core.state.tickets import is_on_trip

_PILOT_MEMORY = 0.9  # a period
_REFERENCE_SHARE = 0.25
_SPENT = 1e-4


@start_trip.register(Pooled)
def _start_trip(pooled: Pooled, state: State, vehicle: int) -> None:
    pooled.trips[vehicle].piloted = 0.0
    for link in pooled.links[vehicle]:
        link.shortfall = link.weight = 0.0


@accept.register(Pooled)
def _accept(pooled: Pooled, state: State, ticket: Record, offers: Array) -> None:
    fade(pooled, state, ticket)
    note_best(pooled.periods[ticket.row], offers)


@choose.register(Pooled)
def _choose(pooled: Pooled, state: State, ticket: Record, offers: Array) -> int:
    """A draw is held for some periods, since each fresh one could cost a handover."""
    settings, period, vehicle = (
        pooled.settings[0],
        pooled.periods[ticket.row],
        state.vehicles.rows[ticket.vehicle],
    )
    links = pooled.links[ticket.vehicle if is_on_trip(state, ticket) else NONE]
    width = settings.draw_width * (1 - pooled.trips[ticket.vehicle].piloted)
    draws = mix(mix(vehicle.stream, int(vehicle.periods / settings.draw_periods)), 5)
    best, competitive = NOBODY, has_competitive(state, offers)
    for offer in offers:
        if offer.competitive == competitive and is_usable(state, offer.cell):
            rate = corrected_rate(period, offer, links[offer.cell].shortfall)
            if width > 0:
                sigma = width * offer.spread * math.sqrt(max(1 - links[offer.cell].weight, 0.0))
                rate += sigma * normal(draws, state.cells[offer.cell].key)
            value = worth(settings, state.settings[0], ticket, offer, rate)
            best = better(best, value, offer.cell, state.cells, mix(ticket.stream, 4))
    return best[1]


@observe.register(Pooled)
def _observe(pooled: Pooled, state: State, ticket: Record, sample: Record) -> None:
    """A rate that comes some periods late counts for as much as would be left of it by now."""
    settings, trip = pooled.settings[0], pooled.trips[ticket.vehicle]
    if sample.pilot:
        trip.piloted = 1.0
    if sample.offer != NONE:
        offered, link = state.offers[ticket.row, sample.offer].rate, pooled.links[ticket.vehicle, sample.cell]
        late_s = abs(trip.time_s - ticket.time_s) - 1.5 * state.settings[0].period_s
        trust = settings.trust * (math.exp(-late_s / settings.shortfall_s) if late_s > 0 else 1.0)
        link.shortfall += trust * (
            (offered - sample.rate) / _unit(pooled.periods[ticket.row], offered) - link.shortfall
        )
        link.weight += trust * (1 - link.weight)


@kernel
def fade(pooled: Pooled, state: State, ticket: Record) -> None:
    trip = pooled.trips[ticket.vehicle]
    kept = math.exp(-abs(ticket.time_s - trip.time_s) / pooled.settings[0].shortfall_s)
    trip.piloted, trip.time_s = trip.piloted * _PILOT_MEMORY, ticket.time_s
    for link in pooled.links[ticket.vehicle, : state.settings[0].cell_span]:
        is_left = (
            link.weight * kept * kept >= _SPENT
        )  # or it would go on into denormal numbers, which are slow
        link.weight, link.shortfall = link.weight * kept * kept * is_left, link.shortfall * kept * is_left


@kernel
def note_best(period: Record, offers: Array) -> None:
    period.best_rate = 0.0
    for offer in offers:
        period.best_rate = max(period.best_rate, offer.rate)


@kernel
def corrected_rate(period: Record, offer: Record, shortfall: float) -> float:
    return float(offer.rate - shortfall * _unit(period, offer.rate))


@kernel
def worth(settings: Record, shared: Record, ticket: Record, offer: Record, rate: float) -> float:
    kept = max(rate, 0.0) * (1 - shared.handover_cost * is_handover(ticket.previous, offer.cell))
    return float(max(kept + offer.bonus, settings.least_share * kept))


@kernel
def _unit(period: Record, offered: float) -> float:
    """A shortfall is relative to the offer's rate and some of the best offer's, so it moves with the map."""
    return float(offered + _REFERENCE_SHARE * period.best_rate + 1e-30)
