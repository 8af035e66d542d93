"""Crowding: how loud the other vehicles are at a site, from the direction in which this one lies.

The controller knows where every vehicle is, and from the map how well each site hears it. What a crowd does
to a rate is learned, not modelled, so it serves for interference and for a shared scheduler alike.
Vehicles that ask another site's controller are known from their data rates, a period or two later.
"""

import math

import numpy as np

from uactl.core.blocks import by_cell
from uactl.core.jit import kernel
from uactl.core.lanes import (
    Lanes,
    each,
    floor,
    gather,
    lane_numbers,
    maximum,
    minimum,
    octave,
    single,
    sqrt,
    store,
    where,
)
from uactl.core.ledger import SECTORS, Ledger
from uactl.core.pooled.tables import VISITOR_PERIODS
from uactl.core.tables import NONE, Array, Record

_UNIT = 1024  # loudness is counted in whole numbers, so that taking a vehicle out leaves no rounding behind
_LEVELS = 16
_FIT_MEMORY = 2000.0  # in typical samples
_TAN_HALF_SECTOR = math.tan(math.pi / SECTORS)


@kernel
def sector_of(east_m: Lanes, north_m: Lanes) -> Lanes:
    """One of eight, centred on the compass points. A site without a position has only one."""
    is_east, is_north = where(east_m > 0, 1, 0), where(north_m > 0, 1, 0)
    sector = 4 + 2 * is_east + is_north
    sector = where(abs(east_m) < _TAN_HALF_SECTOR * abs(north_m), is_north, sector)
    return where(abs(north_m) < _TAN_HALF_SECTOR * abs(east_m), 2 + is_east, sector)


@kernel
def crowd_at(ledger: Ledger, cells: Lanes, sectors: Lanes) -> Lanes:
    """A vehicle that the site serves at a typical rate, in the same sector, counts 1."""
    own, everywhere = gather(ledger.beams, cells * SECTORS + sectors), by_cell(ledger.crowds, cells)
    return (own + ledger.settings[0].sector_leak * (everywhere - own)) * (1 / _UNIT)


@kernel
def join_crowds(ledger: Ledger, voice: Record, cells: Lanes, sectors: Lanes, loudness: Lanes) -> None:
    store(voice.beam, where(cells >= 0, cells * SECTORS + sectors, NONE))
    store(voice.loudness, floor(loudness * _UNIT))
    for lane in each(cells >= 0):
        beam = np.uint16(voice.beam[lane])
        ledger.beams[beam] += voice.loudness[lane]
        ledger.crowds[beam // np.uint16(SECTORS)] += voice.loudness[lane]


@kernel
def loudness_of(settings: Record, strength: Lanes, serves: Lanes) -> Lanes:
    """`strength` is the vehicle's expected rate there, in typical rates."""
    aim = where(serves, 1.0, settings.aimed_elsewhere)
    return minimum(strength * strength * aim, settings.loudest / _UNIT)


@kernel
def visitors_at(visitors: Array, settings: Record, cells: Lanes, sectors: Lanes, time_s: float) -> Lanes:
    """The louder of the last two periods, since the news of the very last may still be on its way."""
    now, crowds = math.floor(time_s / settings.period_s), cells * 0.0
    for lane in each(cells >= 0):
        for period in range(now - 2, now):
            heard = visitors[cells[lane], period % VISITOR_PERIODS]
            if heard.period == period:
                own = heard.loudness[sectors[lane]]
                crowd = own + settings.sector_leak * (heard.loudness[SECTORS] - own)
                crowds = where(lane_numbers() == lane, maximum(crowds, crowd), crowds)
    return crowds


@kernel
def join_visitors(visitors: Array, settings: Record, time_s: float, sector: int, loudness: float) -> None:
    period = math.floor(time_s / settings.period_s)
    heard = visitors[period % VISITOR_PERIODS]
    if heard.period != period:
        heard.period = period
        for other in range(SECTORS + 1):
            heard.loudness[other] = 0.0
    heard.loudness[sector] += loudness
    heard.loudness[SECTORS] += loudness


@kernel
def crowding_class(strength: Lanes, crowd: Lanes) -> Lanes:
    level = minimum(octave(crowd + 1 / 128) + 7, _LEVELS - 1)
    return floor(minimum(strength * 3, 3.0)) * _LEVELS + level


@kernel
def crowding_factor(fits: Array, settings: Record, crowding: Lanes, typical: float) -> Lanes:
    prior = settings.crowd_prior * typical * typical
    return single((gather(fits["cross"], crowding) + prior) / (gather(fits["square"], crowding) + prior))


@kernel
def note_crowding(fit: Record, predicted: float, rate: float, typical: float) -> None:
    kept = 0.5 if fit.square > _FIT_MEMORY * typical * typical else 1.0
    fit.cross = fit.cross * kept + predicted * rate
    fit.square = fit.square * kept + predicted * predicted


@kernel
def harm(settings: Record, strength: Lanes, crowd: Lanes) -> Lanes:
    """What aiming at each site costs the others, in typical rates."""
    return settings.harm_price * sqrt(strength) * crowd / (crowd + settings.harm_crowd)
