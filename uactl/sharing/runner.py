"""The thread that keeps a site connected. No decision waits for it."""

import asyncio
import logging
import threading
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

from uactl.controller import Controller
from uactl.core.config import check_number
from uactl.durable import DurableController
from uactl.extras import require
from uactl.sharing.broker import Broker, connect_options
from uactl.sharing.errors import Refused, SharingError
from uactl.sharing.site import Site

_DEFAULT_MAX_SAMPLES = 1 << 18
_FIRST_RETRY_S, _LAST_RETRY_S = 0.1, 2.0
_FAREWELL_S = 5.0

log = logging.getLogger("uactl.sharing")


@dataclass(frozen=True, slots=True)
class SharingStatus:
    """Why the site is not sharing, if it is not, and counts of samples since it started.

    `repeated` came again and were skipped. `missed` are lost to this site or, if its own, to the others.
    """

    connected: bool
    problem: str | None
    published: int
    learned: int
    repeated: int
    missed: int
    unsent: int


class Sharing:
    """Publishes a controller's samples and teaches it the other sites', every `interval_s` until closed.

    Build it before the controller takes calls. One whose `max_samples` is 0 is given some. It raises
    `SharingError` if the broker or the group refuses the site. While the broker is away, it keeps trying.
    """

    def __init__(
        self, controller: Controller | DurableController, broker: Broker, *, interval_s: float = 0.2
    ) -> None:
        require("cluster", "nats")
        self._interval_s = check_number("interval_s", interval_s, 0.001, 3600)
        self._broker, self._options = broker, connect_options(broker)
        if not controller.config.max_samples:
            controller.keep_samples(_DEFAULT_MAX_SAMPLES)
        self._site = Site(controller)
        self._progress = threading.Condition()
        self._asked = self._answered = 0
        self._tried = self._connected = False
        self._failure: BaseException | None = None

        self._loop = asyncio.new_event_loop()
        self._wake, self._stop = asyncio.Event(), asyncio.Event()
        self._thread = threading.Thread(target=self._run, name="uactl-sharing", daemon=True)
        self._thread.start()
        with self._progress:
            self._progress.wait_for(lambda: self._tried)
            failure = self._failure
        if isinstance(failure, Refused):
            self.close()
            raise SharingError(self._describe(failure)) from failure

    def status(self) -> SharingStatus:
        failure, counts = self._failure, self._site.counts
        return SharingStatus(
            connected=self._connected,
            problem=self._describe(failure) if failure else None,
            unsent=self._site.unsent(),
            **{name: counts[name] for name in ("published", "learned", "repeated", "missed")},
        )

    def exchange(self, timeout_s: float = 10.0) -> None:
        """Wait until the samples taken so far are sent, and all that the stream then holds is learned."""
        with self._progress:
            if not self._thread.is_alive():
                raise SharingError(f"sharing is closed{f': {self._failure}' if self._failure else ''}")
            self._asked = mine = self._asked + 1
            self._loop.call_soon_threadsafe(self._wake.set)
            if not self._progress.wait_for(lambda: self._answered >= mine, timeout_s):
                raise SharingError(self._describe(self._failure or TimeoutError()))

    def close(self) -> None:
        """Send what is left, if the broker is there, and stop."""
        if not self._thread.is_alive():
            return
        if self._connected and self._site.unsent():
            with suppress(SharingError):
                self.exchange(_FAREWELL_S)
        self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join()
        self._site.learner.drop()
        if unsent := self._site.unsent():
            log.warning("stopped with %d samples unsent", unsent)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _run(self) -> None:
        try:
            with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
                runner.run(self._stay_connected())
        except BaseException as error:
            self._report(SharingError(f"its thread has died of {error!r}; restart"))

    async def _stay_connected(self) -> None:
        stop, pause_s = asyncio.create_task(self._stop.wait()), _FIRST_RETRY_S
        while not stop.done():
            # A task of its own, because nats-py reports some lost connections by cancelling whoever waits.
            session = asyncio.create_task(self._share())
            await asyncio.wait([session, stop], return_when=asyncio.FIRST_COMPLETED)
            if session.done():
                pause_s = min(2 * pause_s, _LAST_RETRY_S) if self._failure else _FIRST_RETRY_S
                self._report(
                    ConnectionError("connection lost") if session.cancelled() else session.exception()
                )
                await asyncio.wait([stop], timeout=pause_s)
            else:
                await _cancel(session)
        self._connected = False

    async def _share(self) -> None:
        from uactl.sharing.jetstream import connected
        from uactl.sharing.session import Session

        async with connected(self._broker, self._options) as group:
            session = Session(self._site, group)
            await session.join()
            with self._progress:
                self._tried, self._connected = True, not self._failure
                self._progress.notify_all()
            while True:
                self._wake.clear()
                asked = self._asked
                await session.exchange()
                self._report(None, answered=asked)
                with suppress(TimeoutError):
                    async with asyncio.timeout(self._interval_s):
                        await self._wake.wait()

    def _report(self, failure: BaseException | None, answered: int = 0) -> None:
        if failure and repr(failure) != repr(self._failure):
            if self._tried or not isinstance(failure, Refused):  # that one is raised instead
                log.warning("%s", self._describe(failure))
        elif self._failure and not failure:
            log.info("sharing through %s again", self._broker)
        with self._progress:
            self._tried, self._connected, self._failure = True, not failure, failure
            self._answered = max(self._answered, answered)
            self._progress.notify_all()

    def _describe(self, failure: BaseException) -> str:
        cause = "no answer in time" if isinstance(failure, TimeoutError) else str(failure) or repr(failure)
        return f"cannot share through {self._broker}: {cause}"


async def _cancel(task: asyncio.Task[None]) -> None:
    while not task.done():  # Python 3.11's wait_for, which nats-py uses, can swallow a cancellation
        task.cancel()
        await asyncio.wait([task], timeout=1)
    if not task.cancelled():
        task.exception()
