from itertools import islice

import numpy as np
import pytest

from tests.sim.towns import grid_town
from uactl import InvalidInput
from uactl_sim.setting import Setting
from uactl_sim.world import World
from uactl_sim.world.blockage import shade
from uactl_sim.world.channel import LIGHT_MPS, Rays
from uactl_sim.world.disturbances import Blockers, Jam, Outage
from uactl_sim.world.period import Traffic
from uactl_sim.world.radio import signal


def periods(count, **disturbances):
    return list(islice(World(grid_town(), Setting(seed=2), **disturbances), count))


def test_an_outage_weakens_its_sites_for_its_periods_alone():
    outage = Outage((0, 2), 30, start=1, stop=3)
    for calm, disturbed in zip(periods(4), periods(4, outages=[outage]), strict=True):
        scale = [1e-3, 1, 1e-3] if calm.index in (1, 2) else 1
        np.testing.assert_allclose(disturbed.gain, calm.gain * scale, rtol=1e-6, atol=1e-37)


def test_a_jam_piles_vehicles_up_at_its_site_and_then_clears():
    def near(period):
        return np.count_nonzero(np.hypot(period.traffic.x_m - 105, period.traffic.y_m - 105) < 150)

    calm, jammed = periods(300), periods(300, jams=[Jam(0, start=20, stop=200)])
    assert np.array_equal(jammed[19].gain, calm[19].gain)
    assert near(jammed[199]) > 4 * np.mean([near(period) for period in calm])
    assert np.array_equal(jammed[299].traffic.x_m, calm[299].traffic.x_m)


@pytest.mark.parametrize(
    ("lorry_m", "blocked"),
    [
        ((10, 0), True),
        ((10, 1.5), True),
        ((10, 3), False),
        ((-10, 0), False),
        ((40, 0), False),
        ((1, 0), False),
    ],
)
def test_a_lorry_blocks_the_ray_that_passes_through_it(lorry_m, blocked):
    to_site_m = np.array([[[[100, 0, 8]]]], np.float32)  # passes 4 m up at 25 m
    distance_m = np.linalg.norm(to_site_m, axis=-1)
    rays = Rays(
        np.ones_like(distance_m), distance_m / LIGHT_MPS, -to_site_m / distance_m, to_site_m / distance_m
    )
    lorries = Traffic.of(0, [(0, *lorry_m, 10, 90, 0)])
    shaded = shade(rays, np.array([[0.0, 0, 2]]), lorries, Blockers(1))
    assert shaded.power.item() == pytest.approx(0.01 if blocked else 1)


def test_blockers_take_20_db_from_some_links_and_leave_the_traffic_alone():
    pairs = list(zip(periods(50), periods(50, blockers=Blockers(2)), strict=True))
    assert all(np.array_equal(calm.traffic.x_m, blocked.traffic.x_m) for calm, blocked in pairs)
    calm, blocked = (
        np.concatenate([signal(period.gain) for period in run]) for run in zip(*pairs, strict=True)
    )
    loss_db = np.round(10 * np.log10(calm[calm > 0] / blocked[calm > 0]))
    assert {0, 20} <= set(loss_db) <= {0, 20, 40, 60, 80}


def test_a_disturbance_at_a_site_that_does_not_exist_is_refused():
    with pytest.raises(InvalidInput, match="site: must be a whole number from 0 to 2"):
        periods(1, outages=[Outage((3,))])


def test_more_vehicles_than_fit_in_memory_are_refused():
    crowd = Traffic.of(0, [(k, 0, 0, 0, 0, 0) for k in range(3000)])
    with pytest.raises(InvalidInput, match="3000 vehicles at once are too many"):
        periods(1, mobility=[crowd])
