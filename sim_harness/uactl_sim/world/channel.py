"""MIMO channel matrices from traced rays (section III-B).

    H(t) = sum over rays of  sqrt(power) exp(j (phase + 2 pi doppler t))  a_site  a_vehicle^T

Here a_site and a_vehicle are the responses of the two arrays to the ray.

The phase is drawn afresh for each ray and period, as TR 38.901 draws it for each drop: at 28 GHz a period's
drive is hundreds of wavelengths. Arrays are upright, with isotropic elements half a wavelength apart. A
site's faces east, and a vehicle's faces its heading.
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from uactl_sim.arrays import Phasors, Reals, Singles, compiled
from uactl_sim.setting import Setting
from uactl_sim.world.period import Traffic

LIGHT_MPS = 299_792_458.0
_SITE_FACING = math.pi / 2  # east


class Rays(NamedTuple):
    """One period's rays, (vehicles, sites, rays). Directions add an axis: east, north, up, along the ray."""

    power: Singles  # zero where there is no ray
    delay_s: Singles
    at_site: Singles
    at_vehicle: Singles


class Channel(Protocol):
    def matrices(self, rays: Rays, traffic: Traffic, times_s: Sequence[float]) -> Phasors:
        """One fresh draw of the fading, seen at each of `times_s`.

        The shape is (times, subcarriers, vehicles, sites, site elements, vehicle elements).
        """


class RayChannel:
    """The formula above, at the carrier alone."""

    def __init__(self, setting: Setting, carrier_hz: float, rng: np.random.Generator) -> None:
        self._arrays = setting.site_array, setting.vehicle_array
        self._wavelength_m = LIGHT_MPS / carrier_hz
        self._rng = rng

    def matrices(self, rays: Rays, traffic: Traffic, times_s: Sequence[float]) -> Phasors:
        turns = self._rng.random(rays.power.shape)
        driven = np.multiply.outer(times_s, traffic.speed_mps / self._wavelength_m)
        return _sum_rays(rays, turns, driven, np.radians(traffic.heading_deg), *self._arrays)[:, None]


@compiled
def _sum_rays(
    rays: Rays,
    turns: Reals,
    driven: Reals,
    heading: Reals,
    site_array: tuple[int, int],
    vehicle_array: tuple[int, int],
) -> Phasors:
    """`driven` is how many wavelengths each vehicle has moved, (times, vehicles)."""
    a_site = np.empty(site_array[0] * site_array[1], np.complex64)
    a_vehicle = np.empty(vehicle_array[0] * vehicle_array[1], np.complex64)
    vehicles, sites, _ = rays.power.shape
    matrices = np.zeros((len(driven), vehicles, sites, len(a_site), len(a_vehicle)), np.complex64)
    for k, j, ray in np.ndindex(rays.power.shape):
        if rays.power[k, j, ray] == 0:
            continue
        ahead, left, up = _seen_from(rays.at_vehicle[k, j, ray], float(heading[k]))
        _steer(a_vehicle, vehicle_array, left, up)
        _, left, up = _seen_from(rays.at_site[k, j, ray], _SITE_FACING)
        _steer(a_site, site_array, left, up)
        amplitude = math.sqrt(rays.power[k, j, ray])
        for time in range(len(driven)):
            phase = 2 * math.pi * (turns[k, j, ray] + driven[time, k] * ahead)
            _add_outer(matrices[time, k, j], np.complex64(cmath.rect(amplitude, phase)), a_site, a_vehicle)
    return matrices


@compiled
def _seen_from(direction: Singles, heading: float) -> tuple[float, float, float]:
    """A direction as (ahead, left, up) for an array that faces `heading`."""
    east, north = math.sin(heading), math.cos(heading)
    return (
        direction[0] * east + direction[1] * north,
        direction[1] * east - direction[0] * north,
        direction[2],
    )


@compiled
def _steer(response: Phasors, shape: tuple[int, int], sideways: float, up: float) -> None:
    """Fill in an array's response to a plane wave, row by row."""
    rows, columns = shape
    row_step, column_step = cmath.rect(1.0, math.pi * up), cmath.rect(1.0, math.pi * sideways)
    row_start = 1 + 0j
    for row in range(rows):
        element = row_start
        for column in range(columns):
            response[row * columns + column] = element
            element *= column_step
        row_start *= row_step


@compiled
def _add_outer(matrix: Phasors, weight: np.complex64, left: Phasors, right: Phasors) -> None:
    for column in range(len(right)):
        scaled = weight * right[column]
        for row in range(len(left)):
            matrix[row, column] += left[row] * scaled
