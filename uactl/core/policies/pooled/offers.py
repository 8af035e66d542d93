"""The controller's side of `pooled`: each cell's offer, from the map, the vehicle's report and the crowd."""

import math

from uactl.core.policies.choosing import add_offer
from uactl.core.policies.interface import describe, end_trip, offer, refresh
from uactl.core.policies.pooled.condition import faded
from uactl.core.policies.pooled.crowd import count_in, note_crowd, recount, sector_of
from uactl.core.policies.pooled.curve import NATS_PER_DB, Curve, cost_to_others, crowded_rate, curve_of, din
from uactl.core.policies.pooled.neighbours import list_cells, region_of, renew_lists, slot_of
from uactl.core.policies.pooled.probe import most_telling
from uactl.core.policies.pooled.rates import (
    Scale,
    distance_band,
    has_scale,
    pooled_miss,
    pooled_rate,
    priors,
    scale_of,
)
from uactl.core.policies.pooled.risk import drowning_risk, pooled_risk, tolerance_db
from uactl.core.policies.pooled.signals import foresee, omits_serving, place_in, relevance
from uactl.core.policies.pooled.squares import find_rows, row_ahead
from uactl.core.policies.pooled.tables import EMPTY, GRID, REGION, Pooled
from uactl.core.policies.pooled.vehicle import begin_period, best_cell, note_best, worth
from uactl.core.state.jit import kernel
from uactl.core.state.records import State
from uactl.core.state.tables import NONE, Array, Record
from uactl.core.state.tickets import place_of

_LEAST_NATS, _MOST_NATS = 1e-9, 24.0  # of log(1 + SNR); the most keeps a crowd's sums within 63 bits
_HOPELESS = 0.5  # a risk
_FRESH = 0.25  # periods
# Why a cell might not be chosen. Only the cells with the lowest of these compete.
_OPEN, _FULL, _UNLIKELY, _UNHEARD = range(4)


@offer.register(Pooled)
def _offer(pooled: Pooled, state: State, ticket: Record, offers: Array, eligible: Array) -> None:
    trip, period = pooled.trips[ticket.vehicle], pooled.periods[ticket.row]
    begin_period(pooled, state, ticket)
    count_in(pooled.crowds, trip, -1)
    trip.is_booked = False
    find_rows(pooled, state, ticket, period.rows[:])
    listed = pooled.neighbours[region_of(pooled, state, ticket, period.rows[:])].cells
    list_cells(state, listed[:], ticket, offers, period.slots[:], eligible)
    made = offers[: ticket.offers]
    _appraise(pooled, state, ticket, made)
    ticket.probe = most_telling(pooled, state, ticket, made, scale_of(pooled.overall[0]).per_typical)

    for place in range(len(made)):
        cell, outlook = made[place].cell, pooled.outlooks[ticket.row, place]
        trip.cells[place], trip.sectors[place] = cell, sector_of(state.cells[cell], ticket)
        trip.snr[place] = outlook.snr * (1 - outlook.risk)
        outlook.per_nat *= has_scale(pooled.overall[0])  # a guess at the scale must teach nothing
    trip.sites, trip.booked = len(made), best_cell(pooled, state, ticket, made)
    trip.is_booked = True
    count_in(pooled.crowds, trip, 1)


@kernel
def note_alone(
    settings: Record, scale: Scale, noise_dbm: float, outlook: Record, mean_rate: float, miss: float
) -> None:
    """The link with the network to itself. Without a signal, its mean rate says what its SNR might be."""
    per_nat = scale.typical / settings.typical_nats
    if math.isnan(outlook.signal_dbm):
        nats = min(max(mean_rate / per_nat, _LEAST_NATS), _MOST_NATS)
        outlook.snr, outlook.per_nat, outlook.miss = math.expm1(nats), mean_rate / nats, 0.0
    else:
        outlook.snr = math.exp(
            min(max((outlook.signal_dbm - noise_dbm) * NATS_PER_DB, -_MOST_NATS), _MOST_NATS)
        )
        outlook.per_nat, outlook.miss = per_nat * math.exp(miss), miss


