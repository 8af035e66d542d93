"""The UEs that the feeds list, whoever they may be.

Several feeds may speak of one UE, each with a delay of its own. A scheduler lists it once a period, and a
control-plane log says at once when it comes, moves and goes. Neither may undo what the other has just said.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from uactl_adapters.bridge.health import Health
from uactl_adapters.bridge.signals import Signals

if TYPE_CHECKING:
    from uactl_adapters.bridge.vehicles import Vehicle

MAX_UES = 4096
MISSED_PERIODS = 1.5
"""After this long a report is overdue. It is also how far out of step two feeds or two cells can be."""
LISTED_S = 8.0
"""A cell may list a UE for almost this long after its radio has left."""

_FORGET_PERIODS = 10
_INACTIVITY_S = 130.0  # a gNB releases an idle UE after 120 s, and a log need not mention it until then


@dataclass(slots=True, eq=False)
class Ue:
    """A radio as one cell knows it. A handover ends it, and starts another with nothing in common."""

    cell: str
    name: str
    feed: str
    first_s: float
    born_s: float
    """When the first UE of its chain appeared, where a log links them."""
    heard_s: float
    alive_s: float
    """When it was last heard with a link that was not failing."""
    carried_s: float = -math.inf
    failing: bool = False
    """It has data to send, and none got through in its last measurement."""
    failing_for_s: float = 0.0
    """How long its measurements have been failing. A report may still get through, and does not end that."""
    measured_s: float = math.inf
    feeds: set[str] = field(default_factory=set)
    has_rates: bool = False
    logged_by: str | None = None
    """The feed that gives its ids and its moves."""
    reserved: bool = False
    """It is the target of a handover, and no radio has arrived yet."""
    released_by: str | None = None
    successor: "Ue | None" = None
    f1ap_id: int | None = None
    amf_ue_ngap_id: int | None = None
    named: bool = False
    """Its measurements say which vehicle it is, so it never has to be inferred."""
    vehicle: "Vehicle | None" = None
    signals: Signals = field(default_factory=Signals)
    """Its reports while it has no vehicle."""

    @property
    def released(self) -> bool:
        return self.released_by is not None

    def carry(self, rate_bps: float | None, now_s: float) -> None:
        """Take a measurement's sample, which is None for an idle link."""
        self.has_rates, self.failing = True, rate_bps == 0
        self.failing_for_s = self.failing_for_s + max(now_s - self.measured_s, 0.0) if self.failing else 0.0
        self.measured_s = now_s
        self.alive_s = self.alive_s if self.failing else now_s
        self.carried_s = now_s if rate_bps else self.carried_s

    def newest(self) -> "Ue":
        """The end of its chain."""
        ue = self
        while ue.successor:
            ue = ue.successor
        return ue


class Ues:
    def __init__(self, period_s: float, feeds: Mapping[str, Health]) -> None:
        self._missed_s, self._forget_s = MISSED_PERIODS * period_s, _FORGET_PERIODS * period_s
        self._feeds = feeds
        self._listed: dict[tuple[str, str], Ue] = {}
        self._ended: dict[tuple[str, str], tuple[Ue, float]] = {}  # the newest last, and when it ended
        self.linking: set[str] = set()
        """The feeds that have been seen to link a UE to its successor."""

    def __iter__(self) -> Iterator[Ue]:
        return iter(self._listed.values())

    def find(self, cell: str, name: str) -> Ue | None:
        """The UE of this name, or the last one, if it ended lately."""
        key = (cell, name)
        return self._listed.get(key) or (self._ended[key][0] if key in self._ended else None)

    def hear(self, cell: str, name: str, feed: str, now_s: float, *, afresh: bool = False) -> Ue | None:
        """The UE that a feed speaks of, or None if the table is full.

        It is a released one if another feed has just said so, unless this one says that it begins `afresh`.
        """
        key = (cell, name)
        if key not in self._listed:
            last, ended_s = self._ended.get(key, (None, -math.inf))
            if last and not afresh and last.released_by != feed and now_s - ended_s <= self._missed_s:
                return last
            if len(self._listed) >= MAX_UES:
                return None
            self._listed[key] = Ue(cell, name, feed, now_s, now_s, now_s, now_s)
        ue = self._listed[key]
        ue.feed, ue.heard_s = feed, now_s
        ue.feeds.add(feed)
        return ue

    def release(self, cell: str | None, name: str, feed: str, now_s: float) -> None:
        """End a UE. Where the feed names no cell, do so only if it can mean just one."""
        if cell is None:
            cells = [ue.cell for ue in self if ue.name == name and feed in ue.feeds]
            cell = cells[0] if len(cells) == 1 else ""
        if ue := self._listed.get((cell, name)):
            # A feed that announces a new UE releases the name's last holder. Another may have been quicker.
            if feed in ue.feeds or ue.has_rates or (now_s - ue.first_s > self._missed_s and not ue.logged_by):
                self.end(ue, feed, now_s)
        elif (last := self.find(cell, name)) and last.logged_by == feed:
            last.released_by = feed

    def restart(self, cell: str | None, feed: str, now_s: float) -> None:
        for ue in [ue for ue in self if (ue.cell == cell if cell else feed in ue.feeds)]:
            self.end(ue, feed, now_s)

    def end(self, ue: Ue, feed: str, now_s: float) -> None:
        if not ue.released:
            key, ue.released_by = (ue.cell, ue.name), feed
            del self._listed[key]
            self._ended.pop(key, None)
            self._ended[key] = (ue, now_s)
            if len(self._ended) > MAX_UES:
                del self._ended[next(iter(self._ended))]

    def forget_the_silent(self, now_s: float) -> None:
        for ue in [ue for ue in self if now_s - ue.heard_s > max(self._forget_s, self._patience_s(ue))]:
            self.end(ue, ue.feed, now_s)
        for key in [key for key, (_, ended_s) in self._ended.items() if now_s - ended_s > self._forget_s]:
            del self._ended[key]

    def is_live(self, ue: Ue | None, now_s: float) -> bool:
        return ue is not None and not ue.released and now_s - ue.heard_s <= self._patience_s(ue)

    def is_gone(self, ue: Ue) -> bool:
        """Silence shows that a UE has gone only while its feed is talking."""
        return ue.released or self._feeds[ue.feed].heard_s - ue.heard_s > self._patience_s(ue)

    def is_followed(self, ue: Ue, now_s: float) -> bool:
        """Whether a log will name its successor, so that none has to be inferred."""
        log = ue.logged_by
        if log is None or log not in self.linking or log == ue.released_by:
            return False
        overdue = self.is_gone(ue) and now_s - ue.heard_s > self._forget_s / 2
        return self.is_log_whole(log, ue.first_s) and not overdue

    def is_log_whole(self, feed: str, since_s: float) -> bool:
        return self._feeds[feed].unbroken_since(since_s)

    def strangers(self, now_s: float) -> list[Ue]:
        """The UEs of no known vehicle."""
        return [ue for ue in self if ue.vehicle is None and not ue.reserved and self.is_live(ue, now_s)]

    def _patience_s(self, ue: Ue) -> float:
        return _INACTIVITY_S if ue.logged_by and not ue.has_rates else self._missed_s
