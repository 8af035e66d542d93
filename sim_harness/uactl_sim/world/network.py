"""The network between a policy and its vehicles: what becomes of the association that the policy asks for.

In `Network`, which is run as a real one is:

    a vehicle arrives              it connects to its strongest usable cell
    a handover to a usable cell    costs `handover_cost` of that period's rate
    a handover to any other cell   fails, and the link is lost
    the serving cell is unusable   the vehicle carries nothing, but can still report and be handed over;
                                   after `failure_after_s` the link is lost (radio link failure)
    the link is lost               the vehicle is silent for `reconnect_s`, and then re-establishes on its
                                   strongest usable cell, as soon as it has one

In `PaperNetwork` a vehicle is always on the cell that it was given, whether that can hear it or not.
"""

import math
from typing import NamedTuple

import numpy as np

from uactl_sim.arrays import Flags, Indices, Reals
from uactl_sim.setting import Setting
from uactl_sim.world.coverage import Coverage
from uactl_sim.world.period import carry
from uactl_sim.world.radio import NO_CELL, Radio


class Served(NamedTuple):
    """How a period went, with a row for each vehicle."""

    cells: Indices  # where it was, or was sent in vain; NO_CELL if it had no connection
    rates_bps: Reals  # after any handover's loss
    handovers: Flags  # those that succeeded
    failed_handovers: Flags
    link_failures: Flags  # lost the link in this period, by a failed handover or on an unusable cell


class Reports(NamedTuple):
    """The measurement reports that reach a policy in one period."""

    sent: Flags  # whether the vehicle has one, which may be empty
    rsrp_dbm: Reals  # (vehicles, sites), NaN where a cell was not reported


class Network:
    """One policy's network. Each period, call `begin` and then `serve`.

    Between the two, `coverage` is the period's, and `serving` holds each vehicle's cell, or NO_CELL.
    """

    def __init__(self, setting: Setting) -> None:
        self.setting, self.radio = setting, Radio.of(setting)
        self.serving: Indices = np.empty(0, np.int64)
        self._vehicles: Indices = np.empty(0, np.int64)
        # For each vehicle: the periods since it connected, on an unusable cell, and until it may reconnect.
        self._timers: Indices = np.empty((0, 3), np.int64)
        self._failure_after = max(_whole_periods(setting.failure_after_s, setting), 1)
        self._reconnect_after = _whole_periods(setting.reconnect_s, setting)

    @staticmethod
    def of(setting: Setting) -> "Network":
        return PaperNetwork(setting) if setting.network == "paper" else Network(setting)

    def begin(self, coverage: Coverage) -> Flags:
        """Start the next period, and say which vehicles connect in it, as newcomers or after a failure."""
        self._follow(coverage)
        connected_for, _, waiting = self._timers.T
        connecting: Flags = (self.serving == NO_CELL) & (waiting == 0) & coverage.in_reach
        self.serving[connecting] = coverage.strongest[connecting]
        connected_for[connecting] = 0
        return connecting

    def reports(self, age: int | None = None) -> Reports:
        """Those taken `age` periods ago, by default the setting's, by vehicles that are connected since."""
        age = self.setting.report_age if age is None else age
        sent = (self._timers[:, 0] >= age) & self.connected
        return Reports(sent, np.where(sent[:, None], self.coverage.rsrp_dbm(age), np.nan))

    @property
    def connected(self) -> Flags:
        """The vehicles that a policy can hear and command."""
        return np.asarray(self.serving != NO_CELL)

    def serve(self, cells: Indices) -> Served:
        """Send each connected vehicle to its entry of `cells`. NO_CELL leaves it where it is."""
        connected, (_, unusable_for, waiting) = self.connected, self._timers.T
        cells = np.where(connected & (cells != NO_CELL), cells, self.serving)
        holds = connected & self.coverage.usable[np.arange(len(cells)), cells]
        moved, unusable = cells != self.serving, connected & ~holds
        failed = moved & unusable
        unusable_for[:] = (unusable_for + 1) * unusable
        timed_out = ~moved & (unusable_for >= self._failure_after)

        # A failed handover's silence begins with this period, and a radio link failure's after it.
        waiting[failed] = self._reconnect_after
        waiting -= waiting > 0
        waiting[timed_out] = self._reconnect_after
        lost, handovers = failed | timed_out, moved & holds
        unusable_for[lost] = 0
        self.serving = np.where(lost, NO_CELL, cells)
        return Served(cells, self._rates(np.where(holds, cells, NO_CELL), handovers), handovers, failed, lost)

    def _follow(self, coverage: Coverage) -> None:
        self.coverage, vehicles = coverage, coverage.period.traffic.vehicles
        self._timers[:, 0] += 1
        self.serving = carry(self._vehicles, self.serving, vehicles, NO_CELL)
        self._timers, self._vehicles = carry(self._vehicles, self._timers, vehicles, 0), vehicles

    def _rates(self, sending: Indices, handovers: Flags) -> Reals:
        """Equation (6)."""
        rates_bps = self.radio.rates(self.coverage.period.gain, sending)
        return rates_bps * (1 - self.setting.handover_cost * handovers)


class PaperNetwork(Network):
    """Nothing fails, and a newcomer has no cell until its policy gives it one."""

    def begin(self, coverage: Coverage) -> Flags:
        self._follow(coverage)
        return np.asarray(self.serving == NO_CELL)

    @property
    def connected(self) -> Flags:
        return np.ones(len(self.serving), bool)

    def serve(self, cells: Indices) -> Served:
        cells = np.where(cells == NO_CELL, self.serving, cells)
        handovers, none = (cells != self.serving) & (self.serving != NO_CELL), np.zeros(len(cells), bool)
        self.serving = cells
        return Served(cells, self._rates(cells, handovers), handovers, none, none)


def _whole_periods(duration_s: float, setting: Setting) -> int:
    return math.ceil(round(duration_s / setting.period_s, 6))
