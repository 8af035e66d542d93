"""`Controller`'s methods, with each change journaled before it is answered."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uactl.core.config import Cell, Config, check_id, check_number
from uactl.core.errors import InvalidInput
from uactl.core.messages import (
    Association,
    Associations,
    Belief,
    Context,
    Estimate,
    Estimates,
    Outcome,
    Samples,
    Status,
)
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
        self._call = self._store.recorder.call
        self._check_estimate, self._check_reward = self._inner._check_estimate, self._inner._check_reward
        self._check_estimate_batch = self._inner._check_estimate_batch
        self._check_reward_batch = self._inner._check_reward_batch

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
        return self._store.recorder

    @property
    def problem(self) -> str | None:
        """Why calls are being refused, if they are."""
        return self._store.recorder.problem

    def remember(self, key: str, value: bytes) -> None:
        """Keep a note with the state. Written `together` with calls, it can say how far a feed was read."""
        if not isinstance(value, bytes) or len(value) > MAX_NOTE_BYTES:
            raise InvalidInput("value", f"must be at most {MAX_NOTE_BYTES} bytes")
        with self.together():
            if check_id("key", key) not in self._notes and len(self._notes) >= MAX_NOTES:
                raise InvalidInput("key", f"a state keeps at most {MAX_NOTES} notes")
            self._call("remember", self._notes.__setitem__, key, value)

    def recall(self, key: str) -> bytes | None:
        return self._notes.get(key)

    # The calls that change the controller.

    def estimate(
        self, vehicle: str, context: Context, eligible: Iterable[str] | None = None, *, request_id: int = 0
    ) -> Estimate:
        if not isinstance(context, Context):  # a look-alike would not come back from the journal as one
            raise InvalidInput("context", f"must be a Context, not {type(context).__name__}")
        cells = None if eligible is None else _readable_twice(eligible)
        return self._call("estimate", self._inner.estimate, vehicle, context, cells, request_id=request_id)

    def update(self, ticket: int, cell: str, rate_bps: float) -> Outcome:
        return self._call("update", self._inner.update, ticket, cell, rate_bps)

    def associate(self, ticket: int) -> Association:
        return self._call("associate", self._inner.associate, ticket)

    def report(self, ticket: int, cell: str, rate_bps: float, *, handover: bool | None = None) -> Outcome:
        return self._call("report", self._inner.report, ticket, cell, rate_bps, handover=handover)

    def leave(self, vehicle: str) -> None:
        self._call("leave", self._inner.leave, vehicle)

    def estimate_batch(
        self,
        vehicles: Sequence[str],
        *,
        eligible: Sequence[Iterable[str] | None] | None = None,
        **columns: Any,
    ) -> Estimates:
        if isinstance(eligible, Sequence) and not isinstance(eligible, str):
            eligible = [_readable_twice(cells) for cells in eligible]
        return self._call(
            "estimate_batch", self._inner.estimate_batch, vehicles, eligible=eligible, **columns
        )

    def update_batch(self, tickets: ArrayLike, cells: Sequence[str], rate_bps: ArrayLike) -> NDArray[np.int8]:
        return self._call("update_batch", self._inner.update_batch, tickets, cells, rate_bps)

    def associate_batch(self, tickets: ArrayLike) -> Associations:
        return self._call("associate_batch", self._inner.associate_batch, tickets)

    def report_batch(
        self,
        tickets: ArrayLike,
        cells: Sequence[str],
        rate_bps: ArrayLike,
        *,
        handover: ArrayLike | None = None,
    ) -> NDArray[np.int8]:
        return self._call(
            "report_batch", self._inner.report_batch, tickets, cells, rate_bps, handover=handover
        )

    def add_cell(self, cell: Cell) -> None:
        self._call("add_cell", self._inner.add_cell, cell)

    def remove_cell(self, cell: str) -> None:
        self._call("remove_cell", self._inner.remove_cell, cell)

    def set_in_service(self, cell: str, in_service: bool) -> None:
        self._call("set_in_service", self._inner.set_in_service, cell, in_service)

    def learn(self, samples: Samples) -> None:
        self._call("learn", self._inner.learn, samples)

    def adopt_map(self, state: bytes) -> int:
        return self._call("adopt_map", self._inner.adopt_map, state)

    # The calls that only read it.

    @property
    def config(self) -> Config:
        return self._inner.config

    @property
    def cells(self) -> tuple[Cell, ...]:
        return self._inner.cells

    @property
    def _last_ticket(self) -> int:
        return self._inner._last_ticket

    def owns(self, vehicle: str, ticket: int) -> bool:
        return self._inner.owns(vehicle, ticket)

    def samples(self, since: int, limit: int) -> tuple[int, Samples]:
        return self._inner.samples(since, limit)

    def explain(self, context: Context) -> dict[str, Belief]:
        return self._inner.explain(context)

    def places(self) -> NDArray[np.float64]:
        return self._inner.places()

    def status(self) -> Status:
        return self._inner.status()

    def snapshot(self) -> bytes:
        return self._inner.snapshot()

    def save(self, path: str | os.PathLike[str]) -> None:
        self._inner.save(path)


def _readable_twice(cells: Any) -> Any:
    """Both the controller and the journal read the cells. Of a mapping they want the keys alone."""
    return tuple(cells) if isinstance(cells, Iterator | Mapping) else cells
