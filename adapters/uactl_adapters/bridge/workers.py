"""The threads around the core: one for each feed and one for the actuator, with bounded queues between."""

import queue
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import closing, suppress

from uactl_adapters.actuators.base import Actuator
from uactl_adapters.bridge.messages import Arrival, Reply
from uactl_adapters.model import Event, Handover, Trouble
from uactl_adapters.sources.base import Source, malformed

MAX_WAITING = 4096
"""The frames and events that one feed may have waiting between two ticks. More are dropped unread."""
MAX_COMMANDS = 256

_RETRY_S = 0.25
_CLOSING_S = 5.0  # a user's source or actuator may never return, and the state must still be saved


class Inbox:
    """What has come in since the last tick. `changed` guards it, and is notified of each arrival."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self.changed = threading.Condition()
        self.frames: Counter[str] = Counter()
        self._clock = clock
        self._items: list[Arrival | Reply] = []
        self._load: Counter[str] = Counter()
        self._empty: Counter[str] = Counter()
        self._dropped: Counter[str] = Counter()

    def admit(self, feed: str) -> bool:
        with self.changed:
            if self._load[feed] < MAX_WAITING:
                return True
            self._dropped[feed] += 1
            self._count(feed)
            return False

    def put(self, feed: str, events: list[Event]) -> None:
        """Take a frame. Most lines of a log hold no event, so such frames are only counted."""
        with self.changed:
            if events:
                self._items.append(Arrival(self._clock(), feed, events))
                self._load[feed] += 1 + len(events)
            else:
                self._empty[feed] += 1
            self._count(feed)

    def put_outage(self, feed: str, news: Trouble) -> None:
        """Take the news that a feed is down, or back."""
        with self.changed:
            self._items.append(Arrival(self._clock(), feed, [news], frames=0))
            self.changed.notify_all()

    def put_reply(self, number: int, error: str | None) -> None:
        with self.changed:
            self._items.append(Reply(self._clock(), number, error))

    def drain(self) -> list[Arrival | Reply]:
        with self.changed:
            items, self._items, now_s = self._items, [], self._clock()
            items += (Arrival(now_s, feed, [], count) for feed, count in self._empty.items())
            for feed, count in self._dropped.items():
                items.append(
                    Arrival(now_s, feed, [Trouble("flooding", "frames come too fast to read", count)])
                )
            for counter in (self.frames, self._load, self._empty, self._dropped):
                counter.clear()
            return items

    def drain_news(self) -> list[Arrival | Reply]:
        """The replies and outages alone. Frames stay."""
        with self.changed:
            news = [it for it in self._items if isinstance(it, Reply) or not it.frames]
            self._items = [it for it in self._items if isinstance(it, Arrival) and it.frames]
            return news

    def _count(self, feed: str) -> None:
        self.frames[feed] += 1
        self.changed.notify_all()


class Reader(threading.Thread):
    """Reads one feed for as long as the bridge runs, connecting again whenever it must."""

    def __init__(self, source: Source, inbox: Inbox, stop: threading.Event) -> None:
        super().__init__(name=source.name, daemon=True)
        self.connected: bool | None = None  # until the first try
        self._source, self._inbox, self._stopping = source, inbox, stop

    def run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._read()
                reason = "it ended"
            except Exception as error:  # A user's own source may raise anything, and must not end the thread.
                reason = str(error) or type(error).__name__
            before, self.connected = self.connected, False
            if before is not False and not self._stopping.is_set():
                self._inbox.put_outage(self.name, Trouble("down", f"{self._source.address}: {reason}"))
            self._stopping.wait(_RETRY_S)

    def close(self) -> None:
        self.join(_CLOSING_S)

    def _read(self) -> None:
        with closing(self._source.listen()) as frames:
            for frame in frames:
                if self.connected is False:
                    self._inbox.put_outage(self.name, Trouble("back", ""))
                self.connected = True
                if self._stopping.is_set():
                    return
                if frame is not None and self._inbox.admit(self.name):
                    self._inbox.put(self.name, self._events(frame))

    def _events(self, frame: bytes) -> list[Event]:
        try:
            return self._source.read(frame)
        except Exception as error:
            return [malformed(RuntimeError(repr(error)))]


class Commander(threading.Thread):
    """Sends handovers in turn, so that a slow RAN holds up no decision. Each one gets a `Reply`."""

    def __init__(self, actuator: Actuator, inbox: Inbox, stop: threading.Event) -> None:
        super().__init__(name="actuator", daemon=True)
        self._actuator, self._inbox, self._stopping = actuator, inbox, stop
        self._queue: queue.Queue[tuple[Handover, float] | None] = queue.Queue(MAX_COMMANDS)

    def submit(self, handover: Handover) -> None:
        try:
            self._queue.put_nowait((handover, time.monotonic()))
        except queue.Full:
            self._inbox.put_reply(handover.id, f"{MAX_COMMANDS} commands are waiting already")

    def wait(self) -> None:
        """Until every command has its reply."""
        self._queue.join()

    def close(self) -> None:
        with suppress(queue.Full):
            self._queue.put(None, timeout=_CLOSING_S)
            self.join(_CLOSING_S)

    def run(self) -> None:
        while item := self._queue.get():
            self._inbox.put_reply(item[0].id, self._send(*item))
            self._queue.task_done()

    def _send(self, handover: Handover, queued_s: float) -> str | None:
        if self._stopping.is_set() or time.monotonic() - queued_s > self._actuator.timeout_s:
            return "it waited too long behind other commands"
        try:
            self._actuator.send(handover)
        except Exception as error:
            return f"{error!s:.200}" or type(error).__name__
        return None
