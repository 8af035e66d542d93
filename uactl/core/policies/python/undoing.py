"""Put everything back when a Python policy raises. Only what a call can touch is copied."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from typing import Any

import numpy as np

from uactl.core.state.records import State
from uactl.core.state.tables import Array, as_bytes

_ABSENT = object()
_LARGE = 64  # a table inside the state with more entries is watched in its turn, and so not copied whole


class Changes:
    """What the entries that a call has touched held before it. Outside a call there is none."""

    def __init__(self) -> None:
        self.before: dict[tuple[int, Any], tuple[Watched, Any]] | None = None

    def undo(self) -> None:
        for (_, key), (table, value) in (self.before or {}).items():
            if value is _ABSENT:
                dict.pop(table, key, None)
            else:
                dict.__setitem__(table, key, value)


def _touching_one(method: Callable[..., Any]) -> Callable[..., Any]:
    def call(table: "Watched", key: Any, /, *arguments: Any) -> Any:
        table.touch(key)
        return method(table, key, *arguments)

    return call


def _touching_all(method: Callable[..., Any]) -> Callable[..., Any]:
    def call(table: "Watched", /) -> Any:
        for key in list(table):
            table.touch(key)
        return method(table)

    return call


class Watched(dict[Any, Any]):
    """A dict that copies an entry before a call first reads or writes it, since it may change in place."""

    def __init__(self, entries: Any = (), changes: Changes | None = None) -> None:
        super().__init__(entries)
        self._changes = changes or Changes()

    def touch(self, key: Any) -> None:
        before = self._changes.before
        if before is not None and (id(self), key) not in before:
            value = dict.get(self, key, _ABSENT)
            if type(value) is dict and len(value) > _LARGE:
                dict.__setitem__(self, key, value := Watched(value, self._changes))
            before[id(self), key] = (
                self,
                value if value is _ABSENT or type(value) is Watched else deepcopy(value),
            )

    __getitem__, __setitem__ = _touching_one(dict.__getitem__), _touching_one(dict.__setitem__)
    __delitem__, get = _touching_one(dict.__delitem__), _touching_one(dict.get)
    pop, setdefault = _touching_one(dict.pop), _touching_one(dict.setdefault)
    values, items, copy = _touching_all(dict.values), _touching_all(dict.items), _touching_all(dict.copy)
    clear, popitem = _touching_all(dict.clear), _touching_all(dict.popitem)

    def update(self, *others: Any, **entries: Any) -> None:
        for key, value in dict(*others, **entries).items():
            self[key] = value

    def __ior__(self, other: Any) -> "Watched":  # type: ignore[misc]
        self.update(other)
        return self

    def __reduce__(self) -> Any:
        return dict, (dict(dict.items(self)),)  # a copy is a plain dict


@contextmanager
def restoring(state: State, requests: Any) -> Iterator[None]:
    """Restore the shared state if a step over these requests raises."""
    tally, count, vehicles = state.tally[0], len(requests), state.vehicles
    tickets = tally.estimates + np.arange(count)
    if isinstance(requests, np.ndarray) and "ticket" in (requests.dtype.names or ()):
        tickets = np.concatenate([tickets, requests["ticket"] - 1])
    tickets %= len(state.tickets)
    samples = (tally.samples + np.arange(count if len(state.samples) else 0)) % max(len(state.samples), 1)
    on_the_road = slice(int(vehicles.used[0]) + count)
    touched: list[tuple[Array, Any]] = [
        *((table, slice(None)) for table in (state.tally, state.cells, state.suspects)),
        *((table, slice(None)) for table in (vehicles.used, vehicles.slots)),
        *((table, on_the_road) for table in (vehicles.rows, state.reports)),
        *((table, tickets) for table in (state.tickets, state.offers, state.probed)),
        (state.samples, samples),
    ]
    before = [(raw := as_bytes(table), rows, raw[rows].copy()) for table, rows in touched]
    try:
        yield
    except BaseException:
        for raw, rows, saved in before:
            raw[rows] = saved
        raise
