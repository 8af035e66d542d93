"""Deadlines for single messages on blocking streams, where gRPC has one only for the whole call."""

import math
import os
import threading
from time import monotonic
from typing import Any


class Deadlines:
    """Cancels each call that is still listed at its deadline.

    Its thread sleeps until the earliest deadline that it has seen, so a call that is answered in time
    usually wakes nobody.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._lock = threading.Lock()
        self._changed = threading.Condition(self._lock)
        self._due_s: dict[Any, float] = {}
        self._wakes_s = math.inf
        self._thread: threading.Thread | None = None

    def add(self, call: Any, deadline_s: float) -> None:
        with self._lock:
            self._due_s[call] = deadline_s
            if deadline_s < self._wakes_s:
                self._wakes_s = deadline_s
                self._changed.notify()
                if self._thread is None:
                    self._thread = threading.Thread(target=self._run, name="uactl-deadlines", daemon=True)
                    self._thread.start()

    def remove(self, call: Any) -> None:
        with self._lock:
            self._due_s.pop(call, None)

    def _run(self) -> None:
        with self._lock:
            while True:
                now_s = monotonic()
                if now_s >= self._wakes_s:
                    self._cancel_overdue(now_s)
                    self._wakes_s = min(self._due_s.values(), default=math.inf)
                self._changed.wait(min(self._wakes_s - now_s, threading.TIMEOUT_MAX))

    def _cancel_overdue(self, now_s: float) -> None:
        for call in [call for call, due_s in self._due_s.items() if due_s <= now_s]:
            del self._due_s[call]
            call.cancel()


DEADLINES = Deadlines()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=DEADLINES.reset)  # a child has no such thread
