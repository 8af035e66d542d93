"""Fixed-size arrays of records, and a hash table over one. Nothing here grows, moves or rehashes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uactl.core.state.jit import kernel
from uactl.core.state.streams import mix

# One element of a record array: a view, whose fields read and write as attributes. A kernel that returned one
# would return a copy, so kernels return rows.
Record = Any
Array = NDArray[Any]

NONE = -1
_CACHE_LINE = 64


def layout(**fields: Any) -> np.dtype[Any]:
    """A record's type. Interpreted, its numbers read as Python's, which widen as compiled ones do."""
    plain = np.dtype(list(fields.items()), align=True)
    attributes = {name: _attribute(name, is_array=bool(plain[name].shape)) for name in fields}
    return np.dtype((type("Record", (np.void,), attributes), plain))


def _attribute(name: str, *, is_array: bool) -> property:
    read = (lambda record: record[name]) if is_array else (lambda record: record[name].item())
    return property(read, lambda record, value: record.__setitem__(name, value))


def reserve(shape: int | tuple[int, ...], dtype: Any) -> Array:
    """Zeros that start on a cache line, written now so that no decision takes a page's first fault."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.full(size + _CACHE_LINE, 0, np.uint8)
    return np.ndarray(shape, dtype, memory, offset=-memory.ctypes.data % _CACHE_LINE)


def as_bytes(array: Array) -> Array:
    """A view in which each record is opaque, so that a copy takes its padding along."""
    return array.view(f"V{array.itemsize}")


class Table(NamedTuple):
    """Records found by their `key` field, by linear probing in slots that are at most half full."""

    rows: Array
    used: Array  # one number: the rows from here on have never held anything
    slots: Array  # a row's index plus one, or zero


def new_table(capacity: int, dtype: np.dtype[Any]) -> Table:
    slots = 1 << (2 * capacity - 1).bit_length()
    return Table(reserve(capacity, dtype), reserve(1, "i8"), reserve(slots, "i4"))


@kernel
def find(table: Table, key: int) -> int:
    """The row that has this key, or NONE."""
    return np.int64(table.slots[_slot_of(table, key)]) - 1  # type: ignore[return-value]


@kernel
def add(table: Table, key: int) -> int:
    """Give a new key the next unused row, or return NONE if the table is full."""
    row = int(table.used[0])
    if row == len(table.rows):
        return NONE
    table.used[0] += 1
    index(table, row, key)
    return row


@kernel
def index(table: Table, row: int, key: int) -> None:
    """Give a new key this row, which has none."""
    table.rows[row].key = key
    table.slots[_slot_of(table, key)] = row + 1


@kernel
def unindex(table: Table, row: int) -> None:
    """Make a row unfindable. Later keys shift back over the gap, so no tombstones build up."""
    mask = len(table.slots) - 1
    gap = _slot_of(table, table.rows[row].key)
    slot = (gap + 1) & mask
    while table.slots[slot]:
        home = mix(0, table.rows[table.slots[slot] - 1].key)
        if (slot - home) & mask >= (slot - gap) & mask:
            table.slots[gap] = table.slots[slot]
            gap = slot
        slot = (slot + 1) & mask
    table.slots[gap] = 0
    table.rows[row].key = NONE


def fill_slots(keys: Array, slots: Array) -> None:
    """Index a table's rows, given their keys, in empty slots."""
    for row in range(len(keys)):
        if keys[row] != NONE:
            slot = mix(0, keys[row]) % len(slots)
            while slots[slot]:
                slot = (slot + 1) % len(slots)
            slots[slot] = row + 1


@kernel
def _slot_of(table: Table, key: int) -> int:
    mask = len(table.slots) - 1
    slot = mix(0, key) & mask
    while table.slots[slot] and table.rows[table.slots[slot] - 1].key != key:
        slot = (slot + 1) & mask
    return slot
