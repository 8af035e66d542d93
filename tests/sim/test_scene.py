import io
import json
from dataclasses import fields, replace
from importlib.resources import files

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from tests.sim.towns import free_space
from uactl import InvalidInput
from uactl.readers.config import read_config
from uactl_sim import archive
from uactl_sim.scene import BUNDLED_CITY, Scene, load_scene
from uactl_sim.world.channel import LIGHT_MPS

STREET = free_space([(0, 5, 10), (90, 5, 10)], [(0, 0, 2), (10, 0, 2), (20, 0, 2)], [(0, 1), (1, 2), (2, 0)])


def same(a, b):
    return all(np.array_equal(getattr(a, field.name), getattr(b, field.name)) for field in fields(Scene))


@pytest.fixture
def file(tmp_path):
    STREET.save(tmp_path / "street")
    return tmp_path / "street"


def rewrite(file, **members):
    with np.load(file) as old:
        members = {**old, **members}
    packed = io.BytesIO()
    np.savez(packed, **members)
    file.write_bytes(packed.getvalue())


def test_a_scene_comes_back_as_it_was_saved(file):
    assert same(load_scene(file), STREET)
    assert [ring.shape for ring in load_scene(file).footprints] == [(4, 2)]


def test_a_scene_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        STREET.gain[0] = 0


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("carrier_hz", 0),
        ("origin_lat", float("nan")),
        ("site_ids", ("a", "a")),
        ("sites_m", np.zeros((3, 3))),
        ("points_m", np.full((3, 3), np.inf)),
        ("edges", [(0, 3)]),
        ("edges", [(0.5, 1)]),
        ("outline_sizes", [3]),
        ("delay_s", np.zeros((3, 2, 2))),
        ("site_direction", np.zeros((3, 2, 1))),
    ],
)
def test_a_faulty_field_is_named(field, value):
    with pytest.raises(InvalidInput) as caught:
        replace(STREET, **{field: value})
    assert caught.value.field == field


def test_damage_is_refused_or_harmless(file):
    whole = file.read_bytes()
    flipped = [whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :] for at in range(0, len(whole), 7)]
    refused = 0
    for content in [b"", b"<osm/>", whole[: len(whole) // 2], *flipped]:
        file.write_bytes(content)
        try:
            assert same(load_scene(file), STREET)  # a zip has bytes that nothing reads
        except InvalidInput:
            refused += 1
    assert refused > len(flipped) / 2


def test_a_newer_format_is_named(file):
    rewrite(
        file, header=np.frombuffer(json.dumps({"format": "uactl scene", "version": 2}).encode(), np.uint8)
    )
    with pytest.raises(InvalidInput, match="reads 1, not 2"):
        load_scene(file)


def test_a_pickle_is_never_loaded(file):
    rewrite(file, edges=np.array([[0, 1]], object))
    with pytest.raises(InvalidInput, match="damaged"):
        load_scene(file)


def test_an_oversized_scene_is_refused_before_it_is_unpacked(file, monkeypatch):
    monkeypatch.setattr(archive, "MAX_UNPACKED_BYTES", 100)
    with pytest.raises(InvalidInput, match="unpacks to more"):
        load_scene(file)


def test_the_bundled_city_is_small_connected_and_of_the_papers_size():
    city = load_scene()
    assert BUNDLED_CITY.stat().st_size < 3e6
    assert (len(city.site_ids), city.carrier_hz) == (9, 28e9)
    assert np.ptp(city.points_m[:, :2], axis=0) == pytest.approx([1600, 1400], abs=20)
    graph = coo_array((np.ones(len(city.edges)), tuple(city.edges.T)))
    assert connected_components(graph, connection="strong")[0] == 1


def test_no_ray_of_the_bundled_city_beats_free_space_or_light():
    city = load_scene()
    point, site, _ = ray = np.nonzero(city.gain)
    length_m = city.delay_s[ray] * LIGHT_MPS
    assert np.all(length_m > np.linalg.norm(city.points_m[point] - city.sites_m[site], axis=1) - 0.01)
    assert np.all(np.abs(city.gain[ray]) < 1.001 * LIGHT_MPS / city.carrier_hz / (4 * np.pi * length_m))


def test_the_servers_default_config_is_the_bundled_city():
    config, city = read_config(files("uactl") / "data" / "city.toml"), load_scene()
    assert config.cells == city.cells
    assert (config.origin_lat, config.origin_lon) == (city.origin_lat, city.origin_lon)
