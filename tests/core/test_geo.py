"""Latitude and longitude, wherever metres are taken."""

import math
from dataclasses import replace

import numpy as np
import pytest

from tests.core.rigs import CELLS, both_maps, build, here, period, refused, visits
from uactl import Cell, Context
from uactl.core.geo import Origin

ORIGIN = {"origin_lat": 52.5, "origin_lon": 13.4}


@pytest.mark.parametrize(
    ("lat", "east_m", "north_m"), [(0, 111_319, 110_574), (45, 78_847, 111_132), (-60, 55_800, 111_412)]
)
def test_a_degree_has_its_length_on_the_ellipsoid(lat, east_m, north_m):
    assert Origin(lat, 10).to_metres(lat + 1, 11) == pytest.approx((east_m, north_m), abs=1)


def test_the_map_is_whole_across_the_date_line():
    origin = Origin(0, 179.999)
    assert origin.to_metres(0, -179.999) == pytest.approx((222.6, 0), abs=0.1)
    assert origin.to_degrees(222.64, 0) == pytest.approx((0, -179.999), abs=1e-6)


@both_maps
def test_degrees_give_the_decisions_that_metres_do(policy):
    origin = Origin(*ORIGIN.values())

    def in_degrees(placed):
        lat, lon = origin.to_degrees(placed.x_m, placed.y_m)
        return replace(placed, x_m=None, y_m=None, lat=lat, lon=lon)

    cells = [replace(cell, x_m=cell.x_m + 0.3, y_m=cell.y_m + 0.3) for cell in CELLS]
    metres, degrees = build(policy, cells), build(policy, [in_degrees(cell) for cell in cells[:2]], **ORIGIN)
    degrees.add_cell(in_degrees(cells[2]))
    for vehicle, context, rates in visits(0, 30):
        ours, theirs = (
            period(degrees, vehicle, in_degrees(context), rates),
            period(metres, vehicle, context, rates),
        )
        assert (ours[0].competitive, ours[1]) == (theirs[0].competitive, theirs[1])
    assert degrees.explain(in_degrees(context)) == degrees.explain(context)

    lat, lon = origin.to_degrees(np.array([context.x_m]), np.array([context.y_m]))
    where = {"time_s": 30, "speed_mps": context.speed_mps}
    np.testing.assert_allclose(
        degrees.estimate_batch(["van"], lat=lat, lon=lon, **where).expected_rate_bps,
        metres.estimate_batch(["van"], x_m=context.x_m, y_m=context.y_m, **where).expected_rate_bps,
        rtol=1e-4,
    )


@pytest.mark.parametrize(
    ("position", "field"),
    [
        ({"lat": 91, "lon": 0}, "lat"),
        ({"lat": 52, "lon": math.nan}, "lon"),
        ({"lat": "52", "lon": 13}, "lat"),
        ({"lat": 52}, "lon"),
        ({"lon": 13}, "lat"),
        ({"lat": 52, "lon": 13, "x_m": 0}, "lat"),
        ({}, "x_m"),
    ],
)
def test_a_bad_position_is_refused(position, field):
    controller = build(**ORIGIN)
    with refused(controller, field):
        controller.estimate("car", Context(0, **position))
    with refused(controller, field):
        controller.explain(Context(0, **position))
    with refused(controller, field):
        controller.estimate_batch(["car"], time_s=0, **position)


def test_degrees_need_an_origin():
    controller = build()
    with refused(controller, "origin_lat"):
        controller.estimate("car", Context(0, lat=52, lon=13))


@both_maps
def test_the_far_side_of_the_earth_is_in_range(policy):
    controller = build(policy, [Cell("site", lat=-89, lon=180)], origin_lat=89, origin_lon=0)
    for context in (Context(0, lat=-90, lon=-180), here()):
        assert period(controller, "car", context, {"site": 1})[1].cell == "site"
