"""A gNB of two cells and one vehicle, whose links a test switches on and off."""

from copy import deepcopy

import numpy as np

from uactl.core.geo import Origin
from uactl_sim.emulator import cucp_log
from uactl_sim.emulator.formats import Moment
from uactl_sim.emulator.gnb import Gnb
from uactl_sim.emulator.ocudu import console_reply
from uactl_sim.experiment import Experiment
from uactl_sim.setting import Setting
from uactl_sim.world import Period, Traffic

BOTH, FIRST, SECOND, NONE = (1e-8, 1e-9), (1e-8, 0), (0, 1e-9), (0, 0)


class Script:
    """`moments` has each period so far, and `log` the gNB's standard output."""

    def __init__(self, fail_share=0, seed=0):
        setting = Setting(seed, network="turns", imbalance_db=0, report_error_db=0)
        self.gnb = Gnb(2, setting, fail_share=fail_share)
        self._experiment = Experiment({"testbed": self.gnb}, setting)
        self.moments, self.log = [], []

    def type(self, command):
        self.log += (replies := console_reply(self.gnb, command, 1.8e9 + len(self.moments)))
        return replies

    def drive(self, *gains):
        """A period for each pair of gains, or for None, in which the vehicle is off the road."""
        for pair in gains:
            index, rows = len(self.moments), [] if pair is None else [(0, 0, 0, 10, 90, 0)]
            gain = np.zeros((1, len(rows), 2, len(rows), 2), np.float32)
            if rows:
                gain[0, 0, [0, 1], 0, [0, 1]] = pair
            self._experiment.play(Period(index, Traffic.of(index, rows), gain))
            # The gNB goes on changing its contexts, so a moment keeps a copy.
            now = Moment(deepcopy(self.gnb.report), 1.8e9 + index + 1, 1, 100e6, ("a", "b"), Origin(50, 8), 4)
            self.moments.append(now)
            self.log += cucp_log.records(now)
        return self


def handed_over(*gains):
    """The vehicle is on the first cell, is sent to the second, and then meets `gains`."""
    script = Script().drive(BOTH)
    script.type("ho 1 4601 2 00101 7")
    return script.drive(*gains)
