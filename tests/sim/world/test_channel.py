"""The channel against physics that is known in closed form."""

import numpy as np
import pytest

from tests.sim.towns import CARRIER_HZ, free_space
from uactl_sim.setting import Setting
from uactl_sim.world import World
from uactl_sim.world.beams import beam_gains, svd_beams
from uactl_sim.world.channel import LIGHT_MPS, RayChannel, Rays
from uactl_sim.world.period import Traffic
from uactl_sim.world.radio import NO_CELL, Radio

ONE_ELEMENT = {"site_array": (1, 1), "vehicle_array": (1, 1)}


def gain_at(points_m, **setting):
    """The gains of vehicles parked at `points_m`, facing north, around one site at the origin."""
    scene = free_space([(0, 0, 0)], points_m, [])
    parked = Traffic.of(0, [(k, x, y, 0, 0, k) for k, (x, y, _) in enumerate(points_m)])
    return next(iter(World(scene, Setting(**setting), mobility=[parked]))).gain


def draw(directions, times_s, speed_mps, heading_deg, rng=None, **setting):
    """One link's matrices at `times_s`, from equally strong rays that leave both ends along `directions`."""
    directions = np.array([[directions]], np.float32)
    power = np.full(directions.shape[:3], 1 / directions.shape[2], np.float32)
    channel = RayChannel(Setting(**setting), CARRIER_HZ, rng or np.random.default_rng(0))
    traffic = Traffic.of(0, [(0, 0, 0, speed_mps, heading_deg, 0)])
    return channel.matrices(Rays(power, 0 * power, directions, directions), traffic, times_s)[:, 0, 0, 0]


def test_free_space_gives_the_rate_of_the_link_budget():
    gain = gain_at([(100, 0, 0)], **ONE_ELEMENT)
    assert 10 * np.log10(gain.item()) == pytest.approx(-101.39, abs=0.01)
    snr_db = 30 - 101.39 + 174 - 80
    rate_bps = Radio.of(Setting()).rates(gain, np.array([0])).item()
    assert rate_bps == pytest.approx(100e6 * np.log2(1 + 10 ** (snr_db / 10)), rel=1e-3)


@pytest.mark.parametrize(("site", "vehicle"), [((4, 4), (2, 2)), ((8, 2), (1, 1)), ((1, 3), (4, 1))])
def test_array_gain_is_the_product_of_the_element_counts(site, vehicle):
    place = [(70, -40, 8)]
    ratio = (
        gain_at(place, site_array=site, vehicle_array=vehicle).item() / gain_at(place, **ONE_ELEMENT).item()
    )
    assert ratio == pytest.approx(np.prod(site) * np.prod(vehicle), rel=1e-4)


def test_a_beam_has_its_first_null_where_the_array_factor_says():
    # Four columns half a wavelength apart have a null at asin(2 / 4) = 30 degrees from broadside.
    gain = gain_at([(100, 0, 0), (100 * np.cos(np.pi / 6), 50, 0), (200, 0, 0)])[0, :, 0, 0, 0]
    assert gain[1] / gain[0] < 1e-9
    assert gain[2] / gain[0] == pytest.approx(1 / 4, rel=1e-4)


@pytest.mark.parametrize(("heading_deg", "cosine"), [(90, 1), (270, -1), (0, 0), (30, 0.5)])
def test_doppler_shift_is_speed_along_the_ray_over_wavelength(heading_deg, cosine):
    early, late = draw([(1, 0, 0)], (0, 1e-5), 20, heading_deg, **ONE_ELEMENT).ravel()
    shift_hz = np.angle(late / early) / (2 * np.pi * 1e-5)
    assert shift_hz == pytest.approx(cosine * 20 * CARRIER_HZ / LIGHT_MPS, abs=0.1)


def test_rays_from_all_around_decorrelate_as_clarke_predicts():
    from scipy.special import j0

    angles = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    ring = np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=1)
    times_s, rng = np.arange(5) * 1e-4, np.random.default_rng(1)
    draws = np.array([draw(ring, times_s, 20, 0, rng, **ONE_ELEMENT).ravel() for _ in range(2000)])
    expected = j0(2 * np.pi * 20 * CARRIER_HZ / LIGHT_MPS * times_s)
    assert np.mean(draws * draws[:, :1].conj(), axis=0).real == pytest.approx(expected, abs=0.07)


def test_gains_follow_the_equations_with_lapack_beams():
    rng = np.random.default_rng(2)
    shape = (2, 2, 5, 3, 16, 4)
    known, actual = (1e-6 * (rng.normal(size=shape) + 1j * rng.normal(size=shape))).astype(np.complex64)
    left, _, right = np.linalg.svd(known)
    expected = np.einsum("fijr,fkjrt,fklt->fklij", left[..., 0].conj(), actual, right[..., 0, :].conj())
    assert beam_gains(known, actual) == pytest.approx(np.abs(expected) ** 2, rel=2e-3, abs=1e-16)


def test_a_vehicle_aiming_at_a_deaf_site_still_sends():
    receive, transmit = svd_beams(np.zeros((1, 1, 16, 4), np.complex64))
    assert not receive.any()
    assert np.linalg.norm(transmit) == 1


def test_interference_is_the_sum_of_the_powers_of_those_who_send():
    gain, radio = gain_at([(100, 0, 0), (200, 0, 0), (400, 0, 0)]), Radio.of(Setting(power_dbm=80))
    assert radio.sinr(gain, np.array([0, 0, 0]))[0, 0] == pytest.approx(1 / (1 / 4 + 1 / 16), rel=1e-3)
    assert radio.sinr(gain, np.array([0, NO_CELL, 0]))[0, 0] == pytest.approx(16, rel=1e-3)
    assert radio.rates(gain, np.array([0, NO_CELL, 0]))[1] == 0


def test_a_rate_curve_replaces_shannons_formula():
    gain, shannon = gain_at([(100, 0, 0)]), Radio.of(Setting())
    bits = np.arange(2049) / 64
    cells = np.array([0])
    assert shannon._replace(curve=bits / 2).rates(gain, cells) == pytest.approx(
        shannon.rates(gain, cells) / 2
    )
    assert shannon._replace(curve=np.minimum(bits, 5.0)).rates(gain, cells) == pytest.approx(500e6)
