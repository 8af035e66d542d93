"""Making calls and journaling them, in one order.

A call is packed first, made second and written third, so a refused call leaves no trace. No answer leaves
before its frame is with the operating system. If the write fails, the frame waits in memory and every later
call is refused until it is through, so nothing is ever acknowledged on top of something the journal lacks.
"""

from collections.abc import Callable
from functools import partial, wraps
from inspect import signature
from threading import RLock, get_ident
from typing import Any, Concatenate, ParamSpec, TypeVar

from uactl.controller import CHANGES, Controller
from uactl.core.config import BUILT_IN_POLICIES
from uactl.core.errors import InvalidInput, StateError
from uactl.durable.arguments import has_buffers, plain
from uactl.durable.journal import Journal
from uactl.durable.packing import packer, unpack

P = ParamSpec("P")
T = TypeVar("T")

_PARAMETERS = {verb: list(signature(getattr(Controller, verb)).parameters)[1:] for verb in CHANGES}
_TAKE_COLUMNS = {verb for verb in CHANGES if verb.endswith("_batch")} | {"learn"}


class Recorder:
    """As a context manager it holds the lock, and writes the calls made inside as one frame."""

    def __init__(
        self,
        controller: Controller,
        journal: Journal,
        save_checkpoint: Callable[[], None],
        *,
        sync_each: bool,
        name: str,
    ) -> None:
        self._controller, self._journal, self._save_checkpoint = controller, journal, save_checkpoint
        self.sync_each, self._name = sync_each, name
        self._pack = packer().pack
        # The errors after which a controller is as it was. It undoes a call in which a user's policy raises.
        is_built_in = controller.config.policy in BUILT_IN_POLICIES
        self._harmless: tuple[type[Exception], ...] = (
            (InvalidInput, StateError) if is_built_in else (Exception,)
        )
        self._calls: list[bytes] = []
        self._depth = 0
        self._interrupted = False
        self._closed = False
        self._lock = RLock()
        self._holder: int | None = None
        self._disowned = False
        self.problem: str | None = None

    def add(self, verb: str, *arguments: object) -> None:
        """Record, inside a block, a change that was no call of the controller's."""
        self._calls.append(self._pack([verb, arguments, {}]))

    def call(self, verb: str, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        if self._holder != get_ident():
            with self:
                return self.call(verb, arguments, keywords)
        record, arguments, keywords = self._record(verb, arguments, keywords)
        return self._run(record, getattr(self._controller, verb), arguments, keywords)

    def prepare(self, verb: str, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Callable[[], Any]:
        """Check and pack a call. It is made and journaled when the result is called."""
        if self._holder != get_ident():
            with self:
                return self.prepare(verb, arguments, keywords)
        record, arguments, keywords = self._record(verb, arguments, keywords)
        return partial(self._run, record, self._controller._prepare(verb, *arguments, **keywords), (), {})

    def __enter__(self) -> None:
        if self._disowned:  # before the lock, which a thread of the parent may have held at the fork
            raise StateError(self.problem)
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

    def disown(self) -> None:
        """Refuse all calls, since this process is a forked copy of the journal's owner."""
        self._disowned, self._holder = True, None
        self.problem = (
            f"the controller in {self._name} belongs to the process that this one was forked from; "
            "use read_state for a copy, or call the owner over gRPC"
        )

    def _record(self, verb: str, arguments: Any, keywords: dict[str, Any]) -> tuple[bytes, Any, Any]:
        """The call's record, and the arguments to make it with."""
        if verb not in _TAKE_COLUMNS or not has_buffers([*arguments, *keywords.values()]):
            try:
                return self._pack([verb, [*arguments], keywords]), arguments, keywords
            except (TypeError, ValueError, OverflowError, BufferError):
                pass
        fields = [*_PARAMETERS[verb], *["arguments"] * len(arguments)]
        listed = [self._as_replayed(*pair) for pair in zip(fields, arguments, strict=False)]
        named = {field: self._as_replayed(field, value) for field, value in keywords.items()}
        return self._pack([verb, listed, named]), listed, named

    def _as_replayed(self, field: str, value: object) -> Any:
        try:
            return unpack(self._pack(plain(field, value)))
        except InvalidInput:
            raise
        except (TypeError, ValueError):
            raise InvalidInput(field, f"holds text or a key that cannot be stored: {value!r:.60}") from None

    def _run(self, record: bytes, method: Callable[..., T], arguments: Any, keywords: Any) -> T:
        if self._holder != get_ident():
            with self:
                return self._run(record, method, arguments, keywords)
        try:
            result = method(*arguments, **keywords)
            self._calls.append(record)
        except self._harmless:
            raise
        except BaseException:
            self._interrupted = True  # as by Ctrl-C. No replay could repeat a call that is half made.
            raise
        return result

    def _commit(self) -> None:
        if self._disowned:
            raise StateError(self.problem)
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
            if self.sync_each:
                self._journal.sync()
        except OSError as error:
            raise self.refuse(error) from error
        except StateError as error:
            self.problem = f"a call was interrupted, and {error}; restart to go on from the journal"
            raise StateError(self.problem) from error
        except BaseException:
            self._interrupted = True
            raise
        self.problem = None


def forwarded(method: Callable[Concatenate[Controller, P], T]) -> Callable[Concatenate[Any, P], T]:
    """`method` as a method of whatever has a controller `_inner` and a `_recorder`: journaled, if it is one
    of the controller's `CHANGES`."""
    verb = method.__name__

    def change(self: Any, /, *arguments: P.args, **keywords: P.kwargs) -> T:
        result: T = self._recorder.call(verb, arguments, keywords)
        return result

    def read(self: Any, /, *arguments: P.args, **keywords: P.kwargs) -> T:
        return method(self._inner, *arguments, **keywords)

    return wraps(method)(change if verb in CHANGES else read)
