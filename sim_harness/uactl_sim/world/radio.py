"""From gains and an association to rates: equations (4), (5) and (9).

`gain` is the tensor of `beams.beam_gains`. `cells` holds each vehicle's site, or NO_CELL for one that is not
sending. Everyone shares the whole band, so vehicles interfere within a cell as well as across cells.

All powers are shares of what a vehicle sends.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from uactl_sim.arrays import Indices, Reals, Singles, compiled
from uactl_sim.setting import Setting

NO_CELL = -1
THERMAL_NOISE_DBM_PER_HZ = -174.0

_CURVE_STEPS_PER_BIT = 64
_CURVE_BITS = 32


class Radio(NamedTuple):
    """`noise` is a share of the transmit power. `curve` maps Shannon's bit/s/Hz to what a modem delivers."""

    bandwidth_hz: float
    noise: float
    curve: Reals  # empty for Shannon's formula itself

    @classmethod
    def of(cls, setting: Setting) -> "Radio":
        noise_dbm = THERMAL_NOISE_DBM_PER_HZ + 10 * math.log10(setting.bandwidth_hz) + setting.noise_figure_db
        curve = _nr_curve() if setting.rate_model == "nr" else np.empty(0)
        return cls(setting.bandwidth_hz, 10 ** ((noise_dbm - setting.power_dbm) / 10), curve)

    def rates(self, gain: Singles, cells: Indices) -> Reals:
        """Each vehicle's rate on its own cell, before any handover's loss."""
        return _rates(self, gain, cells)

    def scan(self, gain: Singles, cells: Indices) -> Reals:
        """The rate of every link, (vehicles, sites), while the other vehicles send to `cells`."""
        return _scan(self, gain, cells)

    def sinr(self, gain: Singles, cells: Indices) -> Reals:
        """The SINR of every link while the others send to `cells`, as the flat SINR of equal capacity."""
        bits = _scan(Radio(1.0, self.noise, np.empty(0)), gain, cells)
        return np.expm1(bits * math.log(2))


@cache
def _nr_curve() -> Reals:
    from uactl_sim.world.phy.link import nr_efficiency

    bits = np.arange(1, _CURVE_BITS * _CURVE_STEPS_PER_BIT + 1) / _CURVE_STEPS_PER_BIT
    return np.concatenate([[0.0], nr_efficiency(10 * np.log10(2**bits - 1))])


@compiled
def signal(gain: Singles) -> Reals:
    """Each link's beamformed gain, averaged over the subcarriers, (vehicles, sites)."""
    mean = np.zeros(gain.shape[1:3])
    for f, i, j in np.ndindex(gain.shape[:3]):
        mean[i, j] += gain[f, i, j, i, j] / len(gain)
    return mean


@compiled
def interference(gain: Singles, cells: Indices) -> Reals:
    """What each link's beam takes in from the other vehicles, (subcarriers, vehicles, sites).

    Equation (4) as printed squares the transmit power. This is the sum of the received powers.
    """
    total = np.zeros(gain.shape[:3])
    for k in range(len(cells)):
        if cells[k] != NO_CELL:
            add_sender(total, gain, k, cells[k], 1.0)
    return total


@compiled
def add_sender(total: Reals, gain: Singles, k: int, cell: int, sign: float) -> None:
    """Add vehicle k, aiming at `cell`, to the interference on every link but its own; or take it out."""
    for f, i in np.ndindex(total.shape[:2]):
        if i != k:
            for j in range(total.shape[2]):
                total[f, i, j] += sign * gain[f, k, cell, i, j]


@compiled
def delivered_bps(radio: Radio, bits: float) -> float:
    """The rate of a link whose Shannon capacity is `bits` per second and hertz."""
    if len(radio.curve):
        place = min(bits * _CURVE_STEPS_PER_BIT, len(radio.curve) - 1.0)
        below = min(int(place), len(radio.curve) - 2)
        bits = radio.curve[below] + (place - below) * (radio.curve[below + 1] - radio.curve[below])
    return radio.bandwidth_hz * bits


@compiled
def link_rate(radio: Radio, gain: Singles, heard: Reals, i: int, j: int) -> float:
    """Equation (5), averaged over the subcarriers. `heard` is the interference."""
    bits = 0.0
    for f in range(len(gain)):
        if gain[f, i, j, i, j] > 0:
            bits += math.log2(1 + gain[f, i, j, i, j] / (radio.noise + heard[f, i, j]))
    return delivered_bps(radio, bits / len(gain))


@compiled
def _rates(radio: Radio, gain: Singles, cells: Indices) -> Reals:
    heard = interference(gain, cells)
    rates = np.zeros(len(cells))
    for i in range(len(cells)):
        if cells[i] != NO_CELL:
            rates[i] = link_rate(radio, gain, heard, i, cells[i])
    return rates


@compiled
def _scan(radio: Radio, gain: Singles, cells: Indices) -> Reals:
    heard = interference(gain, cells)
    rates = np.empty(gain.shape[1:3])
    for i, j in np.ndindex(rates.shape):
        rates[i, j] = link_rate(radio, gain, heard, i, j)
    return rates
