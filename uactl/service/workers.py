"""The threads that answer calls."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import partial
from queue import SimpleQueue
from typing import Any

_Job = tuple[Future[Any], Callable[[], Any]]


class Workers(Executor):
    """A thread pool that gives each job to the thread that worked last.

    `ThreadPoolExecutor` wakes the one that has slept longest, whose stack has left the processor's caches.
    """

    def __init__(self, most: int) -> None:
        self._most = most
        self._threads: dict[SimpleQueue[_Job | None], threading.Thread] = {}
        self._idle: list[SimpleQueue[_Job | None]] = []
        self._waiting: deque[_Job] = deque()
        self._lock = threading.Lock()

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        job: _Job = (Future(), partial(function, *args, **kwargs))
        with self._lock:
            if self._idle:
                self._idle.pop().put(job)
            elif len(self._threads) < self._most:
                self._hire().put(job)
            else:
                self._waiting.append(job)
        return job[0]

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        for inbox in self._threads:
            inbox.put(None)
        for thread in self._threads.values() if wait else ():
            thread.join()

    def _hire(self) -> SimpleQueue[_Job | None]:
        inbox: SimpleQueue[_Job | None] = SimpleQueue()
        self._threads[inbox] = threading.Thread(
            target=self._work, args=(inbox,), name="uactl-call", daemon=True
        )
        self._threads[inbox].start()
        return inbox

    def _work(self, inbox: SimpleQueue[_Job | None]) -> None:
        job = inbox.get()
        while job:
            future, function = job
            try:
                future.set_result(function())
            except Exception as error:
                future.set_exception(error)
            job = self._next_or_idle(inbox) or inbox.get()

    def _next_or_idle(self, inbox: SimpleQueue[_Job | None]) -> _Job | None:
        with self._lock:
            if self._waiting:
                return self._waiting.popleft()
            self._idle.append(inbox)
        return None
