import numpy as np
import pytest

from tests import needs

# ruff: noqa: E402
needs.extra("trace", "osmium")

from tests.sim.tracing.maps import ORIGIN, Map, crossroads, ring
from uactl import InvalidInput
from uactl_sim.tracing import tags
from uactl_sim.tracing.osm import Box, read_osm


@pytest.fixture
def read(tmp_path):
    return lambda town, *box, **options: read_osm(town.write(tmp_path / "town.osm"), *box, **options)


def shapes(streetmap):
    return sorted((round(b.footprint.area, -1), b.base_m, b.top_m) for b in streetmap.buildings)


@pytest.mark.parametrize(
    ("text", "metres"),
    [
        *[
            (text, 12)
            for text in ("12", "12m", " 12 M ", "12 metres", "~12", "ca. 12 m", "12.", "9;12", "9-12")
        ],
        *[(text, 12.5) for text in ("12.5", "12,5", "12,5 m", "8, 12.5")],
        *[(text, 12.192) for text in ("40'", "40 ft", "40feet", "39'12\"")],
        *[(text, None) for text in ("", "tall", "-5", "0", "nan", "inf", "1e9", "99999", "12 km", "1.2.3")],
    ],
)
def test_heights_as_mappers_write_them(text, metres):
    assert tags.length_m(text) == pytest.approx(metres)


@pytest.mark.parametrize(
    ("labels", "heights"),
    [
        ({"height": "30", "building__levels": "2"}, (0, 30)),
        ({"height": "tall", "building__levels": "4", "roof__levels": "1"}, (0, 15)),
        ({"height": "30", "min_height": "6"}, (6, 30)),
        ({"height": "5", "min_height": "6"}, (0, 5)),
        (
            {"building": "no", "building__part": "yes", "building__levels": "9", "building__min_level": "2"},
            (6, 27),
        ),
        ({"building": "garage"}, (0, 3)),
        ({}, (0, 17)),
        ({"building": "no"}, None),
        ({"building": "roof"}, None),
        ({"location": "underground"}, None),
        ({"layer": "-1"}, None),
    ],
)
def test_a_buildings_height(read, labels, heights):
    town = Map()
    town.way(ring(10, 10, 20, 20), **{"building": "yes", **labels})
    assert shapes(read(town, default_height_m=17)) == ([(100, *heights)] if heights else [])


def test_a_multipolygon_joins_its_ways_and_keeps_its_courtyard_with_the_tower_in_it(read):
    town = Map()
    halves = town.way([(10, 10), (50, 10), (50, 50)]), town.way([(10, 10), (10, 50), (50, 50)])
    holes = town.way(ring(15, 15, 25, 25)), town.way(ring(30, 30, 40, 40), building="yes", height="50")
    town.multipolygon([*halves, town.way(ring(60, 10, 80, 20)), 12345], holes, building="yes", height="9")
    assert shapes(read(town)) == [(100, 0, 50), (200, 0, 9), (1400, 0, 9)]


def test_a_multipolygon_may_have_its_tags_on_the_outer_way(read):
    town = Map()
    town.multipolygon([town.way(ring(10, 10, 50, 50), building="yes")], [town.way(ring(20, 20, 30, 30))])
    assert shapes(read(town)) == [(1500, 0, 15)]


def test_broken_outlines_are_mended_or_counted(read):
    town = Map()
    town.way([(10, 10), (30, 10), (30, 30), None, (10, 10)], building="yes", height="5")
    town.way([(50, 50), (70, 70), (70, 50), (50, 70), (50, 50)], building="yes", height="6")  # a bow tie
    town.way([(90, 90), (95, 95), (90, 90)], building="yes")
    town.way([(80, 80), None], building="yes")
    streetmap = read(town)
    assert shapes(streetmap) == [(100, 0, 6), (100, 0, 6), (200, 0, 5)]
    assert [remark[-1] for remark in streetmap.remarks] == ["1", "2"]


def test_a_road_breaks_at_a_missing_node(read):
    town = Map()
    town.way([(0, 5), (50, 5), None, (90, 5), (120, 5), None, (150, 5)], highway="residential")
    streetmap = read(town)
    assert [street.path_m[:, 0].round().tolist() for street in streetmap.streets] == [[0, 50], [90, 120]]
    assert streetmap.remarks == ("roads cut at missing nodes: 1",)


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ({}, "both"),
        ({"oneway": "yes"}, "east"),
        ({"oneway": "-1"}, "west"),
        ({"junction": "roundabout"}, "east"),
        ({"highway": "motorway"}, "east"),
        ({"highway": "motorway", "oneway": "no"}, "both"),
        ({"highway": "construction", "construction": "secondary"}, "both"),
        ({"access": "no", "motorcar": "yes"}, "both"),
        ({"access": "private"}, None),
        ({"highway": "footway"}, None),
        ({"highway": "service"}, None),
        ({"area": "yes"}, None),
    ],
)
def test_where_cars_may_drive(read, labels, expected):
    town = Map()
    town.way([(0, 5), (50, 5)], **{"highway": "residential", **labels})
    ways = [("east", "west")[int(s.path_m[0, 0] > 1)] if s.one_way else "both" for s in read(town).streets]
    assert ways == ([expected] if expected else [])


def test_service_roads_are_an_option(read):
    town = Map()
    town.way([(0, 5), (50, 5)], highway="service", access="private")
    assert len(read(town, service_roads=True).streets) == 1


def test_the_area_is_the_box_else_the_bounds_else_everything(read):
    town = Map(size_m=None)
    town.way([(0, 0), (900, 300)], highway="primary")
    town.way(ring(10, 10, 20, 20), building="yes")
    town.way(ring(800, 10, 820, 20), building="yes")
    assert read(town).size_m == pytest.approx((900, 300), abs=0.02)
    (south, west), (north, east) = ORIGIN.to_degrees(700, 0), ORIGIN.to_degrees(900, 100)
    part = read(town, Box.parse(f"{west}, {south}, {east}, {north}"))
    assert np.ravel([b.footprint.bounds for b in part.buildings]) == pytest.approx(
        [100, 10, 120, 20], abs=0.02
    )


@pytest.mark.parametrize("text", ["", "1,2,3", "a,b,c,d", "3,2,1,4", "1,4,3,2", "1,2,nan,4", "1,2,3,95"])
def test_a_faulty_box_is_refused(text):
    with pytest.raises(InvalidInput, match="bbox"):
        Box.parse(text)


@pytest.mark.parametrize(
    ("box", "problem"), [("48,11,48.01,11.01", "no nodes"), ("10,47,12,49", "10 km across")]
)
def test_a_box_elsewhere_or_too_large_is_refused(read, box, problem):
    with pytest.raises(InvalidInput, match=problem):
        read(crossroads(), Box.parse(box))
