"""Sionna PHY's and Sionna SYS's models, and the fast default channel against the first."""

from itertools import islice

import numpy as np
import pytest

from tests import needs

# ruff: noqa: E402
needs.extra("sionna", "tensorflow")

from uactl_sim.scene import load_scene
from uactl_sim.setting import Setting
from uactl_sim.world import World
from uactl_sim.world.beams import beam_gains
from uactl_sim.world.channel import RayChannel, Rays
from uactl_sim.world.period import Traffic
from uactl_sim.world.phy.cdl import SUBCARRIERS, CdlChannel
from uactl_sim.world.phy.link import nr_efficiency
from uactl_sim.world.radio import Radio, signal

TIMES_S = (0.0, 1e-4)
NO_SPREAD = (0, 0, 0, 0)


def cdl(*spreads_deg, seed=1):
    return CdlChannel(Setting(), 28e9, np.random.default_rng(seed), *spreads_deg)


def random_links(vehicles, sites=1, rays=1, direct=False):
    """Rays of power 1e-10 in a scene's six slots, 20 ns apart, and vehicles at 20 m/s."""
    rng = np.random.default_rng(0)
    at_site, at_vehicle = (
        d / np.linalg.norm(d, axis=-1, keepdims=True) for d in rng.normal(size=(2, vehicles, sites, 6, 3))
    )
    power = np.broadcast_to(1e-10 * (np.arange(6) < rays), (vehicles, sites, 6))
    delay_s = (power > 0) * (1e-6 + 20e-9 * np.arange(6))
    tables = power, delay_s, at_site, -at_site if direct else at_vehicle
    traffic = Traffic.of(0, [(k, 0, 0, 20, rng.uniform(0, 360), 0) for k in range(vehicles)])
    return Rays(*(table.astype(np.float32) for table in tables)), traffic, TIMES_S


@pytest.mark.parametrize("direct", [False, True])
def test_without_spread_the_fast_channel_has_sionnas_beams_and_doppler(direct):
    links = random_links(vehicles=7, sites=3, direct=direct)
    ours = RayChannel(Setting(), 28e9, np.random.default_rng(1)).matrices(*links)
    theirs = cdl(NO_SPREAD).matrices(*links)[:, :1]
    ours, theirs = (h / np.abs(h[:1, ..., :1, :1]) for h in (ours, theirs))  # a cluster fades; a ray does not
    assert beam_gains(*theirs) == pytest.approx(beam_gains(*ours), abs=0.05)
    assert theirs[1, ..., 0, 0] / theirs[0, ..., 0, 0] == pytest.approx(
        ours[1, ..., 0, 0] / ours[0, ..., 0, 0], abs=1e-3
    )


def test_a_cluster_has_its_rays_power_and_fades_unless_it_is_direct():
    reflected, direct = (
        np.abs(cdl().matrices(*random_links(400, direct=direct))[0, 0, :, 0, 0, 0]) ** 2 / 1e-10
        for direct in (False, True)
    )
    assert (reflected.mean(), direct.mean()) == pytest.approx((1, 1), abs=0.12)
    assert reflected.std() == pytest.approx(1, abs=0.2)  # Rayleigh
    assert direct.std() == pytest.approx(0.3, abs=0.05)  # Rice, with K = 13.3 dB


def test_two_rays_20_ns_apart_repeat_every_50_mhz():
    response = np.abs(cdl().matrices(*random_links(1, rays=2))[0, :, 0, 0, 0, 0])
    assert response[: SUBCARRIERS // 2] == pytest.approx(response[SUBCARRIERS // 2 :], rel=1e-2)
    assert response.max() > 1.2 * response.min()


def test_a_seed_fixes_the_draw_and_no_rays_give_no_channel():
    links = random_links(3, rays=4)
    assert np.array_equal(cdl().matrices(*links), cdl().matrices(*links))
    assert not np.allclose(cdl().matrices(*links), cdl(seed=2).matrices(*links), atol=0)
    assert not cdl().matrices(*random_links(3, rays=0)).any()
    assert cdl().matrices(*random_links(0)).shape == (2, SUBCARRIERS, 0, 1, 16, 4)


def test_the_fast_channel_gives_the_bundled_city_nearly_sionnas_gains_and_rates():
    radio, city = Radio.of(Setting()), load_scene()
    ours, theirs = (list(islice(World(city, Setting(channel=name)), 40)) for name in ("rays", "cdl"))
    gains = [np.concatenate([signal(period.gain).ravel() for period in run]) for run in (ours, theirs)]
    heard = gains[0] > 0
    assert np.array_equal(heard, gains[1] > 0)
    assert abs(np.mean(10 * np.log10(gains[0][heard] / gains[1][heard]))) < 1
    cells = [signal(period.gain).argmax(axis=1) for period in ours]
    rates = [
        sum(radio.rates(p.gain, c).sum() for p, c in zip(run, cells, strict=True)) for run in (ours, theirs)
    ]
    assert rates[0] == pytest.approx(rates[1], rel=0.1)


def test_nr_stays_below_shannon_and_tops_out_at_64_qam():
    sinr_db = np.linspace(-20, 40, 241)
    delivered, shannon = nr_efficiency(sinr_db), np.log2(1 + 10 ** (sinr_db / 10))
    assert np.all(delivered[sinr_db < -5] == 0)
    assert np.all(delivered < shannon)
    assert np.all((delivered > 0.55 * shannon)[(sinr_db > 0) & (sinr_db < 20)])
    # Sionna's table ends at 20 dB, where its interpolation still loses a few blocks in a hundred.
    assert delivered[sinr_db > 21] == pytest.approx(6 * 948 / 1024, rel=0.03)
