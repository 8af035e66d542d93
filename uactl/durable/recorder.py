"""Making calls and journaling them, in one order.

A call is made first and written second, so a refused call leaves no trace. No answer leaves before its frame
is with the operating system. If the write fails, the frame waits in memory and every later call is refused
until it is through, so nothing is ever acknowledged on top of something that the journal lacks.
"""

from collections.abc import Callable
from functools import wraps
from threading import RLock, get_ident
from typing import Any, Concatenate, ParamSpec, TypeVar

from uactl.controller import Controller
from uactl.core.errors import InvalidInput, StateError
from uactl.durable.journal import Journal
from uactl.durable.packing import packer

P = ParamSpec("P")
T = TypeVar("T")


class Recorder:
    """As a context manager it holds the lock, and writes the calls made inside as one frame."""

    def __init__(
        self, journal: Journal, save_checkpoint: Callable[[], None], *, sync_each: bool, name: str
    ) -> None:
        self._journal, self._save_checkpoint = journal, save_checkpoint
        self._sync_each, self._name = sync_each, name
        self._pack = packer().pack
        self._calls: list[bytes] = []
        self._depth = 0
        self._interrupted = False
        self._closed = False
        self._lock = RLock()
        self._holder: int | None = None
        self.problem: str | None = None

    def add(self, verb: str, *arguments: object) -> None:
        """Record, inside a block, a change that was no call of the controller's."""
        self._calls.append(self._pack((verb, arguments, {})))

    def __enter__(self) -> None:
        self._lock.acquire()
        if (self.problem or self._closed) and not self._depth:
            try:
                self._commit()
            except BaseException:
                self._lock.release()
                raise
        self._depth += 1
        self._holder = get_ident()

    def __exit__(self, *_: object) -> None:
        self._depth -= 1
        try:
            if not self._depth:
                self._holder = None
                self._commit()
        finally:
            self._lock.release()

    def refuse(self, error: OSError) -> StateError:
        """Refuse calls until the journal can be written again."""
        self.problem = f"cannot write to {self._name}: {error.strerror}"
        return StateError(self.problem)

    def close(self) -> None:
        with self._lock:
            self._closed = True

    def _commit(self) -> None:
        if self._closed:
            raise StateError(f"the controller in {self._name} is closed")
        calls, self._calls = self._calls, []
        try:
            if self._interrupted:
                self._save_checkpoint()
                self._interrupted = False
            elif calls:
                self._journal.append(b"".join(calls))
            else:
                self._journal.flush()
            if self._sync_each:
                self._journal.sync()
        except OSError as error:
            raise self.refuse(error) from error
        except BaseException:
            self._interrupted = True
            raise
        self.problem = None


def journaled(method: Callable[Concatenate[Controller, P], T]) -> Callable[Concatenate[Any, P], T]:
    """`method` as a method of whatever has a controller `_inner` and a `_recorder` for it."""
    verb = method.__name__

    @wraps(method)
    def call(self: Any, /, *arguments: P.args, **keywords: P.kwargs) -> T:
        recorder: Recorder = self._recorder
        if recorder._holder != get_ident():
            with recorder:
                return call(self, *arguments, **keywords)
        try:
            result = method(self._inner, *arguments, **keywords)
            recorder._calls.append(recorder._pack((verb, arguments, keywords)))
        except (InvalidInput, StateError):
            raise
        except BaseException:
            # Ctrl-C, or a fault in a user's policy. No replay could repeat a call that is half made.
            recorder._interrupted = True
            raise
        return result

    return call
