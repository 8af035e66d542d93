"""The controller's side of `pooled`: which cells compete for a vehicle, and what each one offers."""

import math

from uactl.core.policies.choosing import add_offer
from uactl.core.policies.interface import describe, end_trip, offer, refresh
from uactl.core.policies.pooled.crowd import count_in, recount
from uactl.core.policies.pooled.curve import curve_of
from uactl.core.policies.pooled.neighbours import list_cells, region_of, renew_lists, slot_of
from uactl.core.policies.pooled.outlook import foresee_links, foresee_rate, loudness
from uactl.core.policies.pooled.prices import add_bonus
from uactl.core.policies.pooled.probe import most_telling
from uactl.core.policies.pooled.rates import has_scale, scale_of
from uactl.core.policies.pooled.reports import omits_serving, place_in
from uactl.core.policies.pooled.risk import LIKELY
from uactl.core.policies.pooled.squares import find_rows, row_ahead
from uactl.core.policies.pooled.tables import EMPTY, GRID, REGION, Pooled
from uactl.core.policies.pooled.vehicle import begin_period, best_cell, note_best, worth
from uactl.core.state.jit import kernel
from uactl.core.state.records import State
from uactl.core.state.tables import NONE, Array, Record

_FRESH = 0.25  # periods
# Why a cell might not be chosen. Only the cells with the lowest of these compete.
_OPEN, _FULL, _UNLIKELY, _UNHEARD = range(4)


@offer.register(Pooled)
def _offer(pooled: Pooled, state: State, ticket: Record, offers: Array, eligible: Array) -> None:
    trip = pooled.trips[ticket.vehicle]
    begin_period(pooled, state, ticket)
    if ticket.previous != trip.serving:
        trip.left, trip.left_s, trip.serving, trip.borne_db = (
            trip.serving,
            ticket.time_s,
            ticket.previous,
            0.0,
        )
    count_in(pooled.crowds, trip, -1)
    trip.is_booked = False
    _list(pooled, state, ticket, offers, eligible)
    made = offers[: ticket.offers]
    _appraise(pooled, state, ticket, made)
    ticket.probe = most_telling(pooled, state, ticket, made, scale_of(pooled.overall[0]).per_typical)

    for place in range(len(made)):
        outlook = pooled.outlooks[ticket.row, place]
        trip.cells[place], trip.sectors[place] = made[place].cell, outlook.sector
        trip.snr[place] = loudness(outlook)
        outlook.per_nat *= has_scale(pooled.overall[0])  # a guess at the scale must teach nothing
    trip.sites, trip.booked = len(made), best_cell(pooled, state, ticket, made)
    trip.is_booked = True
    count_in(pooled.crowds, trip, 1)


@kernel
def _list(pooled: Pooled, state: State, ticket: Record, offers: Array, eligible: Array) -> int:
    """Begin an offer for each cell to consider, and return the row of the place's neighbour list."""
    period = pooled.periods[ticket.row]
    find_rows(pooled, state, ticket, period.rows[:])
    region = region_of(pooled, state, ticket, period.rows[:])
    list_cells(state, pooled.neighbours[region].cells[:], ticket, offers, period.slots[:], eligible)
    return region


@kernel
def _appraise(pooled: Pooled, state: State, ticket: Record, offers: Array) -> None:
    by_rates, by_signal, scale = curve_of(pooled, False), curve_of(pooled, True), scale_of(pooled.overall[0])
    foresee_links(pooled, state, ticket, offers, by_signal.noise_dbm)
    _bar(pooled, state, ticket, offers)
    ahead = pooled.sums[row_ahead(pooled, state, ticket)]
    for place in range(len(offers)):
        if offers[place].competitive:
            curve = by_rates if math.isnan(pooled.outlooks[ticket.row, place].signal_dbm) else by_signal
            foresee_rate(pooled, state, ticket, offers[place], place, curve, scale)
            add_bonus(pooled, state, ticket, offers[place], place, curve, ahead)
    note_best(pooled.periods[ticket.row], offers)


@kernel
def _bar(pooled: Pooled, state: State, ticket: Record, offers: Array) -> None:
    """A cell that does not compete offers nothing. An unlikely one may still prove itself by a pilot."""
    outlooks, lowest = pooled.outlooks[ticket.row], _UNHEARD
    for place in range(len(offers)):
        outlooks[place].objection = _objection(pooled, state, ticket, offers[place].cell, outlooks[place])
        lowest = min(lowest, outlooks[place].objection)
    for place in range(len(offers)):
        objection = outlooks[place].objection
        offers[place].competitive = objection == lowest or (objection == _UNLIKELY and lowest == _OPEN)


@kernel
def _objection(pooled: Pooled, state: State, ticket: Record, cell: int, outlook: Record) -> int:
    report, serves = state.reports[ticket.vehicle], cell == ticket.previous
    age_s, is_unlikely = abs(ticket.time_s - report.time_s), outlook.risk >= LIKELY
    is_measured = report.heard != NONE and not (serves and omits_serving(pooled.trips[ticket.vehicle]))
    if is_measured and place_in(report, cell) == NONE:
        if report.heard and age_s <= _FRESH * state.settings[0].period_s:
            return _UNHEARD
        if is_unlikely and not serves and age_s <= pooled.settings[0].report_s:
            return _UNHEARD
    if is_unlikely:
        return _UNLIKELY
    return _FULL if outlook.load >= state.cells[cell].max_vehicles else _OPEN


@describe.register(Pooled)
def _describe(pooled: Pooled, state: State, ticket: Record, offers: Array, beliefs: Array) -> None:
    """The cells that an estimate would offer are appraised together, and then each of the others alone."""
    period, trip = pooled.periods[NONE], pooled.trips[ticket.vehicle]
    count_in(pooled.crowds, trip, -1)
    listed = pooled.neighbours[_list(pooled, state, ticket, offers, state.probed[0, :0])].cells
    for turn in range(NONE, len(beliefs)):
        if turn != NONE:
            if not math.isnan(beliefs[turn].worth) or not state.cells[turn].exists:
                continue
            ticket.offers, period.slots[0] = 0, slot_of(listed[:], turn)
            add_offer(ticket, offers, turn)
        _appraise(pooled, state, ticket, offers[: ticket.offers])
        for place in range(ticket.offers):
            made, outlook, slot = offers[place], pooled.outlooks[NONE, place], period.slots[place]
            belief, sums = beliefs[made.cell], pooled.sums[EMPTY if slot == NONE else period.rows[GRID]]
            link = pooled.links[ticket.vehicle, made.cell]
            belief.samples, belief.known = sums.weight[slot], period.rows[REGION] != EMPTY
            belief.average = sums.total[slot] / belief.samples if belief.samples else 0.0
            belief.rate, belief.spread = made.rate, made.spread
            belief.competitive = made.competitive and turn == NONE
            belief.rsrp_dbm, belief.load, belief.risk = outlook.signal_dbm, outlook.load, outlook.whole_risk
            belief.worth = worth(pooled, state, ticket, made, link, 0.0, False)
    count_in(pooled.crowds, trip, 1)


@end_trip.register(Pooled)
def _end_trip(pooled: Pooled, state: State, vehicle: int) -> None:
    count_in(pooled.crowds, pooled.trips[vehicle], -1)
    pooled.trips[vehicle].sites, pooled.trips[vehicle].is_booked = 0, False


@refresh.register(Pooled)
def _refresh(pooled: Pooled, state: State) -> None:
    renew_lists(pooled, state)
    recount(pooled, state)
