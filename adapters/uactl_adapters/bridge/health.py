"""The state of one feed, and the counts behind it."""

import math
from collections import Counter

from uactl_adapters.bridge.messages import Arrival
from uactl_adapters.model import Measurement, Trouble

_SILENT_PERIODS = 5
_BARREN_PERIODS = 10
_TROUBLE_PERIODS = 3  # how long one bad frame shows, so that a flickering feed is reported once

# Why a feed that lists links gives nothing to learn from.
_BARREN = {
    "all zeros": "no link carries anything: the UEs are idle or failing, or the stack's metrics are off",
    "no samples": 'links carry traffic, but lack what the feed\'s reward needs; try reward = "rate"',
}


class Health:
    def __init__(self, period_s: float) -> None:
        self.state, self.detail = "waiting", ""
        self.counts: Counter[str] = Counter()
        self.heard_s = -math.inf
        self._period_s = period_s
        self._start_s: float | None = None
        self._broken_s = -math.inf
        self._down: str | None = None
        self._misconfigured: str | None = None
        self._trouble: tuple[float, str, str] | None = None
        self._barren_s: tuple[float, float] | None = None  # the first and last of a run without samples
        self._carried_s = -math.inf

    def take(self, arrival: Arrival) -> None:
        now_s = arrival.time_s
        troubles = [event for event in arrival.events if isinstance(event, Trouble)]
        match troubles:
            case [Trouble("down", detail)]:
                self._down, self._misconfigured, self._broken_s = detail, None, now_s
            case [Trouble("back")]:
                self._down, self._start_s = None, now_s
                self.counts["restarted"] += self.counts["frames"] > 0
            case [Trouble("flooding", detail, count)]:
                self._broken_s = now_s
                self.complain(now_s, "flooding", detail, count)
            case _:
                self._take_frame(arrival, troubles)

    def _take_frame(self, arrival: Arrival, troubles: list[Trouble]) -> None:
        now_s = arrival.time_s
        self.counts["frames"] += arrival.frames
        if len(troubles) < len(arrival.events):
            self.heard_s, self._misconfigured = now_s, None
        elif not troubles:
            self.heard_s = now_s
        for trouble in troubles:
            if trouble.kind == "misconfigured":
                self._misconfigured = trouble.detail
            else:
                self.complain(now_s, trouble.kind, trouble.detail, trouble.count)
        if links := [event for event in arrival.events if isinstance(event, Measurement)]:
            first_s = self._barren_s[0] if self._barren_s else now_s
            useful = any(link.reward_bps or (link.probe and link.snr_db is not None) for link in links)
            self._barren_s = None if useful else (first_s, now_s)
            self._carried_s = now_s if any(link.rate_bps for link in links) else self._carried_s

    def complain(self, now_s: float, kind: str, detail: str, count: int = 1) -> None:
        self.counts[kind] += count
        self._trouble = (now_s, kind, detail)

    def unbroken_since(self, time_s: float) -> bool:
        """Whether no frame has been lost since then."""
        return self._down is None and self._broken_s < time_s

    def review(self, now_s: float) -> bool:
        """Bring the state up to date, and say whether it changed."""
        self._start_s = now_s if self._start_s is None else self._start_s
        before, (self.state, self.detail) = self.state, self._judge(now_s, self._start_s)
        if self.state != before and self.state in ("down", "silent", "misconfigured", *_BARREN):
            self.counts[self.state] += 1
        return self.state != before

    def _judge(self, now_s: float, start_s: float) -> tuple[str, str]:
        if self._down is not None:
            return "down", self._down
        if self._misconfigured is not None:
            return "misconfigured", self._misconfigured
        troubled_s, kind, detail = self._trouble or (-math.inf, "", "")
        if now_s - troubled_s <= _TROUBLE_PERIODS * self._period_s:
            return kind, detail
        unanswered = troubled_s > self.heard_s  # The last that it said is the best hint at what is wrong.
        if now_s - max(self.heard_s, start_s) > _SILENT_PERIODS * self._period_s:
            hint = f", and before that: {detail}" if unanswered else ""
            return "silent", f"nothing for {_SILENT_PERIODS * self._period_s:g} s{hint}"
        if unanswered:
            return kind, detail
        if self._barren_s and self._barren_s[1] - self._barren_s[0] >= _BARREN_PERIODS * self._period_s:
            state = "no samples" if self._carried_s >= self._barren_s[0] else "all zeros"
            return state, _BARREN[state]
        return ("ok" if self.counts["frames"] else "waiting"), ""
