from collections import defaultdict
from itertools import islice, pairwise

import numpy as np
import pytest

from tests.sim.towns import free_space, grid_town
from uactl import InvalidInput
from uactl_sim.setting import Setting
from uactl_sim.world.mobility import Streets, StreetTraffic
from uactl_sim.world.period import carry


def trips_of(setting, periods):
    """Each vehicle's rows of (period, x, y, speed, heading, point)."""
    trips = defaultdict(list)
    for index, now in enumerate(islice(StreetTraffic(grid_town(), setting), periods)):
        assert np.all(np.diff(now.vehicles) > 0)
        columns = now.x_m, now.y_m, now.speed_mps, now.heading_deg, now.points
        for vehicle, *row in zip(now.vehicles, *columns, strict=True):
            trips[vehicle].append((index, *row))
    return [np.array(rows) for rows in trips.values()]


@pytest.fixture(scope="module")
def trips():
    return trips_of(Setting(seed=1, arrivals_per_s=1), 1500)


def test_arrivals_are_poisson_and_the_streets_start_full(trips):
    arrivals = np.bincount([int(trip[0, 0]) for trip in trips], minlength=1500)
    assert arrivals[0] > 10
    assert arrivals[1:].mean() == pytest.approx(1, abs=0.08)
    assert arrivals[1:].var() == pytest.approx(1, abs=0.15)


def test_speeds_are_uniform_from_20_to_80_kmh(trips):
    kmh = np.concatenate(trips)[:, 3] * 3.6
    assert np.percentile(kmh, [0, 25, 50, 75, 100]) == pytest.approx([20, 35, 50, 65, 80], abs=0.7)


def test_a_vehicle_covers_its_speed_along_its_heading(trips):
    for trip in trips[:100]:
        for (_, x, y, speed, heading, _), (_, next_x, next_y, _, next_heading, _) in pairwise(trip):
            assert abs(next_x - x) + abs(next_y - y) == pytest.approx(speed)
            if heading == next_heading:
                assert np.degrees(np.arctan2(next_x - x, next_y - y)) % 360 == pytest.approx(heading)


def test_a_vehicle_uses_the_nearest_road_point(trips):
    rows = np.concatenate(trips)
    assert np.abs(grid_town().points_m[rows[:, 5].astype(int), :2] - rows[:, 1:3]).max() <= 5


def test_speed_is_redrawn_each_second_whatever_the_period():
    longest = max(trips_of(Setting(period_s=0.25), 200), key=len)
    changes = np.flatnonzero(np.diff(longest[:, 3]))
    assert set(np.diff(changes)) == {4}


def test_routes_are_shortest_and_keep_to_one_way_streets():
    points_m = [(0, 0, 2), (10, 0, 2), (20, 0, 2), (10, 50, 2)]
    streets = Streets(free_space([(0, 0, 10)], points_m, [(0, 1), (1, 2), (0, 3), (3, 0), (2, 3), (3, 2)]))
    assert streets.shortest_route(0, 2) == [0, 1, 2]
    assert streets.shortest_route(2, 0) == [2, 3, 0]


def test_a_scene_without_a_round_trip_is_refused():
    with pytest.raises(InvalidInput, match="no two road points"):
        Streets(free_space([(0, 0, 10)], [(0, 0, 2), (10, 0, 2)], [(0, 1)]))


def test_carry_follows_vehicles_as_others_come_and_go():
    carried = carry(np.array([2, 5, 6]), np.array([20, 50, 60]), np.array([1, 5, 6, 9]), -1)
    assert carried.tolist() == [-1, 50, 60, -1]
