"""A sender's timestamps on our own clock, however far the two are apart."""

from collections import deque
from collections.abc import Iterable

_MEMORY_S = 16
_REORDERING_S = 2.0


class Clock:
    """Takes the frame that came soonest after its timestamp, of late, to have come at once.

    So a frame that sat in a buffer keeps its true age, and one that repeats an old timestamp grows old.
    A clock that leaps forward is followed at once, and one that leaps back starts afresh.
    """

    def __init__(self) -> None:
        self._least_delays: deque[tuple[int, float]] = deque(maxlen=_MEMORY_S)  # one for each second
        self._latest_s = float("-inf")
        self.offset_s = float("inf")
        """What is added to a timestamp."""

    def local(self, stamp_s: float | None, arrival_s: float) -> float:
        if stamp_s is None:
            return arrival_s
        if stamp_s < self._latest_s - _REORDERING_S:
            self._least_delays.clear()
        if stamp_s > self._latest_s or not self._least_delays:
            self._latest_s = stamp_s
            second, delay_s = int(arrival_s), arrival_s - stamp_s
            if self._least_delays and self._least_delays[-1][0] == second:
                delay_s = min(delay_s, self._least_delays.pop()[1])
            self._least_delays.append((second, delay_s))
            self.offset_s = min(delay_s for _, delay_s in self._least_delays)
        return stamp_s + self.offset_s

    def lag_s(self, others: Iterable["Clock"], most_s: float) -> float:
        """How late even its soonest frames come, if another clock is so close that the two must be one."""
        lags_s = (self.offset_s - other.offset_s for other in others)
        return max((lag_s for lag_s in lags_s if 0 < lag_s <= most_s), default=0.0)
