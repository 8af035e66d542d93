"""Latitude and longitude as metres east and north of an origin."""

import math
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

_EQUATOR_RADIUS_M = 6_378_137.0  # WGS 84
_ECCENTRICITY_SQUARED = 6.694_379_990_14e-3

Coordinate = TypeVar("Coordinate", float, NDArray[np.float64])


class Origin:
    """A flat map with the ellipsoid's true scale at the origin.

    At mid latitudes its east-west scale is off by 0.1% some 6 km north or south of the origin. Cells and
    vehicles pass through the same map, so that bends the grid slightly and misplaces nothing.
    """

    def __init__(self, lat: float, lon: float) -> None:
        self.lat, self.lon = lat, lon
        shrink = 1 - _ECCENTRICITY_SQUARED * math.sin(math.radians(lat)) ** 2
        self._north_m_per_deg = math.radians(_EQUATOR_RADIUS_M * (1 - _ECCENTRICITY_SQUARED) / shrink**1.5)
        self._east_m_per_deg = math.radians(_EQUATOR_RADIUS_M * math.cos(math.radians(lat)) / shrink**0.5)

    def to_metres(self, lat: Coordinate, lon: Coordinate) -> tuple[Coordinate, Coordinate]:
        """Return (x_m, y_m)."""
        return _wrapped(lon - self.lon) * self._east_m_per_deg, (lat - self.lat) * self._north_m_per_deg

    def to_degrees(self, x_m: Coordinate, y_m: Coordinate) -> tuple[Coordinate, Coordinate]:
        """Return (lat, lon)."""
        return self.lat + y_m / self._north_m_per_deg, _wrapped(self.lon + x_m / self._east_m_per_deg)


def _wrapped(lon: Coordinate) -> Coordinate:
    return (lon + 180.0) % 360.0 - 180.0
