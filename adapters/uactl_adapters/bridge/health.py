"""The state of one feed, and the counts behind it."""

from collections import Counter

from uactl_adapters.bridge.messages import Arrival
from uactl_adapters.model import Measurement, Trouble

_SILENT_PERIODS = 5
_ZERO_PERIODS = 10
_TROUBLE_PERIODS = 3  # how long one bad frame shows, so that a flickering feed is reported once

_ALL_ZEROS = "no link carries anything: the UEs are idle or failing, or the stack's metrics are switched off"


class Health:
    def __init__(self, period_s: float) -> None:
        self.state, self.detail = "waiting", ""
        self.counts: Counter[str] = Counter()
        self.heard_s = float("-inf")
        self._period_s = period_s
        self._start_s: float | None = None
        self._down: str | None = None
        self._trouble: tuple[float, str, str] | None = None
        self._zeros_s: tuple[float, float] | None = None  # the first and last of a run of zeros

    def take(self, arrival: Arrival) -> None:
        now_s = arrival.time_s
        troubles = [event for event in arrival.events if isinstance(event, Trouble)]
        match troubles:
            case [Trouble("down", detail)]:
                self._down = detail
            case [Trouble("back")]:
                self._down, self._start_s = None, now_s
                self.counts["restarted"] += self.counts["frames"] > 0
            case [Trouble("flooding", detail, count)]:
                self.complain(now_s, "flooding", detail, count)
            case _:
                self._take_frame(arrival, troubles)

    def _take_frame(self, arrival: Arrival, troubles: list[Trouble]) -> None:
        now_s = arrival.time_s
        self.counts["frames"] += arrival.frames
        for trouble in troubles:
            self.complain(now_s, trouble.kind, trouble.detail, trouble.count)
        if len(troubles) < len(arrival.events) or not troubles:
            self.heard_s = now_s
        if links := [event for event in arrival.events if isinstance(event, Measurement)]:
            first_s = self._zeros_s[0] if self._zeros_s else now_s
            self._zeros_s = (
                None if any(link.rate_bps or link.reward_bps for link in links) else (first_s, now_s)
            )

    def complain(self, now_s: float, kind: str, detail: str, count: int = 1) -> None:
        self.counts[kind] += count
        self._trouble = (now_s, kind, detail)

    def review(self, now_s: float) -> bool:
        """Bring the state up to date, and say whether it changed."""
        self._start_s = now_s if self._start_s is None else self._start_s
        before, (self.state, self.detail) = self.state, self._judge(now_s, self._start_s)
        if self.state != before and self.state in ("down", "silent", "all zeros"):
            self.counts[self.state] += 1
        return self.state != before

    def _judge(self, now_s: float, start_s: float) -> tuple[str, str]:
        if self._down is not None:
            return "down", self._down
        if self._trouble and now_s - self._trouble[0] <= _TROUBLE_PERIODS * self._period_s:
            return self._trouble[1:]
        if now_s - max(self.heard_s, start_s) > _SILENT_PERIODS * self._period_s:
            return "silent", f"nothing for {_SILENT_PERIODS * self._period_s:g} s"
        if self._zeros_s and self._zeros_s[1] - self._zeros_s[0] >= _ZERO_PERIODS * self._period_s:
            return "all zeros", _ALL_ZEROS
        return ("ok" if self.counts["frames"] else "waiting"), ""
