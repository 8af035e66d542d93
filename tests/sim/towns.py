"""Small scenes in free space, whose rays follow from geometry alone."""

from functools import cache

import numpy as np

from uactl_sim.scene import Scene
from uactl_sim.setting import Setting
from uactl_sim.world import Period, Traffic
from uactl_sim.world.channel import LIGHT_MPS
from uactl_sim.world.radio import Radio

CARRIER_HZ = 28e9


def free_space(sites_m, points_m, edges, range_m=np.inf, site_ids=None):
    """One line-of-sight ray a link, and none beyond `range_m`."""
    sites_m, points_m = np.array(sites_m, float), np.array(points_m, float)
    outward = points_m[:, None, None] - sites_m[None, :, None]
    distance_m = np.linalg.norm(outward, axis=-1)
    heard = distance_m <= range_m
    direction = heard[..., None] * outward / distance_m[..., None]
    return Scene(
        name="free space",
        credit="",
        carrier_hz=CARRIER_HZ,
        origin_lat=52.5,
        origin_lon=13.4,
        site_ids=site_ids or tuple(f"s{index}" for index in range(len(sites_m))),
        sites_m=sites_m,
        points_m=points_m,
        edges=np.array(edges).reshape(-1, 2),
        outline_m=np.array([[20, 20], [80, 20], [80, 80], [20, 80]], float),
        outline_sizes=np.array([4]),
        gain=(heard * LIGHT_MPS / CARRIER_HZ / (4 * np.pi * distance_m)).astype(complex),
        delay_s=heard * distance_m / LIGHT_MPS,
        site_direction=direction,
        vehicle_direction=-direction,
    )


@cache
def grid_town(site_ids=None):
    """Four by four blocks of 100 m with two-way streets, and three sites that each reach 300 m."""
    spots = [(x, y) for x in range(0, 401, 10) for y in range(0, 401, 10) if x % 100 == 0 or y % 100 == 0]
    index = {spot: number for number, spot in enumerate(spots)}
    steps = [(10, 0), (-10, 0), (0, 10), (0, -10)]
    edges = [
        (index[x, y], index[x + a, y + b]) for x, y in spots for a, b in steps if (x + a, y + b) in index
    ]
    sites_m = [(105, 105, 10), (305, 105, 10), (205, 305, 10)]
    return free_space(sites_m, [(*spot, 2) for spot in spots], edges, range_m=300, site_ids=site_ids)


def random_gain(rng, vehicles, sites, subcarriers=1):
    """A gain tensor from Rayleigh channels of very different strengths, some of them dead."""
    from uactl_sim.world.beams import beam_gains

    shape = (subcarriers, vehicles, sites, 4, 2)
    strength = 10 ** rng.uniform(-7, -5, (vehicles, sites, 1, 1)) * (
        rng.random((vehicles, sites, 1, 1)) < 0.8
    )
    matrices = (strength * (rng.normal(size=shape) + 1j * rng.normal(size=shape))).astype(np.complex64)
    return beam_gains(matrices, matrices)


SMALL_TABLES = {"max_contexts": 4096, "max_bounds": 100_000, "max_vehicles": 256, "max_tickets": 1024}


def scripted(snrs_db):
    """Periods from each one's uplink SNRs, (vehicles, sites). The vehicles do not interfere."""
    for index, snr_db in enumerate(np.array(snrs_db, float)):
        gain = np.diag(Radio.of(Setting()).noise * 10 ** (snr_db.ravel() / 10)).astype(np.float32)
        traffic = Traffic.of(index, [(vehicle, 30.0 * index, 0, 30, 90, 0) for vehicle in range(len(snr_db))])
        yield Period(index, traffic, gain.reshape(1, *snr_db.shape, *snr_db.shape))
