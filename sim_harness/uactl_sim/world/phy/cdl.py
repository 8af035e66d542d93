"""TR 38.901 clustered-delay-line channels from traced rays, with Sionna PHY (the paper's section III-B).

Each traced ray becomes a cluster of twenty sub-rays around its angles, with its delay and power (clause
7.7.1). A direct ray keeps most of its power in one steady sub-ray. Sionna works out the coefficients of
clause 7.5, step 11, and their response on the subcarriers.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf
from sionna.phy.channel import cir_to_ofdm_channel, subcarrier_frequencies, tr38901

from uactl_sim.arrays import Phasors, Reals
from uactl_sim.setting import Setting
from uactl_sim.world.channel import LIGHT_MPS, Rays
from uactl_sim.world.period import Traffic

# CDL-D, table 7.7.1-4. The spreads are of the azimuth and zenith at the site, then at the vehicle.
SPREADS_DEG = (5.0, 3.0, 8.0, 3.0)
_DIRECT_K_FACTOR = 10 ** (13.3 / 10)
_CROSS_POLARISATION = 10 ** (11 / 10)
_OFFSETS = np.outer(
    [0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551], [1, -1]
).ravel()

SUBCARRIERS = 8  # evenly spread over the band
_LINKS_AT_ONCE = 16  # XLA compiles for one shape


class _Clusters(NamedTuple):
    """One row for each link that has a ray. Angles have a last axis of four, ordered as the spreads."""

    power: Reals  # (links, clusters): shares of the power that is not steady
    delay_s: Reals  # (links, clusters)
    angles: Reals  # (links, clusters, sub-rays, 4)
    phases: Reals  # (links, clusters, sub-rays, 4), one for each pair of polarisations
    k_factor: Reals  # (links,): the steady power over the rest
    direct_angles: Reals  # (links, 4)
    direct_turns: Reals  # (links,): its phase
    azimuth: Reals  # (links,): where the vehicle is going, anticlockwise from east
    speed_mps: Reals  # (links,)


class CdlChannel:
    def __init__(
        self,
        setting: Setting,
        carrier_hz: float,
        rng: np.random.Generator,
        spreads_deg: Sequence[float] = SPREADS_DEG,
    ) -> None:
        self._elements = int(np.prod(setting.site_array)), int(np.prod(setting.vehicle_array))
        self._respond = _compile(setting.site_array, setting.vehicle_array, carrier_hz, setting.bandwidth_hz)
        self._spreads = np.radians(spreads_deg)
        self._rng = rng

    def matrices(self, rays: Rays, traffic: Traffic, times_s: Sequence[float]) -> Phasors:
        path_gain = rays.power.sum(axis=-1)
        matrices = np.zeros((len(times_s), SUBCARRIERS, *path_gain.shape, *self._elements), np.complex64)
        vehicle, site = np.nonzero(path_gain)
        links = Rays(*(table[vehicle, site] for table in rays))
        clusters = self._clusters(links, traffic.heading_deg[vehicle], traffic.speed_mps[vehicle])
        for start in range(0, len(vehicle), _LINKS_AT_ONCE):
            rows = np.minimum(start + np.arange(_LINKS_AT_ONCE), len(vehicle) - 1)  # the last one pads
            block = [table[rows].astype(np.float32) for table in clusters]
            response = self._respond(block, np.array(times_s, np.float32)).numpy()
            amplitude = np.sqrt(path_gain[vehicle[rows], site[rows], None, None])
            matrices[:, :, vehicle[rows], site[rows]] = amplitude * response
        return matrices

    def _clusters(self, links: Rays, heading_deg: Reals, speed_mps: Reals) -> _Clusters:
        live = links.power > 0
        delay_s = np.where(live, links.delay_s, links.delay_s.max(axis=1, keepdims=True) + 1e-9)
        rows, first = np.arange(len(live)), delay_s.argmin(axis=1)
        # Sionna adds the steady ray to the earliest cluster, which is where a direct ray is.
        direct = np.linalg.norm(links.at_site[rows, first] + links.at_vehicle[rows, first], axis=-1) < 1e-3
        power = links.power.astype(float)
        steady = direct * power[rows, first] * _DIRECT_K_FACTOR / (_DIRECT_K_FACTOR + 1)
        power[rows, first] -= steady

        centres = np.stack([*_angles(links.at_site), *_angles(links.at_vehicle)], axis=-1)
        offsets = np.broadcast_to(_OFFSETS[:, None], (*live.shape, len(_OFFSETS), 4))
        return _Clusters(
            power=power / power.sum(axis=1, keepdims=True),
            delay_s=delay_s - delay_s[rows, first, None],
            angles=centres[:, :, None] + self._spreads * self._rng.permuted(offsets, axis=2),  # step 8
            phases=self._rng.uniform(-np.pi, np.pi, offsets.shape),  # step 10
            k_factor=steady / power.sum(axis=1),
            direct_angles=centres[rows, first],
            direct_turns=self._rng.random(len(live)),
            azimuth=np.radians(90 - heading_deg),
            speed_mps=speed_mps,
        )


def _angles(direction: Any) -> tuple[Reals, Reals]:
    """Azimuth and zenith."""
    return np.arctan2(direction[..., 1], direction[..., 0]), np.arccos(np.clip(direction[..., 2], -1, 1))


@cache
def _compile(
    site_array: tuple[int, int], vehicle_array: tuple[int, int], carrier_hz: float, bandwidth_hz: float
) -> Any:
    """A function from clusters and times to responses of unit power.

    Their shape is (times, subcarriers, links, site elements, vehicle elements).
    Sionna takes the Doppler shift from the angles of arrival, so the site sends here. The uplink is the same
    matrix, transposed.
    """
    site, vehicle = (
        tr38901.AntennaArray(*shape, "single", "V", "omni", carrier_hz)
        for shape in (site_array, vehicle_array)
    )
    generator = tr38901.ChannelCoefficientsGenerator(carrier_hz, site, vehicle, subclustering=False)
    frequencies_hz = subcarrier_frequencies(SUBCARRIERS, bandwidth_hz / SUBCARRIERS)

    def respond(block: list[Any], times_s: Any) -> Any:
        # Every link is a batch entry with one sender and one receiver.
        links = _Clusters(*(table[:, None, None] for table in block))
        aod, zod, aoa, zoa = tf.unstack(links.angles, axis=-1)
        rays = tr38901.Rays(
            links.delay_s, links.power, aoa, aod, zoa, zod, tf.fill(aoa.shape, _CROSS_POLARISATION)
        )
        # The generator's own call would draw the phases from Sionna's global random state.
        taps, delay_s = generator._step_11(
            links.phases, _topology(links, carrier_hz), links.k_factor, rays, times_s, None
        )
        response = cir_to_ofdm_channel(frequencies_hz, tf.transpose(taps, [0, 2, 4, 1, 5, 3, 6]), delay_s)
        return tf.transpose(response[:, 0, :, 0], [3, 4, 0, 2, 1])

    return tf.function(respond, jit_compile=True, autograph=False)


def _topology(links: _Clusters, carrier_hz: float) -> Any:
    aod, zod, aoa, zoa = tf.unstack(links.direct_angles, axis=-1)
    azimuth, speed_mps = links.azimuth[:, 0], links.speed_mps[:, 0]
    zero = tf.zeros_like(azimuth)
    return tr38901.Topology(
        velocities=tf.stack([speed_mps * tf.cos(azimuth), speed_mps * tf.sin(azimuth), zero], axis=-1),
        moving_end="rx",
        los_aoa=aoa,
        los_aod=aod,
        los_zoa=zoa,
        los_zod=zod,
        los=tf.greater(links.k_factor, 0),
        distance_3d=links.direct_turns * LIGHT_MPS / carrier_hz,  # only the last wavelength matters
        tx_orientations=tf.stack([zero, zero, zero], axis=-1),
        rx_orientations=tf.stack([azimuth, zero, zero], axis=-1),
    )
