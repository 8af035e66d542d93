"""One map in the forms that editors, Overpass and failed downloads give it."""

import bz2
import gzip
import json
import re
from xml.etree import ElementTree

import pytest

from tests import needs

# ruff: noqa: E402
needs.extra("trace", "osmium")

import osmium

from tests.sim.tracing.maps import ORIGIN, Map, crossroads, ring
from uactl import Cell, InvalidInput
from uactl_sim.tracing.osm import Box, read_osm
from uactl_sim.tracing.sites import locate
from uactl_sim.tracing.summary import map_warnings

TIMED_OUT = "runtime error: Query timed out in query at line 3 after 26 seconds."


@pytest.fixture
def xml(tmp_path):
    """The crossroads, with a courtyard building as a multipolygon."""
    town = crossroads()
    outer, inner = town.way(ring(91, 10, 97, 30)), town.way(ring(92, 15, 96, 20))
    town.multipolygon([outer], [inner], building="yes", height="9")
    return town.write(tmp_path / "town.osm").read_text(encoding="utf-8")


@pytest.fixture
def read(tmp_path):
    def save_and_read(content, *box):
        (tmp_path / "map").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_osm(tmp_path / "map", *box)

    return save_and_read


def outline(streetmap):
    buildings = sorted((round(b.footprint.area, -1), b.top_m) for b in streetmap.buildings)
    return buildings, [street.tunnel for street in streetmap.streets], [round(m) for m in streetmap.size_m]


WHOLE = [(100, 9), *[(6080, 20)] * 4], [False, True, False], [200, 200]


def as_pbf(xml, tmp_path):
    source = osmium.FileProcessor(osmium.io.FileBuffer(xml.encode(), "osm"))
    with osmium.SimpleWriter(tmp_path / "town.pbf", header=source.header) as writer:
        for item in source:
            writer.add(item)
    return (tmp_path / "town.pbf").read_bytes()


def out_geom(xml):
    """Coordinates stand in the ways and in the relations' members, and there are no nodes."""
    root = ElementTree.fromstring(xml)
    nodes, ways = ({item.get("id"): item for item in root.findall(kind)} for kind in ("node", "way"))
    for nd in root.iter("nd"):
        nd.attrib |= {key: nodes[nd.get("ref")].get(key) for key in ("lat", "lon")}
    for member in root.iter("member"):
        for nd in (way := ways[member.get("ref")]).findall("nd"):
            ElementTree.SubElement(member, "nd", lat=nd.get("lat"), lon=nd.get("lon"))
        root.remove(way)
    for way in root.findall("way"):
        ElementTree.SubElement(way, "bounds", minlat="1", minlon="1", maxlat="2", maxlon="2")
    for node in nodes.values():
        root.remove(node)
    return ElementTree.tostring(root, "unicode")


def as_json(xml, **more):
    def place(item):
        return {key: float(item.get(key)) for key in ("lat", "lon")}

    def shape(item):
        nds = item.findall("nd")
        refs = {"nodes": [int(nd.get("ref")) for nd in nds]} if nds and nds[0].get("ref") else {}
        return refs | ({"geometry": [*map(place, nds)]} if nds and nds[0].get("lat") else {})

    root = ElementTree.fromstring(xml)
    elements = [
        {
            "type": item.tag,
            "id": int(item.get("id")),
            "tags": {tag.get("k"): tag.get("v") for tag in item.iter("tag")},
            "members": [{**m.attrib, "ref": int(m.get("ref")), **shape(m)} for m in item.iter("member")],
            **(place(item) if item.tag == "node" else shape(item)),
        }
        for item in root
        if item.get("id")
    ]
    return json.dumps({"bounds": root.find("bounds").attrib, "elements": elements, **more})


def before_the_end(xml, text):
    return xml.replace("</osm>", text + "</osm>")


def test_every_form_reads_the_same(read, xml, tmp_path):
    skeleton = re.sub("<tag [^>]*>", "", re.search("<way.*?</way>", xml)[0])
    forms = {
        "plain": xml,
        "gzip": gzip.compress(xml.encode()),
        "bzip2": bz2.compress(xml.encode()),
        "mark and blank line": "\ufeff\n" + xml,
        "UTF-16": xml.replace("UTF-8", "UTF-16").encode("utf-16"),
        "PBF": as_pbf(xml, tmp_path),
        "times with an offset": xml.replace("<node ", '<node timestamp="2024-01-02T03:04:05.6+01:00" '),
        "Osmosis": re.sub(
            r'<bounds \w+="(.+?)" \w+="(.+?)" \w+="(.+?)" \w+=', r'<bound box="\1,\2,\3,', xml
        ).replace(',"', ","),
        "out geom": out_geom(xml),
        "out body, then out skel": before_the_end(xml, skeleton),
        "JSON": as_json(xml),
        "JSON, out geom": as_json(out_geom(xml)),
    }
    for name, content in forms.items():
        streetmap = read(content)
        assert (outline(streetmap), streetmap.remarks) == (WHOLE, ()), name


