"""Which cells can hold each vehicle's link, and what the vehicle measures of them.

The downlink has the uplink's beams and fading. It differs by a fixed offset for each site (its transmit
power) and for each vehicle (its receiver), and it knows nothing of the uplink's interference or load.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from uactl_sim.arrays import Flags, Indices, Reals
from uactl_sim.setting import MAX_REPORT_AGE, Setting
from uactl_sim.world.period import Period, carry
from uactl_sim.world.radio import NO_CELL, THERMAL_NOISE_DBM_PER_HZ, Radio, signal

# RSRP is the power of one subcarrier. A site sends 30 dBm on the 792 subcarriers of 100 MHz at 120 kHz.
SITE_DBM = 30 - 10 * math.log10(792)
_SUBCARRIER_HZ = 120e3
_RSRP_RANGE_DBM = -156, -31  # what a report can say, TS 38.133
_RECEIVERS = 1024  # the offsets repeat after this many vehicles


def noise_floor_dbm(setting: Setting) -> float:
    """The RSRP at which the downlink's signal equals its noise."""
    return THERMAL_NOISE_DBM_PER_HZ + 10 * math.log10(_SUBCARRIER_HZ) + setting.noise_figure_db


@dataclass(frozen=True, slots=True, eq=False)
class Coverage:
    """One period's links, with a row for each vehicle. No policy affects them."""

    period: Period
    usable: Flags  # (vehicles, sites): whether the cell can hold the link
    strongest: Indices  # the usable cell that the vehicle would pick by itself; NO_CELL out of reach
    history: tuple[tuple[Indices, Reals], ...]  # the vehicles and their reports, of this period and back

    @property
    def in_reach(self) -> Flags:
        return np.asarray(self.strongest != NO_CELL)

    def rsrp_dbm(self, age: int = 0) -> Reals:
        """What each vehicle measured `age` periods ago, (vehicles, sites). NaN where it reported nothing."""
        if age >= len(self.history):
            return np.full(self.usable.shape, np.nan)
        vehicles, rsrp_dbm = self.history[age]
        return carry(vehicles, rsrp_dbm, self.period.traffic.vehicles, np.nan) if age else rsrp_dbm


class Downlink:
    """Give `measure` each period of a run in order. All the networks of that run can share its answers."""

    def __init__(self, setting: Setting) -> None:
        self._setting = setting
        self._errors = setting.stream("reports")
        self._history: deque[tuple[Indices, Reals]] = deque(maxlen=MAX_REPORT_AGE + 1)
        self._offsets = setting.stream("offsets")
        self._receivers_db = self._offsets.normal(0, setting.imbalance_db, _RECEIVERS)
        self._sites_db: Reals = np.empty(0)
        self._noise_mw = 10 ** (noise_floor_dbm(setting) / 10)
        self._least_sinr = 10 ** (setting.least_sinr_db / 10)
        self._least_gain = self._least_sinr * Radio.of(setting).noise

    def measure(self, period: Period) -> Coverage:
        gain, vehicles = signal(period.gain), period.traffic.vehicles
        if not len(self._sites_db):
            self._sites_db = SITE_DBM + self._setting.imbalance_db * self._offsets.standard_normal(
                len(gain.T)
            )
        power_mw = gain * 10 ** ((self._sites_db + self._receivers_db[vehicles % _RECEIVERS, None]) / 10)
        usable = gain > 0 if self._setting.network == "paper" else self._usable(gain, power_mw)
        strongest = np.where(usable.any(axis=1), (power_mw * usable).argmax(axis=1), NO_CELL)
        self._history.appendleft((vehicles, self._report(power_mw)))
        return Coverage(period, usable, strongest, tuple(self._history))

    def _usable(self, gain: Reals, power_mw: Reals) -> Flags:
        """Both directions must work, and the downlink also hears a little of the other sites."""
        others_mw = (power_mw.sum(axis=1, keepdims=True) - power_mw) / 10 ** (self._setting.isolation_db / 10)
        downlink: Flags = power_mw >= self._least_sinr * (self._noise_mw + others_mw)
        return downlink & (gain >= self._least_gain)

    def _report(self, power_mw: Reals) -> Reals:
        """The strongest few of the cells above the noise, with error. Some may still be unusable."""
        heard_mw = np.where(power_mw >= self._least_sinr * self._noise_mw, power_mw, np.nan)
        rsrp_dbm: Reals = 10 * np.log10(heard_mw)
        rsrp_dbm += self._setting.report_error_db * self._errors.standard_normal(rsrp_dbm.shape)
        weakest = np.argsort(-rsrp_dbm, axis=1)[:, self._setting.report_cells :]  # NaN sorts last
        rsrp_dbm[np.arange(len(rsrp_dbm))[:, None], weakest] = np.nan
        return rsrp_dbm.clip(*_RSRP_RANGE_DBM)
