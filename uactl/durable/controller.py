"""`Controller`'s methods, with each change journaled before it is answered."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Self

from uactl.controller import Controller
from uactl.core.config import Cell, Config, check_id, check_number
from uactl.core.errors import InvalidInput
from uactl.core.messages import Context, Estimate, Estimates
from uactl.durable.recorder import forwarded
from uactl.durable.store import Store

MAX_NOTES = 64
MAX_NOTE_BYTES = 1 << 20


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
        """Why calls are being refused, or that the thread which looks after the journal has died."""
        return self._store.problem

    def remember(self, key: str, value: bytes) -> None:
        """Keep a note with the state. Written `together` with calls, it can say how far a feed was read."""
        if not isinstance(value, bytes) or len(value) > MAX_NOTE_BYTES:
            raise InvalidInput("value", f"must be at most {MAX_NOTE_BYTES} bytes")
        with self.together():
            if check_id("key", key) not in self._notes and len(self._notes) >= MAX_NOTES:
                raise InvalidInput("key", f"a state keeps at most {MAX_NOTES} notes")
            key, value = str.__str__(key), bytes(value)
            self._recorder.add("remember", key, value)
            self._notes[key] = value

    def recall(self, key: str) -> bytes | None:
        return self._notes.get(key)

    def estimate(
        self,
        vehicle: str,
        context: Context,
        eligible: Iterable[str] | None = None,
        *,
        serving: str | None = None,
        request_id: int = 0,
    ) -> Estimate:
        keywords: dict[str, Any] = {"request_id": request_id}
        if serving is not None:
            keywords["serving"] = serving
        estimate: Estimate = self._recorder.call("estimate", (vehicle, context, _listed(eligible)), keywords)
        return estimate

    def estimate_batch(
        self,
        vehicles: Sequence[str],
        *,
        eligible: Sequence[Iterable[str] | None] | None = None,
        **columns: Any,
    ) -> Estimates:
        columns["eligible"] = _each_listed(eligible)
        estimates: Estimates = self._recorder.call("estimate_batch", (vehicles,), columns)
        return estimates

    def _prepare(self, verb: str, *arguments: Any, **keywords: Any) -> Callable[[], Any]:
        if verb == "estimate" and len(arguments) > 2:
            arguments = (*arguments[:2], _listed(arguments[2]), *arguments[3:])
        elif "eligible" in keywords:
            keywords["eligible"] = (_listed if verb == "estimate" else _each_listed)(keywords["eligible"])
        return self._recorder.prepare(verb, arguments, keywords)

    measure = forwarded(Controller.measure)
    update = forwarded(Controller.update)
    associate = forwarded(Controller.associate)
    report = forwarded(Controller.report)
    leave = forwarded(Controller.leave)
    measure_batch = forwarded(Controller.measure_batch)
    update_batch = forwarded(Controller.update_batch)
    associate_batch = forwarded(Controller.associate_batch)
    report_batch = forwarded(Controller.report_batch)
    add_cell = forwarded(Controller.add_cell)
    remove_cell = forwarded(Controller.remove_cell)
    set_in_service = forwarded(Controller.set_in_service)
    set_preference = forwarded(Controller.set_preference)
    learn = forwarded(Controller.learn)
    keep_samples = forwarded(Controller.keep_samples)
    adopt_map = forwarded(Controller.adopt_map)
    owns = forwarded(Controller.owns)
    samples = forwarded(Controller.samples)
    explain = forwarded(Controller.explain)
    places = forwarded(Controller.places)
    status = forwarded(Controller.status)
    snapshot = forwarded(Controller.snapshot)
    save = forwarded(Controller.save)

    @property
    def config(self) -> Config:
        return self._inner.config

    @property
    def cells(self) -> tuple[Cell, ...]:
        return self._inner.cells

    @property
    def _last_ticket(self) -> int:
        return self._inner._last_ticket


def _listed(cells: Any) -> Any:
    """Eligible cells may come as any iterable, such as a set, a generator or the keys of a mapping."""
    if cells is None or isinstance(cells, str | bytes) or not isinstance(cells, Iterable):
        return cells
    return list(cells)


def _each_listed(rows: Any) -> Any:
    is_column = isinstance(rows, Sequence) or getattr(rows, "ndim", 0) > 0
    return [_listed(cells) for cells in rows] if is_column and not isinstance(rows, str | bytes) else rows
