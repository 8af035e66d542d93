"""Roads, sites and the generated city: everything before the rays."""

import numpy as np
import pytest

from tests import needs

# ruff: noqa: E402
needs.extra("trace", "shapely")

import shapely

from tests.sim.tracing.maps import ORIGIN
from uactl import Cell, InvalidInput
from uactl_sim.scene import load_scene
from uactl_sim.tracing.city import generate_city
from uactl_sim.tracing.mesh import build_mesh
from uactl_sim.tracing.roads import lay_roads
from uactl_sim.tracing.sites import choose_spots, locate
from uactl_sim.tracing.streetmap import Building, Street, StreetMap


def street(*places, **options):
    return Street(np.array(places, float), **options)


def town(*streets, buildings=()):
    return StreetMap("town", "", ORIGIN, (100, 100), list(buildings), list(streets))


def steps(roads):
    return {tuple(step) for step in roads.points_m[roads.edges].round().reshape(-1, 4).tolist()}


def test_streets_join_at_a_shared_vertex_and_not_at_a_bridge():
    main, side = street((0, 50), (30, 50), (100, 50)), street((30, 50), (30, 90))
    roads = lay_roads(town(main, side, street((65, 0), (65, 60))), spacing_m=10)
    assert (len(roads.points_m), roads.left_out) == (11 + 4, 7)
    assert roads.points_m[roads.neighbours == 3].tolist() == [[30, 50]]
    assert np.hypot(*np.diff(roads.points_m[roads.edges], axis=1)[:, 0].T) == pytest.approx(10)


def test_one_way_streets_keep_their_direction_and_a_trap_is_left_out():
    loop = street((0, 0), (10, 0), (10, 10), (0, 10), (0, 0), one_way=True)
    roads = lay_roads(town(loop, street((10, 10), (50, 10), one_way=True)), spacing_m=10)
    assert steps(roads) == {(0, 0, 10, 0), (10, 0, 10, 10), (10, 10, 0, 10), (0, 10, 0, 0)}


def test_a_dual_carriageway_is_cut_at_the_edge_and_turns_there():
    east, west = street((-50, 0), (150, 0), one_way=True), street((150, 20), (-50, 20), one_way=True)
    roads = lay_roads(town(east, west), spacing_m=10)
    assert len(roads.points_m) == 22
    assert {(100, 0, 100, 20), (0, 20, 0, 0)} < steps(roads)


def test_a_tunnels_mouth_is_in_the_open():
    roads = lay_roads(town(street((0, 0), (20, 0)), street((20, 0), (40, 0), tunnel=True)), spacing_m=10)
    assert roads.points_m[roads.in_tunnel, 0].tolist() == [30, 40]


@pytest.mark.parametrize(
    "streets", [[], [street((200, 0), (300, 0))], [street((0, 0), (90, 0), one_way=True)]]
)
def test_a_map_with_nowhere_to_drive_is_refused(streets):
    with pytest.raises(InvalidInput, match="map"):
        lay_roads(town(*streets), spacing_m=10)


def test_a_mesh_has_the_area_of_its_walls_and_of_roofs_without_courtyards():
    block = shapely.box(0, 0, 30, 30) - shapely.box(10, 10, 20, 20)
    a, b, c = (
        build_mesh(town(buildings=[Building(block, top_m=12, base_m=2)])).triangles_m[:-2].swapaxes(0, 1)
    )
    assert np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2 == pytest.approx(160 * 10 + 800)


def test_swapping_mends_a_greedy_first_choice():
    middle, left, right = [0, 1, 1, 1, 1, 0], [1, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 1]
    assert sorted(choose_spots(1e-10 * np.array([middle, left, right]), 2)) == [1, 2]


def test_listed_sites_stand_in_metres_or_degrees_and_on_roofs():
    lat, lon = ORIGIN.to_degrees(70, 80)
    streetmap = town(buildings=[Building(shapely.box(0, 0, 30, 30), 25)])
    sites_m = locate([Cell("roof", 10, 20), Cell("mast", lat=lat, lon=lon)], streetmap, 10)
    assert sites_m.ravel() == pytest.approx([10, 20, 28, 70, 80, 10])
    for cell, problem in (Cell("a", lat=lon, lon=lat), "swapped"), (Cell("a"), "no position"):
        with pytest.raises(InvalidInput, match=problem):
            locate([cell], streetmap, 10)


def test_seed_one_is_the_bundled_city_and_no_street_runs_through_a_building():
    city = generate_city(1)
    points_m = lay_roads(city, spacing_m=10).points_m
    in_order = [
        sorted(map(tuple, points.round(3).tolist())) for points in (points_m, load_scene().points_m[:, :2])
    ]
    assert in_order[0] == in_order[1]
    footprints = shapely.STRtree([building.footprint for building in city.buildings])
    assert footprints.query(shapely.points(points_m), "intersects").size == 0
