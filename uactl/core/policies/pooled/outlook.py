"""What a vehicle may expect of each cell: its signal, its rate among the crowd, and the risk to the link."""

import math

from uactl.core.policies.pooled.condition import faded
from uactl.core.policies.pooled.crowd import note_crowd
from uactl.core.policies.pooled.curve import NATS_PER_DB, Curve, crowded_rate
from uactl.core.policies.pooled.rates import Scale, distance_band, pooled_miss, pooled_rate, priors, scale_of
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
def look_out(
    pooled: Pooled, state: State, ticket: Record, offers: Array, by_rates: Curve, by_signal: Curve
) -> None:
    """Fill in each offer's outlook, rate and spread. The vehicle must not be in the crowds."""
    settings, scale, period = pooled.settings[0], scale_of(pooled.overall[0]), pooled.periods[ticket.row]
    sums, rows, trust = pooled.sums, period.rows[:], trust_in_report(pooled, state, ticket)
    power = 0.0  # of all signals, as the operator's biases have them
    for place in range(len(offers)):
        outlook, offer, slot = pooled.outlooks[ticket.row, place], offers[place], period.slots[place] + 0
        cell, site = offer.cell + 0, state.cells[offer.cell]
        prior, risk = priors(pooled, scale, cell, distance_band(settings, site, ticket))
        mean_rate, outlook.doubt = pooled_rate(sums, settings, scale, rows, slot, prior)
        outlook.signal_dbm, outlook.risk = math.nan, pooled_risk(sums, settings, rows, slot, risk)
        if pooled.radio[0].reports > 0 or trust.recent > 0:
            foresee(pooled, state, ticket, cell, slot, outlook, trust)
        note_alone(pooled, scale, by_signal.noise_dbm, rows, slot, outlook, mean_rate)
        note_crowd(pooled, state, ticket, cell, outlook)

        factor, staleness = faded(settings, pooled.conditions[cell], ticket.fleet_s)
        if math.isnan(outlook.signal_dbm):
            plausible = scale.mean if math.isnan(site.x_m) else prior
            variance = (
                outlook.doubt * (mean_rate + settings.unknown * scale.typical) + staleness**2 * plausible
            )
            rate, offer.spread = factor * crowded_rate(by_rates, outlook), math.sqrt(variance * scale.typical)
        else:
            rate = factor * crowded_rate(by_signal, outlook) * (1 - outlook.risk)
            offer.spread = rate * settings.signal_spread * math.sqrt(outlook.doubt + staleness**2)
            power += biased(site, loudness(outlook))
        offer.rate = min(rate, 1.0)

    report, tolerance = state.reports[ticket.vehicle], tolerance_db(pooled)
    for place in range(report.heard if trust.recent > 0 else 0):
        if place_of(offers, report.cells[place]) == NONE:  # a cell that is not eligible drowns others too
            power += _snr(float(report.rsrp_dbm[place]), by_signal.noise_dbm)
    for place in range(len(offers)):
        outlook, site = pooled.outlooks[ticket.row, place], state.cells[offers[place].cell]
        gap = (power - biased(site, loudness(outlook))) / biased(site, outlook.snr)
        outlook.gap_db = (
            math.log(gap) / NATS_PER_DB if gap > 1 and not math.isnan(outlook.signal_dbm) else 0.0
        )
        outlook.whole_risk = outlook.risk + (1 - outlook.risk) * drowning_risk(outlook.gap_db, tolerance)


@kernel
def note_alone(
    pooled: Pooled, scale: Scale, noise_dbm: float, rows: Array, slot: int, outlook: Record, mean_rate: float
) -> None:
    """The link with the network to itself. Without a signal, its mean rate says what its SNR might be."""
    settings = pooled.settings[0]
    per_nat = scale.typical / settings.typical_nats
    if math.isnan(outlook.signal_dbm):
        nats = min(max(mean_rate / per_nat, _LEAST_NATS), _MOST_NATS)
        outlook.snr, outlook.per_nat, outlook.miss = math.expm1(nats), mean_rate / nats, 0.0
    else:
        miss = pooled_miss(pooled.sums, settings, rows, slot)
        outlook.snr = _snr(outlook.signal_dbm + 0.0, noise_dbm)
        outlook.per_nat, outlook.miss = per_nat * math.exp(miss), miss


@kernel
def loudness(outlook: Record) -> float:
    """The SNR to reckon with, given that the cell may not be heard at all."""
    return float(outlook.snr * (1 - outlook.risk))


@kernel
def biased(site: Record, snr: float) -> float:
    return float(snr * math.exp(site.bias_db * NATS_PER_DB) if site.bias_db else snr)


@kernel
def _snr(signal_dbm: float, noise_dbm: float) -> float:
    return math.exp(min(max((signal_dbm - noise_dbm) * NATS_PER_DB, -_MOST_NATS), _MOST_NATS))
