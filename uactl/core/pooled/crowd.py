"""Crowding: how loud the other vehicles are at a site, from the direction in which this one lies.

The controller knows where every vehicle is, and from the map how well each site hears it. What a crowd does
to a rate is learned, not modelled, so it serves for interference and for a shared scheduler alike.
"""

import math

from uactl.core.jit import kernel
from uactl.core.ledger import SECTORS, Ledger
from uactl.core.pooled.squares import octave
from uactl.core.tables import Record

_UNIT = 1024  # loudness is counted in whole numbers, so that taking a vehicle out leaves no rounding behind
_LOUDEST = 2**16 - 1
_LEVELS = 16
_FIT_MEMORY = 2000.0  # in typical samples
_TAN_HALF_SECTOR = math.tan(math.pi / SECTORS)


@kernel
def sector_of(site: Record, x_m: float, y_m: float) -> int:
    """One of eight, centred on the compass points. A site without a position has only one."""
    east, north = x_m - site.x_m, y_m - site.y_m
    is_east, is_north = east > 0, north > 0
    if abs(east) < _TAN_HALF_SECTOR * abs(north):
        return 0 + is_north
    if abs(north) < _TAN_HALF_SECTOR * abs(east):
        return 2 + is_east
    return 4 + 2 * is_east + is_north  # type: ignore[no-any-return]


@kernel
def crowd_at(ledger: Ledger, cell: int, sector: int) -> float:
    """A vehicle that the site serves at a typical rate, in the same sector, counts 1."""
    own, everywhere = ledger.crowds[cell, sector], ledger.crowds[cell, SECTORS]
    return float((own + ledger.settings[0].sector_leak * (everywhere - own)) * (1 / _UNIT))


@kernel
def join_crowd(ledger: Ledger, link: Record, cell: int, sector: int, strength: float, serves: bool) -> None:
    """`strength` is the vehicle's expected rate there, in typical rates."""
    loudness = strength * strength * (1.0 if serves else ledger.settings[0].aimed_elsewhere)
    link.loudness, link.sector = int(min(loudness * _UNIT, _LOUDEST)), sector
    ledger.crowds[cell, sector] += link.loudness
    ledger.crowds[cell, SECTORS] += link.loudness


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
