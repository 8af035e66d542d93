"""From gains and an association to rates: equations (4), (5) and (9).

`gain` is the tensor of `beams.beam_gains`. `cells` holds each vehicle's site, or NO_CELL for one that is not
sending. All powers are shares of what a vehicle sends.

In one shared band, as in the paper, vehicles interfere within a cell as well as across cells. Where cells
serve in turn, each of a cell's n vehicles has the band for 1/n of the time, and meets the mean interference
of the other cells' vehicles.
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
    in_turn: bool = False

    @classmethod
    def of(cls, setting: Setting) -> "Radio":
        noise_dbm = THERMAL_NOISE_DBM_PER_HZ + 10 * math.log10(setting.bandwidth_hz) + setting.noise_figure_db
        curve = _nr_curve() if setting.rate_model == "nr" else np.empty(0)
        noise = 10 ** ((noise_dbm - setting.power_dbm) / 10)
        return cls(setting.bandwidth_hz, noise, curve, in_turn=setting.network == "turns")

    def rates(self, gain: Singles, cells: Indices) -> Reals:
        """Each vehicle's rate on its own cell, before any handover's loss."""
        return association_rates(self, gain, cells)

    def scan(self, gain: Singles, cells: Indices) -> Reals:
        """The rate of every link, (vehicles, sites), while the other vehicles send to `cells`."""
        return _scan(self, gain, cells) / self._sharers(gain, cells)

    def sinr(self, gain: Singles, cells: Indices) -> Reals:
        """The SINR of every link while the others send to `cells`, as the flat SINR of equal capacity."""
        bits = _scan(Radio(1.0, self.noise, np.empty(0), self.in_turn), gain, cells)
        return np.expm1(bits * math.log(2))

    def _sharers(self, gain: Singles, cells: Indices) -> Reals | float:
        """How many vehicles would take turns on each link's cell, the link's own included."""
        if not self.in_turn:
            return 1.0
        sites = np.arange(gain.shape[2])
        return np.asarray(_loads(cells, len(sites)) + (cells[:, None] != sites))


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
    """What each link's beam takes in from the others in a shared band, (subcarriers, vehicles, sites).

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
def association_rates(radio: Radio, gain: Singles, cells: Indices) -> Reals:
    """`Radio.rates`, for other kernels to call."""
    loads, rates = _loads(cells, gain.shape[2]), np.zeros(len(cells))
    for i, j in enumerate(cells):
        if j == NO_CELL:
            continue
        bits = 0.0
        for f in range(len(gain)):
            heard = 0.0
            for k, aim in enumerate(cells):
                if k != i and aim != NO_CELL:
                    heard += gain[f, k, aim, i, j] * _overlap(radio, loads, aim, j)
            bits += math.log2(1 + gain[f, i, j, i, j] / (radio.noise + heard))
        rates[i] = delivered_bps(radio, bits / len(gain)) / (loads[j] if radio.in_turn else 1.0)
    return rates


@compiled
def _scan(radio: Radio, gain: Singles, cells: Indices) -> Reals:
    loads, heard = _loads(cells, gain.shape[2]), np.zeros(gain.shape[:3])
    for f, k, j in np.ndindex(heard.shape):
        if cells[k] != NO_CELL:
            overlap = _overlap(radio, loads, int(cells[k]), j)
            for i in range(len(cells)):
                if i != k:
                    heard[f, i, j] += gain[f, k, cells[k], i, j] * overlap
    rates = np.empty(gain.shape[1:3])
    for i, j in np.ndindex(rates.shape):
        rates[i, j] = link_rate(radio, gain, heard, i, j)
    return rates


@compiled
def _overlap(radio: Radio, loads: Reals, aim: int, cell: int) -> float:
    """The share of the time for which a vehicle of cell `aim` sends while another sends to `cell`."""
    if not radio.in_turn:
        return 1.0
    return 0.0 if aim == cell else float(1 / loads[aim])


@compiled
def _loads(cells: Indices, sites: int) -> Reals:
    loads = np.zeros(sites)
    for cell in cells:
        if cell != NO_CELL:
            loads[cell] += 1
    return loads
