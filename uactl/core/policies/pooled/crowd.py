"""Crowding: how loud the other vehicles are at a site, from the direction in which this one lies.

The controller knows where every vehicle is, and from the map how well each site hears it. What a crowd does
to a rate is learned, not modelled, so it serves for interference and for a shared scheduler alike.
Vehicles that ask another site's controller are known from their data rates, a period or two later.
"""

import math

from uactl.core.policies.pooled.tables import SECTORS, VISITOR_PERIODS, Pooled
from uactl.core.state.jit import kernel
from uactl.core.state.records import State
from uactl.core.state.tables import NONE, Array, Record

_UNIT = 1024  # loudness is counted in whole numbers, so that taking a vehicle out leaves no rounding behind
_LEVELS = 16
_FIT_MEMORY = 2000.0  # in typical samples
_TAN_HALF_SECTOR = math.tan(math.pi / SECTORS)


@kernel
def sector_of(site: Record, context: Record) -> int:
    """One of eight, centred on the compass points. A site without a position has only one."""
    east_m, north_m = context.x_m - site.x_m, context.y_m - site.y_m
    if abs(north_m) < _TAN_HALF_SECTOR * abs(east_m):
        return 2 + int(east_m > 0)
    if abs(east_m) < _TAN_HALF_SECTOR * abs(north_m):
        return int(north_m > 0)
    return 4 + 2 * int(east_m > 0) + int(north_m > 0)


@kernel
def crowd_at(settings: Record, loudness: Array, sector: int) -> float:
    """A vehicle that the site serves at a typical rate, in the same sector, counts 1."""
    return float(loudness[sector] + settings.sector_leak * (loudness[SECTORS] - loudness[sector])) / _UNIT


@kernel
def loudness_of(settings: Record, strength: float, serves: bool) -> int:
    """`strength` is the vehicle's expected rate there, in typical rates."""
    aim = 1.0 if serves else settings.aimed_elsewhere
    return int(min(strength * strength * aim * _UNIT, settings.loudest))


@kernel
def count_in(crowds: Array, trip: Record, sign: int) -> None:
    """Add a vehicle to the crowds of the sites that hear it, or with a `sign` of -1 take it out."""
    for site in range(trip.sites):
        if trip.cells[site] >= 0:
            crowds[trip.cells[site], trip.sectors[site]] += sign * int(trip.loudness[site])
            crowds[trip.cells[site], SECTORS] += sign * int(trip.loudness[site])


@kernel
def recount(pooled: Pooled, state: State) -> None:
    for cell in range(len(pooled.crowds)):
        for sector in range(SECTORS + 1):
            pooled.crowds[cell, sector] = 0
    for row in range(state.vehicles.used[0]):
        if state.vehicles.rows[row].key != NONE:
            count_in(pooled.crowds, pooled.trips[row], 1)


@kernel
def visitors_at(visitors: Array, settings: Record, now: int, sector: int) -> float:
    """The louder of the last two periods, since the news of the very last may still be on its way."""
    crowd = 0.0
    for period in range(now - 2, now):
        heard = visitors[period % VISITOR_PERIODS]
        if heard.period == period:
            crowd = max(crowd, crowd_at(settings, heard.loudness[:], sector))
    return crowd


@kernel
def join_visitors(visitors: Array, period: int, sector: int, loudness: int) -> None:
    heard = visitors[period % VISITOR_PERIODS]
    if heard.period != period:
        heard.period = period
        for other in range(SECTORS + 1):
            heard.loudness[other] = 0.0
    heard.loudness[sector] += loudness
    heard.loudness[SECTORS] += loudness


@kernel
def crowding_class(strength: float, crowd: float) -> int:
    return int(min(strength * 3, 3.0)) * _LEVELS + min(int(math.log2(crowd * 128 + 1)), _LEVELS - 1)


@kernel
def crowding_factor(fit: Record, settings: Record, typical: float) -> float:
    prior = settings.crowd_prior * typical * typical
    return float((fit.cross + prior) / (fit.square + prior))


@kernel
def note_crowding(fit: Record, predicted: float, rate: float, typical: float) -> None:
    kept = 0.5 if fit.square > _FIT_MEMORY * typical * typical else 1.0
    fit.cross = fit.cross * kept + predicted * rate
    fit.square = fit.square * kept + predicted * predicted


@kernel
def harm(settings: Record, strength: float, crowd: float) -> float:
    """What aiming at a site costs the others, in typical rates."""
    return float(settings.harm_price * math.sqrt(strength) * crowd / (crowd + settings.harm_crowd))