@kernel
def _appraise(pooled: Pooled, state: State, ticket: Record, offers: Array) -> None:
    """Fill in the offers and their outlooks. The vehicle must not be in the crowds."""
    settings, scale, period = pooled.settings[0], scale_of(pooled.overall[0]), pooled.periods[ticket.row]
    outlooks, rows, piloted = (
        pooled.outlooks[ticket.row],
        period.rows[:],
        pooled.trips[ticket.vehicle].piloted,
    )
    by_rates, by_signal = curve_of(pooled, False), curve_of(pooled, True)
    recent, close = relevance(pooled, state, ticket)
    has_signals = pooled.radio[0].reports > 0 or recent > 0

    power = 0.0  # of all signals, as the operator's biases have them
    for place in range(len(offers)):
        outlook, cell, slot = outlooks[place], offers[place].cell, period.slots[place] + 0
        site = state.cells[cell]
        prior, risk = priors(pooled, scale, cell, distance_band(settings, site, ticket))
        mean_rate, outlook.doubt = pooled_rate(pooled.sums, settings, scale, rows, slot, prior)
        outlook.signal_dbm, outlook.risk, miss = (
            math.nan,
            pooled_risk(pooled.sums, settings, rows, slot, risk),
            0.0,
        )
        if has_signals:
            foresee(pooled, state, ticket, cell, slot, outlook, recent, close)
            miss = pooled_miss(pooled.sums, settings, rows, slot)
        note_alone(settings, scale, by_signal.noise_dbm, outlook, mean_rate, miss)
        note_crowd(pooled, state, ticket, cell, sector_of(site, ticket), outlook)

        factor, staleness = faded(settings, pooled.conditions[cell], ticket.fleet_s)
        plausible = (scale.mean if math.isnan(site.x_m) else prior) * scale.per_typical
        variance = (
            outlook.doubt * (mean_rate * scale.per_typical + settings.unknown) + staleness**2 * plausible
        )
        rate, spread = factor, math.sqrt(variance) * scale.typical
        if math.isnan(outlook.signal_dbm):
            rate *= crowded_rate(by_rates, outlook)
        else:
            rate *= crowded_rate(by_signal, outlook) * (1 - outlook.risk)
            spread = rate * settings.signal_spread * math.sqrt(outlook.doubt + staleness**2)
            power += _judged_snr(site, outlook) * (1 - outlook.risk)
        offers[place].rate, offers[place].spread = min(rate, 1.0), spread
    report = state.reports[ticket.vehicle]
    for place in range(report.heard if recent > 0 else 0):
        if place_of(offers, report.cells[place]) == NONE:  # a cell that is not eligible drowns others too
            power += math.exp((float(report.rsrp_dbm[place]) - by_signal.noise_dbm) * NATS_PER_DB)

    ahead, tolerance = pooled.sums[row_ahead(pooled, state, ticket)], tolerance_db(pooled)
    caution = 1.0 if settings.is_fair else settings.sum_caution
    for place in range(len(offers)):
        outlook, cell, slot = outlooks[place], offers[place].cell, period.slots[place] + 0
        site, serves, has_signal = (
            state.cells[cell],
            cell == ticket.previous,
            not math.isnan(outlook.signal_dbm),
        )
        curve, own = by_signal if has_signal else by_rates, _judged_snr(site, outlook)
        others = power - own * (1 - outlook.risk)
        outlook.gap_db = math.log(others / own) / NATS_PER_DB if has_signal and others > own else 0.0
        risk = outlook.risk + (1 - outlook.risk) * drowning_risk(outlook.gap_db, tolerance)
        loss = risk * (settings.stay_loss if serves else settings.move_loss)
        if slot != NONE:
            loss += settings.ahead_loss * float(ahead.lost[slot]) / (float(ahead.tries[slot]) + 1.0)
        gain = settings.stay * serves * (1 - piloted) - caution * loss
        if risk < _HOPELESS:
            cost = cost_to_others(pooled, curve, cell, sector_of(site, ticket), outlook)
            gain -= cost * (1.0 if has_signal else settings.blind_price)
        else:
            gain -= curve.sharing
        share = math.exp(min(max(gain, -14.0), 14.0)) * _favour(curve, outlook, own)
        offers[place].bonus = offers[place].rate * (share - 1)
    _bar(pooled, state, ticket, offers)
    note_best(period, offers)


