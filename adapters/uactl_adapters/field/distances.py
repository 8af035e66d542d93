"""Whether a drive lies where its sites, the other drives and a stored map do."""

from collections.abc import Iterator, Sequence

import numpy as np

from uactl.core.config import Cell
from uactl.core.errors import InvalidInput
from uactl.core.geo import Origin
from uactl.readers.position import Pair, great_circle_m, slip_between
from uactl_adapters.field.log import DriveLog
from uactl_adapters.field.settings import places_of

_UNLIKELY_M = 10_000.0  # from a site to the nearest place at which the log has its cell
_IMPOSSIBLE_M = 100_000.0  # the widest cell that LTE's timing advance allows
_SAME_TOWN_M = 30_000.0
_SHOWN = 3


def middle_of(log: DriveLog) -> Pair:
    return float(np.median(log.x_m)), float(np.median(log.y_m))


def check_sites(log: DriveLog, sites: Sequence[Cell], origin: Origin | None, source: str) -> Iterator[str]:
    """Stop if no site is within reach of the drive, and yield a warning of those that are far."""
    places = places_of(sites, origin)
    gaps_m = {
        cell: _gap_m(log, index, places[cell]) for index, cell in enumerate(log.cells) if cell in places
    }
    far = sorted((cell for cell in gaps_m if gaps_m[cell] > _UNLIKELY_M), key=gaps_m.__getitem__)
    if not far:
        return
    site = next(site for site in sites if site.id == far[0])
    in_degrees = log.origin is not None and site.lat is not None
    distance_m, slip = _compare(middle_of(log), places[site.id], origin if in_degrees else None)
    cause = slip or "check that both have the same units, origin and grid zone"
    if (site.lat, site.lon) == (0, 0):
        cause = "0, 0 is a placeholder; leave an unknown position empty"
    if len(far) == len(gaps_m) and (gaps_m[site.id] > _IMPOSSIBLE_M or slip):
        raise InvalidInput(
            log.path, f"the sites of {source} are {_km(distance_m)} away from the drive: {cause}"
        )
    names = ", ".join(map(repr, far[:_SHOWN])) + ", ..." * (len(far) > _SHOWN)
    yield f"{source} puts {names} about {_km(distance_m)} or more from where the log hears them: {cause}"


def check_same_region(log: DriveLog, place: Pair, origin: Origin | None, source: str) -> Iterator[str]:
    """`place` is where `source` lies, in the log's metres."""
    distance_m, slip = _compare(middle_of(log), place, origin if log.origin is not None else None)
    if distance_m > _IMPOSSIBLE_M:
        problem = f"the drive is {_km(distance_m)} away from {source}"
        if slip:
            raise InvalidInput(log.path, f"{problem}: {slip}")
        yield f"{problem}; check the positions, or give each region a state of its own"


def _gap_m(log: DriveLog, cell: int, place: Pair) -> float:
    rows = log.cell == cell
    if log.reports is not None:
        rows |= (log.reports.cell == cell).any(axis=1)
    return float(np.hypot(log.x_m[rows] - place[0], log.y_m[rows] - place[1]).min())


def _compare(one: Pair, other: Pair, origin: Origin | None) -> tuple[float, str | None]:
    """The distance, and any slip that explains it. `origin` is given if both were written in degrees."""
    if origin is None:
        distance_m = float(np.hypot(*np.subtract(one, other)))
    else:
        one, other = origin.to_degrees(*one), origin.to_degrees(*other)
        distance_m = float(great_circle_m(*one, *other))
    near_m = min(_SAME_TOWN_M, distance_m / 10)
    return distance_m, slip_between(one, other, near_m, degrees=origin is not None)


def _km(distance_m: float) -> str:
    return f"{float(f'{distance_m / 1000:.2g}'):,.0f} km"
