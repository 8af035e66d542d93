"""Which pair of a table's columns gives positions, and the usual ways in which those are wrong."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uactl.readers.table import Table

__all__ = ["check_metres", "position_roles"]

Floats = NDArray[np.float64]
Pair = tuple[float, float]

GRID_M = 1e5  # metres from a local origin stay below this, and those of a national grid seldom do

_EARTH_RADIUS_M = 6_371_000.0
_DEGREES, _METRES = ("lat", "lon"), ("x", "y")


def position_roles(table: Table, prefer_metres: bool = False) -> tuple[str, str]:
    """The pair that the user mapped, else the fuller one, else the preferred one."""
    pairs = (_METRES, _DEGREES) if prefer_metres else (_DEGREES, _METRES)
    return max(pairs, key=lambda pair: sum((role in table) + (role in table.hints.columns) for role in pair))


def check_metres(table: Table, x: ArrayLike, y: ArrayLike) -> None:
    """Refuse a bare `X` and `Y` that look like longitude and latitude, as GIS programs export them."""
    points = np.column_stack([np.asarray(x, dtype=float), np.asarray(y, dtype=float)])
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points) or table.unit("x") is not None:
        return
    if (abs(points) <= (180, 90)).all() and (np.ptp(points, axis=0) < 1).all() and (points % 1).any():
        problem = "could be metres or degrees; call the columns x_m and y_m, or lon and lat"
        raise table.error(table.header_line, "x", problem)


def why_not_degrees(lat: float, lon: float) -> str:
    """The likely reason that a pair lies outside the range of latitude and longitude."""
    if abs(lat) <= 180 and abs(lon) <= 90:
        return "latitude and longitude look swapped"
    if abs(lat) <= 90 and 180 < lon <= 360:
        return "longitude seems to run from 0 to 360; take 360 from those above 180"
    if max(abs(lat), abs(lon)) < 400:
        return "check the values"
    if abs(lat) <= 9000 and abs(lon) <= 18000 and abs(lat) % 100 < 60 and abs(lon) % 100 < 60:
        return "they look like NMEA's degrees and minutes (ddmm.mm), or metres; decimal degrees are needed"
    return (
        "they look like metres in a national grid such as UTM, or degrees without their decimal mark; "
        "convert them to WGS 84 degrees, or call columns of metres x_m and y_m"
    )


def great_circle_m(lat: ArrayLike, lon: ArrayLike, other_lat: ArrayLike, other_lon: ArrayLike) -> Floats:
    one, other, turn = np.radians(lat), np.radians(other_lat), np.radians(np.subtract(lon, other_lon))
    haversine = np.sin((one - other) / 2) ** 2 + np.cos(one) * np.cos(other) * np.sin(turn / 2) ** 2
    return np.asarray(2 * _EARTH_RADIUS_M * np.arcsin(np.sqrt(haversine.clip(0, 1))))


def slip_between(place: Pair, other: Pair, within_m: float, *, degrees: bool) -> str | None:
    """The slip that explains why two places are not `within_m`. Each is (lat, lon), or else (x_m, y_m)."""
    first, second = place
    if degrees:
        slips = {
            "latitude and longitude seem to be swapped in one of them": (second, first),
            "the longitude seems to have the wrong sign in one of them": (first, -second),
            "the latitude seems to have the wrong sign in one of them": (-first, second),
            "both seem to have the wrong sign in one of them": (-first, -second),
        }
        return next((slip for slip, to in slips.items() if great_circle_m(*to, *other) < within_m), None)
    if math.dist((second, first), other) < within_m:
        return "x and y seem to be swapped in one of them"
    if math.dist(place, other) > GRID_M > min(math.hypot(*place), math.hypot(*other)):
        return "one of them seems to be in a national grid such as UTM, and the other in local metres"
    return None
