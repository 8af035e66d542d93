"""Keeping another site's wrong clock from this one.

A site whose only vehicle has a wrong clock cannot know it, and publishes that vehicle's times. A controller
takes enough such samples in a row for a jump of the whole fleet. But while its own vehicles are calling, they
show that the fleet has not jumped, so samples that leap ahead of them are dated to the present.
"""

import math
import time
from dataclasses import replace

from uactl.controller import Controller
from uactl.core.messages import Samples
from uactl.durable import DurableController

_LEAP_S, _LEAP_PERIODS = 30.0, 3
_IDLE_S = 60.0  # by the wall's clock, since event time stands still while no vehicle calls


class LocalClock:
    def __init__(self, controller: Controller | DurableController) -> None:
        self._controller = controller
        self._leap_s = max(_LEAP_S, _LEAP_PERIODS * controller.config.period_s)
        self._calls, self._present_s = self._read()
        self._idle_from = -math.inf

    def look(self) -> None:
        """Call once in each exchange."""
        calls, self._present_s = self._read()
        if calls != self._calls:
            self._calls, self._idle_from = calls, time.monotonic() + _IDLE_S

    def dated(self, samples: Samples) -> Samples:
        latest_s = samples.time_s.max(initial=-math.inf)
        if time.monotonic() > self._idle_from or latest_s <= self._present_s + self._leap_s:
            return samples
        self.look()
        times_s = samples.time_s.copy()
        for row, time_s in enumerate(times_s.tolist()):
            if time_s > self._present_s + self._leap_s:
                times_s[row] = self._present_s
            else:
                self._present_s = max(self._present_s, time_s)
        return replace(samples, time_s=times_s)

    def _read(self) -> tuple[int, float]:
        status = self._controller.status()
        calls = status.counters["measurements"] + status.counters["estimates"]
        return calls, math.inf if status.time_s is None else status.time_s
