"""The controller's side of `pooled`: each cell's offer, from the map and the crowd."""

import math

from uactl.core.policies.interface import describe, end_trip, offer, refresh
from uactl.core.policies.pooled.condition import faded
from uactl.core.policies.pooled.crowd import (
    count_in,
    crowd_at,
    crowding_class,
    crowding_factor,
    harm,
    loudness_of,
    recount,
    sector_of,
    visitors_at,
)
from uactl.core.policies.pooled.neighbours import list_cells, region_of, renew_lists, slot_of
from uactl.core.policies.pooled.probe import most_telling
from uactl.core.policies.pooled.rates import (
    Scale,
    distance_band,
    has_scale,
    pooled_rate,
    prior_rate,
    scale_of,
)
from uactl.core.policies.pooled.squares import find_rows
from uactl.core.policies.pooled.tables import EMPTY, GRID, REGION, Pooled
from uactl.core.policies.pooled.vehicle import fade, note_best
from uactl.core.state.jit import kernel
from uactl.core.state.records import State
from uactl.core.state.tables import NONE, Array, Record


@kernel
def expect(
    pooled: Pooled, site: Record, scale: Scale, context: Record, rows: Array, cell: int, slot: int
) -> tuple[float, float, float]:
    """The place's rate, the same in the cell's present condition, and the standard deviation of that."""
    settings = pooled.settings[0]
    prior = prior_rate(pooled, scale, cell, distance_band(settings, site, context))
    usual, doubt = pooled_rate(pooled.sums, settings, scale, rows, slot, prior)
    factor, staleness = faded(settings, pooled.conditions[cell], context.fleet_s)
    plausible = (scale.mean if math.isnan(site.x_m) else prior) * scale.per_typical
    variance = doubt * (usual * scale.per_typical + settings.unknown) + staleness * staleness * plausible
    return usual, min(usual * factor, 1.0), math.sqrt(variance) * scale.typical


@offer.register(Pooled)
def _offer(pooled: Pooled, state: State, ticket: Record, offers: Array, eligible: Array) -> None:
    settings, scale = pooled.settings[0], scale_of(pooled.overall[0])
    trip, period = pooled.trips[ticket.vehicle], pooled.periods[ticket.row]
    fade(pooled, state, ticket)
    count_in(pooled.crowds, trip, -1)
    find_rows(pooled, state, ticket, period.rows[:])
    listed = pooled.neighbours[region_of(pooled, state, ticket, period.rows[:])].cells
    list_cells(state, listed[:], ticket, offers, period.slots[:], eligible)

    stay = trip.piloted * settings.stay_with_pilots + (1 - trip.piloted) * settings.stay_without_pilots
    stay, now = (
        stay * state.settings[0].handover_cost,
        math.floor(ticket.fleet_s / state.settings[0].period_s),
    )
    for place in range(ticket.offers):
        offered, cell = offers[place], offers[place].cell
        site, serves = state.cells[cell], cell == ticket.previous
        usual, rate, offered.spread = expect(
            pooled, site, scale, ticket, period.rows[:], cell, period.slots[place]
        )
        strength, sector = rate * scale.per_typical, sector_of(site, ticket)
        crowd = crowd_at(settings, pooled.crowds[cell], sector)
        if state.tally[0].learned:
            crowd += visitors_at(pooled.visitors[cell], settings, now, sector)
        crowding = crowding_class(strength, crowd)
        offered.rate = min(rate * crowding_factor(pooled.crowd_fits[crowding], settings, scale.typical), 1.0)
        offered.bonus = scale.typical * (stay * serves - harm(settings, strength, crowd))
        period.usual[place], period.crowding[place] = (
            usual if has_scale(pooled.overall[0]) else math.nan,
            crowding,
        )
        trip.cells[place], trip.sectors[place] = cell, sector
        trip.loudness[place] = loudness_of(settings, strength, serves)
    trip.sites = ticket.offers
    count_in(pooled.crowds, trip, 1)
    note_best(period, offers[: ticket.offers])
    ticket.probe = most_telling(pooled, state, ticket, offers[: ticket.offers], scale.per_typical)


@describe.register(Pooled)
def _describe(pooled: Pooled, state: State, ticket: Record, offers: Array, beliefs: Array) -> None:
    rows, scale = pooled.periods[NONE].rows[:], scale_of(pooled.overall[0])
    find_rows(pooled, state, ticket, rows)
    listed = pooled.neighbours[region_of(pooled, state, ticket, rows)].cells
    for cell in range(len(beliefs)):
        belief, slot = beliefs[cell], slot_of(listed[:], cell)
        sums = pooled.sums[EMPTY if slot == NONE else rows[GRID]]
        belief.samples, belief.known = sums.weight[slot], rows[REGION] != EMPTY
        belief.average = sums.total[slot] / belief.samples if belief.samples else 0.0
        _, belief.rate, belief.spread = expect(pooled, state.cells[cell], scale, ticket, rows, cell, slot)
        belief.competitive = state.cells[cell].in_service


@end_trip.register(Pooled)
def _end_trip(pooled: Pooled, state: State, vehicle: int) -> None:
    count_in(pooled.crowds, pooled.trips[vehicle], -1)
    pooled.trips[vehicle].sites = 0


@refresh.register(Pooled)
def _refresh(pooled: Pooled, state: State) -> None:
    renew_lists(pooled, state)
    recount(pooled, state)
