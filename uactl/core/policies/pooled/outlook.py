"""What a vehicle may expect of each cell: its signal, its rate among the crowd, and the risk to the link."""

import math

from uactl.core.policies.pooled.condition import faded
from uactl.core.policies.pooled.crowd import note_crowd
from uactl.core.policies.pooled.curve import NATS_PER_DB, Curve, crowded_rate
from uactl.core.policies.pooled.rates import (
    Scale,
    distance_band,
    pooled_miss,
    pooled_rate,
    prior_rate,
    prior_risk,
)
from uactl.core.policies.pooled.reports import trust_in_report
from uactl.core.policies.pooled.risk import drowning_risk, pooled_risk, tolerance_db
from uactl.core.policies.pooled.signals import foresee
from uactl.core.policies.pooled.tables import Pooled
from uactl.core.state.jit import kernel
from uactl.core.state.records import State
from uactl.core.state.tables import NONE, Array, Record
from uactl.core.state.tickets import place_of

_LEAST_NATS, _MOST_NATS = 1e-9, 24.0  # of log(1 + SNR); the most keeps a crowd's sums within 63 bits


@kernel
def foresee_links(pooled: Pooled, state: State, ticket: Record, offers: Array, noise_dbm: float) -> None:
    """Begin each offer's outlook with its signal, risk and crowd. The vehicle must not be in the crowds."""
    settings, period, report = pooled.settings[0], pooled.periods[ticket.row], state.reports[ticket.vehicle]
    outlooks, trust = pooled.outlooks[ticket.row], trust_in_report(pooled, state, ticket)
    power = 0.0  # of all signals, as the operator's biases have them
    for place in range(len(offers)):
        outlook, cell, slot = outlooks[place], offers[place].cell + 0, period.slots[place] + 0
        outlook.band = distance_band(settings, state.cells[cell], ticket)
        risk = prior_risk(pooled, cell, outlook.band + 0)
        outlook.risk = pooled_risk(pooled.sums, settings, period.rows[:], slot, risk)
        outlook.signal_dbm, outlook.snr, outlook.per_nat, outlook.doubt = math.nan, 0.0, 0.0, 0.0
        if pooled.radio[0].reports > 0 or trust.recent > 0:
            foresee(pooled, state, ticket, cell, slot, outlook, trust)
        if not math.isnan(outlook.signal_dbm):
            outlook.snr = snr_of(outlook.signal_dbm + 0.0, noise_dbm)
            power += biased(state.cells[cell], loudness(outlook))
        note_crowd(pooled, state, ticket, cell, outlook)
    for place in range(report.heard if trust.recent > 0 else 0):
        if place_of(offers, report.cells[place]) == NONE:  # a cell that is not eligible drowns others too
            power += snr_of(float(report.rsrp_dbm[place]), noise_dbm)

    tolerance = tolerance_db(pooled)
    for place in range(len(offers)):
        outlook, site = outlooks[place], state.cells[offers[place].cell]
        own, others = biased(site, outlook.snr), power - biased(site, loudness(outlook))
        outlook.gap_db = math.log(others / own) / NATS_PER_DB if others > own > 0 else 0.0
        outlook.whole_risk = outlook.risk + (1 - outlook.risk) * drowning_risk(outlook.gap_db, tolerance)


@kernel
def foresee_rate(
    pooled: Pooled, state: State, ticket: Record, offer: Record, place: int, curve: Curve, scale: Scale
) -> None:
    """Finish an outlook, and fill in its offer's rate and spread."""
    settings, period, outlook = (
        pooled.settings[0],
        pooled.periods[ticket.row],
        pooled.outlooks[ticket.row, place],
    )
    prior = prior_rate(pooled, scale, offer.cell + 0, outlook.band + 0)
    mean_rate = note_alone(pooled, scale, period.rows[:], period.slots[place] + 0, outlook, prior)
    factor, staleness = faded(settings, pooled.conditions[offer.cell], ticket.fleet_s)
    rate = factor * crowded_rate(curve, outlook)
    if math.isnan(outlook.signal_dbm):
        plausible = scale.mean if outlook.band == NONE else prior
        variance = outlook.doubt * (mean_rate + settings.unknown * scale.typical)
        offer.spread = math.sqrt((variance + staleness**2 * plausible) * scale.typical)
    else:
        rate *= 1 - outlook.risk
        offer.spread = rate * settings.signal_spread * math.sqrt(outlook.doubt + staleness**2)
    offer.rate = min(rate, 1.0)


@kernel
def note_alone(pooled: Pooled, scale: Scale, rows: Array, slot: int, outlook: Record, prior: float) -> float:
    """The link with the network to itself. Without a signal, its mean rate, returned, suggests an SNR."""
    settings = pooled.settings[0]
    mean_rate, per_nat = math.nan, scale.typical / settings.typical_nats
    if math.isnan(outlook.signal_dbm):
        mean_rate, outlook.doubt = pooled_rate(pooled.sums, settings, scale, rows, slot, prior)
        nats = min(max(mean_rate / per_nat, _LEAST_NATS), _MOST_NATS)
        outlook.snr, outlook.per_nat, outlook.miss = math.expm1(nats), mean_rate / nats, 0.0
    else:
        miss = pooled_miss(pooled.sums, settings, rows, slot)
        outlook.per_nat, outlook.miss = per_nat * math.exp(miss), miss
    return mean_rate


@kernel
def loudness(outlook: Record) -> float:
    """The SNR to reckon with, given that the cell may not be heard at all."""
    return float(outlook.snr * (1 - outlook.risk))


@kernel
def biased(site: Record, snr: float) -> float:
    return float(snr * math.exp(site.bias_db * NATS_PER_DB) if site.bias_db else snr)


@kernel
def snr_of(signal_dbm: float, noise_dbm: float) -> float:
    return math.exp(min(max((signal_dbm - noise_dbm) * NATS_PER_DB, -_MOST_NATS), _MOST_NATS))