@pytest.mark.parametrize("mark", ['action="delete"', 'visible="false"'])
def test_what_an_editor_deleted_is_not_built(read, xml, mark):
    streetmap = read(
        xml.replace('<way id="-4"', f'<way {mark} id="-4"').replace("<relation", f"<relation {mark}")
    )
    assert outline(streetmap)[0] == [(6080, 20)] * 3
    assert streetmap.remarks == ("ways and relations left out, since the file marks them as deleted: 2",)


def test_all_of_a_files_bounds_count_and_what_lies_outside_them_is_told(read, tmp_path):
    town = Map()
    for west in 0, 600:
        town.way([(west, 5), (west + 150, 5)], highway="primary")
        town.way(ring(west + 10, 10, west + 20, 20), building="yes", height="5")
    town.way([None, None], highway="primary")
    xml = town.write(tmp_path / "town.osm").read_text()
    assert read(xml).remarks == (
        "buildings and roads left out, since the file lacks all their nodes: 1",
        "buildings and roads outside the file's bounds, which --bbox can take in: 2",
    )
    (south, west), (north, east) = ORIGIN.to_degrees(600, 0), ORIGIN.to_degrees(800, 100)
    second = f'<bounds minlat="{south}" minlon="{west}" maxlat="{north}" maxlon="{east}"/>'
    assert outline(read(before_the_end(xml, second))) == ([(100, 5)] * 2, [False] * 2, [800, 200])


def test_a_download_that_was_cut_short_is_called_that(read, xml, tmp_path):
    for content in (
        xml[:-99],
        xml.removesuffix("</osm>\n"),
        gzip.compress(xml.encode())[:-99],
        bz2.compress(xml.encode())[:-99],
        as_pbf(xml, tmp_path)[:-20],
        as_json(xml)[:-99],
        before_the_end(xml, f"<remark>{TIMED_OUT}</remark>"),
        as_json(xml, remark=TIMED_OUT),
        re.sub("<(way|relation).*", "", xml),
    ):
        with pytest.raises(InvalidInput, match="cut short"):
            read(content)


def test_each_other_fault_is_named(read, xml):
    for content, cause in {
        "": "it is empty",
        "\0\0junk": "of an unknown kind",
        "PK\x03\x04": "a zip archive",
        "{}": "JSON without a list of elements",
        '{"type": "FeatureCollection", "features": []}': "GeoJSON; OSM XML, PBF or Overpass's JSON is needed",
        "<!doctype html><html><p>Too many requests<br></html>": "a web page",
        "<osmChange/>": "a list of changes",
        "<gpx/>": "XML of the kind 'gpx'",
        xml.replace('lat="48.0', 'lat="x48.0'): "is damaged.*x48",
        xml.replace("</way>", "</wax>"): "is damaged.*line 4",
        re.sub("<node.*", "", xml): "ways without their nodes.*out geom",
        re.sub("<tag [^>]*>", "", xml): "ways without tags",
        xml.replace('minlat="48" minlon="11"', 'minlat="47.9" minlon="11"').replace(
            'maxlat="48.0', 'maxlat="47.9'
        ): "bounds hold none",
    }.items():
        with pytest.raises(InvalidInput, match=cause):
            read(content)


def test_a_box_that_misses_the_map_is_told_where_it_lies(read, xml):
    for content in xml, out_geom(xml):
        with pytest.raises(InvalidInput, match=r"--bbox.*near longitude 11\.00\d, latitude 48\.00"):
            read(content, Box.parse("48,11,48.01,11.01"))


def test_a_map_without_buildings_gives_a_warning(read, xml):
    assert map_warnings(read(xml)) == []
    assert "no buildings" in map_warnings(read(xml.replace('k="building"', 'k="note"')))[0]


@pytest.mark.parametrize(
    ("site", "cause"),
    [
        (Cell("a", lat=11.001, lon=48.001), "swapped"),
        (Cell("a", lat=48.001, lon=-11.001), "wrong sign"),
        (Cell("a", 649_000, 5_318_000), "national grid"),
        (Cell("a", lat=48.1, lon=11.0), "11 km outside the map: leave it out"),
    ],
)
def test_a_site_far_from_the_map_is_refused_with_the_cause(read, xml, site, cause):
    with pytest.raises(InvalidInput, match=cause):
        locate([site], read(xml), 10)


@pytest.mark.parametrize(
    ("case", "count"),
    [("josm-two-bounds", 2), ("josm-deleted", 1), ("overpass-out-geom", 1), ("osm-offset-timestamp", 1)],
)
def test_the_shared_cases_give_their_buildings_and_streets(case, count):
    streetmap = read_osm(needs.shared(f"../cases/files/{case}/map.osm"))
    assert (len(streetmap.buildings), len(streetmap.streets)) == (count, count)
