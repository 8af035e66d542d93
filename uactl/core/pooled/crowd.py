"""Crowding: how loud the other vehicles are at a site, from the direction in which this one lies.

The controller knows where every vehicle is, and from the map how well each site hears it. What a crowd does
to a rate is learned, not modelled, so it serves for interference and for a shared scheduler alike.
Vehicles that ask another site's controller are known from their data rates, a period or two later.
"""

import math

from uactl.core.jit import kernel
from uactl.core.ledger import SECTORS, Ledger
from uactl.core.pooled.squares import octave
from uactl.core.pooled.tables import VISITOR_PERIODS
from uactl.core.tables import Array, Record

_UNIT = 1024  # loudness is counted in whole numbers, so that taking a vehicle out leaves no rounding behind
_LOUDEST = 2**16 - 1
_LEVELS = 16
_FIT_MEMORY = 2000.0  # in typical samples
_TAN_HALF_SECTOR = math.tan(math.pi / SECTORS)


@kernel
def sector_of(site: Record, x_m: float, y_m: float) -> int:
    """One of eight, centred on the compass points. A site without a position has only one."""
    east, north = x_m - site.x_m, y_m - site.y_m
    is_east, is_north = int(east > 0), int(north > 0)
    sector = 4 + 2 * is_east + is_north
    sector = is_north if abs(east) < _TAN_HALF_SECTOR * abs(north) else sector
    return 2 + is_east if abs(north) < _TAN_HALF_SECTOR * abs(east) else sector


@kernel
def crowd_at(ledger: Ledger, cell: int, sector: int) -> float:
    """A vehicle that the site serves at a typical rate, in the same sector, counts 1."""
    own, everywhere = ledger.crowds[cell, sector], ledger.crowds[cell, SECTORS]
    return float((own + ledger.settings[0].sector_leak * (everywhere - own)) * (1 / _UNIT))


@kernel
def join_crowd(ledger: Ledger, link: Record, cell: int, sector: int, strength: float, serves: bool) -> None:
    """`strength` is the vehicle's expected rate there, in typical rates."""
    link.loudness, link.sector = int(_loudness(ledger.settings[0], strength, serves) * _UNIT), sector
    ledger.crowds[cell, sector] += link.loudness
    ledger.crowds[cell, SECTORS] += link.loudness


@kernel
def _loudness(settings: Record, strength: float, serves: bool) -> float:
    return float(min(strength * strength * (1.0 if serves else settings.aimed_elsewhere), _LOUDEST / _UNIT))


@kernel
def visitors_at(visitors: Array, settings: Record, time_s: float, sector: int) -> float:
    """The louder of the last two periods, since the news of the very last may still be on its way."""
    now, crowd = math.floor(time_s / settings.period_s), 0.0
    for period in range(now - 2, now):
        heard = visitors[period % VISITOR_PERIODS]
        if heard.period == period:
            own = heard.loudness[sector]
            crowd = max(crowd, own + settings.sector_leak * (heard.loudness[SECTORS] - own))
    return crowd


@kernel
def join_visitors(
    visitors: Array, settings: Record, time_s: float, sector: int, strength: float, serves: bool
) -> None:
    period = math.floor(time_s / settings.period_s)
    heard = visitors[period % VISITOR_PERIODS]
    if heard.period != period:
        heard.period = period
        for each in range(SECTORS + 1):
            heard.loudness[each] = 0.0
    heard.loudness[sector] += _loudness(settings, strength, serves)
    heard.loudness[SECTORS] += _loudness(settings, strength, serves)


@kernel
def crowding_class(strength: float, crowd: float) -> int:
    level = min(octave(crowd + 1 / 128) + 7, _LEVELS - 1)
    return int(min(strength * 3, 3.0)) * _LEVELS + level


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
    """What aiming at this site costs the others, in typical rates."""
    return float(settings.harm_price * math.sqrt(strength) * crowd / (crowd + settings.harm_crowd))
