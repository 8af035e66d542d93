"""Trips, GPS jumps, speed and heading, from fixes in the order of vehicle and then time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

FASTEST_MPS = 100.0
GPS_SLACK_M = 50.0
LONGEST_SPIKE = 5  # fixes
STANDING_M = 0.5  # a shorter move has no direction worth the name

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


@dataclass(frozen=True, slots=True)
class Track:
    """Fixes, and which of them start a trip. A step is the move that led to a fix."""

    time_s: Floats
    x_m: Floats
    y_m: Floats
    starts: Flags

    def jumps(self) -> Flags:
        """The fixes that no vehicle could have reached from the one before."""
        return ~self.starts & (self._step_m() > _steps(self.time_s) * FASTEST_MPS + GPS_SLACK_M)

    def spikes(self) -> tuple[Flags, int]:
        """The fixes to drop, and the number of jumps, in which there and back counts as one.

        Jumps cut a trip into runs. A short run is a spike if the runs beside it are longer, and closer to
        each other than to it. Any other jump is a receiver catching up, and both of its sides are kept.
        """
        jumps = self.jumps()
        first = np.flatnonzero(jumps | self.starts)
        after = np.append(first[1:], len(jumps))
        size = after - first
        entered, left = jumps[first], np.append(jumps[first[1:]], False)
        before, behind = np.roll(size, 1), np.roll(size, -1)
        shorter, longer = np.minimum(before, behind), np.maximum(before, behind)
        after %= len(jumps)
        detour = np.minimum(self._apart_m(first - 1, first), self._apart_m(after - 1, after))
        returns = (
            entered & left & (size <= shorter) & (size < longer) & (self._apart_m(first - 1, after) < detour)
        )
        at_an_end = (entered & ~left & (size < before)) | (left & ~entered & (size < behind))
        short = size <= LONGEST_SPIKE
        return np.repeat(short & (returns | at_an_end), size), int(jumps.sum() - (short & returns).sum())

    def speed_mps(self) -> Floats:
        """From the last step alone, which is all that a vehicle would know. Zero where there is none."""
        known = ~(self.starts | self.jumps())
        return np.divide(self._step_m(), _steps(self.time_s), out=np.zeros(len(known)), where=known)

    def heading_deg(self) -> Floats:
        """Clockwise from north, or NaN where there is no last step."""
        unknown = self.starts | self.jumps() | (self._step_m() < STANDING_M)
        heading = np.degrees(np.arctan2(_steps(self.x_m), _steps(self.y_m))) % 360
        heading[unknown] = np.nan
        return heading

    def _step_m(self) -> Floats:
        east = _steps(self.x_m)
        return np.hypot(east, _steps(self.y_m), out=east)

    def _apart_m(self, one: NDArray[np.intp], other: NDArray[np.intp]) -> Floats:
        return np.hypot(self.x_m[one] - self.x_m[other], self.y_m[one] - self.y_m[other])


def _steps(values: Floats) -> Floats:
    steps = np.zeros(len(values))
    np.subtract(values[1:], values[:-1], out=steps[1:])
    return steps
