"""Which rays a moving blocker cuts.

A scene keeps each ray's directions at its two ends but not its bounces, so only the stretch that leaves the
vehicle is tested. That is where a ray runs low enough to meet a lorry.

A ray that passes through several lorries is weakened by each.
"""

import math

import numpy as np

from uactl_sim.arrays import Reals, Singles, compiled
from uactl_sim.world.channel import LIGHT_MPS, Rays
from uactl_sim.world.disturbances import Blockers
from uactl_sim.world.period import Traffic

_REACH_M = 100.0  # in a street, a ray has most likely met a wall by then


def shade(rays: Rays, antennas_m: Reals, lorries: Traffic, blockers: Blockers) -> Rays:
    """Weaken each ray that passes through a lorry. `antennas_m` is (vehicles, 3)."""
    power = rays.power.copy()
    lorries_m = np.stack([lorries.x_m, lorries.y_m], axis=1)
    cylinder = float(blockers.radius_m), float(blockers.height_m)
    _weaken(power, rays, antennas_m, lorries_m, cylinder, 10 ** (-blockers.loss_db / 10))
    return rays._replace(power=power)


@compiled
def _weaken(
    power: Singles,
    rays: Rays,
    antennas_m: Reals,
    lorries_m: Reals,
    cylinder: tuple[float, float],
    share: float,
) -> None:
    for vehicle in range(len(antennas_m)):
        x_m, y_m, z_m = antennas_m[vehicle]
        for lorry in range(len(lorries_m)):
            offset_m = lorries_m[lorry, 0] - x_m, lorries_m[lorry, 1] - y_m
            # Vehicles share the street's centre line, so a lorry this close is overtaking, not in the way.
            if not cylinder[0] < math.hypot(*offset_m) < _REACH_M:
                continue
            for site, ray in np.ndindex(power.shape[1:]):
                length_m = rays.delay_s[vehicle, site, ray] * LIGHT_MPS
                if _cuts(rays.at_vehicle[vehicle, site, ray], length_m, z_m, offset_m, cylinder):
                    power[vehicle, site, ray] *= share


@compiled
def _cuts(
    direction: Singles,
    length_m: float,
    z_m: float,
    offset_m: tuple[float, float],
    cylinder: tuple[float, float],
) -> bool:
    east, north, up = direction[0], direction[1], direction[2]
    radius_m, height_m = cylinder
    level = east * east + north * north
    if level == 0:
        return False
    along_m = (offset_m[0] * east + offset_m[1] * north) / level
    aside_m = math.hypot(offset_m[0] - along_m * east, offset_m[1] - along_m * north)
    # A ray that dips comes back up from the ground at the same slope.
    return bool(0 < along_m < length_m and aside_m < radius_m and abs(z_m + along_m * up) < height_m)
