"""`Controller`'s methods, with each change journaled before it is answered."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import wraps
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from uactl.controller import Controller
from uactl.core.config import Cell, Config, check_id, check_number
from uactl.core.errors import InvalidInput
from uactl.core.messages import Context, Estimate, Estimates
from uactl.durable.recorder import journaled
from uactl.durable.store import Store

MAX_NOTES = 64
MAX_NOTE_BYTES = 1 << 20

P = ParamSpec("P")
T = TypeVar("T")


def _reading(method: Callable[Concatenate[Controller, P], T]) -> Callable[Concatenate[Any, P], T]:
    """Pass on a call that changes nothing."""

    @wraps(method)
    def call(self: Any, /, *arguments: P.args, **keywords: P.kwargs) -> T:
        return method(self._inner, *arguments, **keywords)

    return call


class DurableController:
    """A controller that keeps its state in `directory`, which it holds alone until it is closed.

    A new directory needs a `config`. An old one brings its own, and refuses one that contradicts it. A call
    that has returned survives the death of the process; a power cut can lose the last `sync_s` seconds.

    If the journal cannot be written, calls raise `StateError` until it can. The first such call is like one
    whose deadline passed: it may yet take effect, and repeating it is safe.
    """

    def __init__(
        self, directory: str | os.PathLike[str], config: Config | None = None, *, sync_s: float = 1.0
    ) -> None:
        self._store = Store(Path(directory).absolute(), config, check_number("sync_s", sync_s, 0, 60))
        self._inner, self._notes = self._store.state.controller, self._store.state.notes
        self._recorder = self._store.recorder
        if config and config.max_samples and not self.config.max_samples:
            try:
                self.keep_samples(config.max_samples)
            except BaseException:
                self.close()
                raise

    def close(self) -> None:
        """Write a checkpoint and let go of the directory."""
        self._store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def together(self) -> AbstractContextManager[None]:
        """Journal a block's calls in one write at its end, so that a crash keeps all of them or none.

        Their answers are safe to pass on only after the block. Other threads wait until then.
        """
        return self._recorder

    @property
    def problem(self) -> str | None:
        """Why calls are being refused, if they are."""
        return self._recorder.problem

    def remember(self, key: str, value: bytes) -> None:
        """Keep a note with the state. Written `together` with calls, it can say how far a feed was read."""
        if not isinstance(value, bytes) or len(value) > MAX_NOTE_BYTES:
            raise InvalidInput("value", f"must be at most {MAX_NOTE_BYTES} bytes")
        with self.together():
            if check_id("key", key) not in self._notes and len(self._notes) >= MAX_NOTES:
                raise InvalidInput("key", f"a state keeps at most {MAX_NOTES} notes")
            self._notes[key] = value
            self._recorder.add("remember", key, value)

    def recall(self, key: str) -> bytes | None:
        return self._notes.get(key)

    def estimate(
        self, vehicle: str, context: Context, eligible: Iterable[str] | None = None, *, request_id: int = 0
    ) -> Estimate:
        if not isinstance(context, Context):  # a look-alike would not come back from the journal as one
            raise InvalidInput("context", f"must be a Context, not {type(context).__name__}")
        cells = None if eligible is None else _readable_twice(eligible)
        return self._estimate(vehicle, context, cells, request_id=request_id)

    def estimate_batch(
        self,
        vehicles: Sequence[str],
        *,
        eligible: Sequence[Iterable[str] | None] | None = None,
        **columns: Any,
    ) -> Estimates:
        if isinstance(eligible, Sequence) and not isinstance(eligible, str):
            eligible = [_readable_twice(cells) for cells in eligible]
        return self._estimate_batch(vehicles, eligible=eligible, **columns)

    _estimate = journaled(Controller.estimate)
    update = journaled(Controller.update)
    associate = journaled(Controller.associate)
    report = journaled(Controller.report)
    leave = journaled(Controller.leave)
    _estimate_batch = journaled(Controller.estimate_batch)
    update_batch = journaled(Controller.update_batch)
    associate_batch = journaled(Controller.associate_batch)
    report_batch = journaled(Controller.report_batch)
    add_cell = journaled(Controller.add_cell)
    remove_cell = journaled(Controller.remove_cell)
    set_in_service = journaled(Controller.set_in_service)
    learn = journaled(Controller.learn)
    keep_samples = journaled(Controller.keep_samples)
    adopt_map = journaled(Controller.adopt_map)

    owns = _reading(Controller.owns)
    samples = _reading(Controller.samples)
    explain = _reading(Controller.explain)
    places = _reading(Controller.places)
    status = _reading(Controller.status)
    snapshot = _reading(Controller.snapshot)
    save = _reading(Controller.save)
    _check_estimate = _reading(Controller._check_estimate)
    _check_reward = _reading(Controller._check_reward)
    _check_estimate_batch = _reading(Controller._check_estimate_batch)  # type: ignore[arg-type]
    _check_reward_batch = _reading(Controller._check_reward_batch)

    @property
    def config(self) -> Config:
        return self._inner.config

    @property
    def cells(self) -> tuple[Cell, ...]:
        return self._inner.cells

    @property
    def _last_ticket(self) -> int:
        return self._inner._last_ticket


def _readable_twice(cells: Any) -> Any:
    """Both the controller and the journal read the cells. Of a mapping they want the keys alone."""
    return tuple(cells) if isinstance(cells, Iterator | Mapping) else cells