@kernel
def _judged_snr(site: Record, outlook: Record) -> float:
    return float(outlook.snr * math.exp(site.bias_db * NATS_PER_DB) if site.bias_db else outlook.snr)


@kernel
def _favour(curve: Curve, outlook: Record, judged_snr: float) -> float:
    """The factor on its rate that a cell's bias would bring, were it real."""
    if judged_snr == outlook.snr:
        return 1.0
    noise = din(curve, outlook.outside, outlook.inside)
    return math.log1p(judged_snr / noise) / math.log1p(outlook.snr / noise)


@kernel
def _bar(pooled: Pooled, state: State, ticket: Record, offers: Array) -> None:
    """A cell that does not compete offers nothing. An unlikely one may still prove itself by a pilot."""
    lowest = _UNHEARD
    for place in range(len(offers)):
        lowest = min(lowest, _objection(pooled, state, ticket, offers[place].cell, place))
    for place in range(len(offers)):
        objection = _objection(pooled, state, ticket, offers[place].cell, place)
        if objection != lowest and not (objection == _UNLIKELY and lowest == _OPEN):
            offers[place].competitive, offers[place].rate, offers[place].bonus = False, 0.0, 0.0


@kernel
def _objection(pooled: Pooled, state: State, ticket: Record, cell: int, place: int) -> int:
    report, outlook = state.reports[ticket.vehicle], pooled.outlooks[ticket.row, place]
    is_fresh = report.heard > 0 and abs(ticket.time_s - report.time_s) <= _FRESH * state.settings[0].period_s
    is_unmeasured = cell == ticket.previous and omits_serving(pooled.trips[ticket.vehicle])
    if is_fresh and not is_unmeasured and place_in(report, cell) == NONE:
        return _UNHEARD
    if outlook.risk >= _HOPELESS:
        return _UNLIKELY
    return _FULL if outlook.load >= state.cells[cell].max_vehicles else _OPEN


@describe.register(Pooled)
def _describe(pooled: Pooled, state: State, ticket: Record, offers: Array, beliefs: Array) -> None:
    """The cells that an estimate would offer are appraised together, and then each of the others alone."""
    period, trip = pooled.periods[NONE], pooled.trips[ticket.vehicle]
    count_in(pooled.crowds, trip, -1)
    find_rows(pooled, state, ticket, period.rows[:])
    listed = pooled.neighbours[region_of(pooled, state, ticket, period.rows[:])].cells
    list_cells(state, listed[:], ticket, offers, period.slots[:], state.probed[0, :0])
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
            belief.samples, belief.known = sums.weight[slot], period.rows[REGION] != EMPTY
            belief.average = sums.total[slot] / belief.samples if belief.samples else 0.0
            belief.rate, belief.spread, belief.competitive = (
                made.rate,
                made.spread,
                made.competitive and turn == NONE,
            )
            belief.rsrp_dbm, belief.load = outlook.signal_dbm, outlook.load
            belief.risk = outlook.risk + (1 - outlook.risk) * drowning_risk(
                outlook.gap_db, tolerance_db(pooled)
            )
            belief.worth = worth(
                pooled, state, ticket, made, pooled.links[ticket.vehicle, made.cell], 0.0, False
            )
    count_in(pooled.crowds, trip, 1)


@end_trip.register(Pooled)
def _end_trip(pooled: Pooled, state: State, vehicle: int) -> None:
    count_in(pooled.crowds, pooled.trips[vehicle], -1)
    pooled.trips[vehicle].sites, pooled.trips[vehicle].is_booked = 0, False


@refresh.register(Pooled)
def _refresh(pooled: Pooled, state: State) -> None:
    renew_lists(pooled, state)
    recount(pooled, state)
