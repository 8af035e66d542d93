"""Plain data as MessagePack, bit for bit.

What MessagePack lacks becomes a table with one key, which starts with NUL so that it is never an id. Types
count exactly: a subclass or a look-alike might not come back as what it was, so it raises TypeError.
"""

import io
from collections.abc import Callable, Iterator
from dataclasses import fields
from operator import attrgetter
from typing import Any

import msgpack
import numpy as np
from numpy.typing import NDArray

from uactl.core.config import Cell
from uactl.core.messages import Context, Samples

_ARRAY, _SPARSE, _MASKED, _CONTEXT = "\0array", "\0sparse", "\0masked", "\0Context"
_BY_FIELD_NAME = {"\0Cell": Cell, "\0Samples": Samples}
_context_fields = attrgetter(*(field.name for field in fields(Context)))


def packer() -> Any:
    """A `msgpack.Packer` to use again and again, from one thread at a time."""
    return msgpack.Packer(default=_flatten, strict_types=True)


def pack(value: object) -> bytes:
    packed: bytes = packer().pack(value)
    return packed


def unpack(data: bytes | memoryview) -> Any:
    """The value that was packed, with lists for tuples. Raises ValueError for anything else."""
    try:
        return msgpack.unpackb(data, object_hook=_rebuild)
    except (TypeError, IndexError) as error:
        raise ValueError(str(error)) from error


def unpack_each(data: bytes | memoryview) -> Iterator[Any]:
    """The values that were packed one after another."""
    yield from msgpack.Unpacker(io.BytesIO(data), object_hook=_rebuild, max_buffer_size=len(data) + 1)


def narrowed(values: NDArray[np.float64]) -> NDArray[np.floating[Any]]:
    """The values in single precision if that loses nothing, as with signals in steps of half a decibel."""
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    return single if np.array_equal(single, values) else values


def _flatten(value: Any) -> object:
    if type(value) is Context:  # first, and without names, since every period has one
        return {_CONTEXT: [*_context_fields(value)]}
    flatten = _FLATTEN.get(type(value))
    if flatten is None:
        raise TypeError(f"a {type(value).__name__} is not plain data")
    return flatten(value)


def _flatten_array(array: NDArray[Any]) -> object:
    if array.dtype.kind not in "biuf":
        raise TypeError(f"an array of {array.dtype} is not plain data")
    if array.ndim == 2 and array.dtype == np.float64:  # signals by vehicle and cell, which are mostly NaN
        given = ~np.isnan(array)
        return {_SPARSE: [array.shape, np.packbits(given).tobytes(), narrowed(array[given])]}
    return {_ARRAY: [array.dtype.str, [*array.shape], array.tobytes()]}


def _flatten_record(record: Cell | Samples) -> object:
    """Fields that are None are left out, so that a reader needs to know only of those that are in use."""
    given = {field.name: getattr(record, field.name) for field in fields(record)}
    return {f"\0{type(record).__name__}": {name: v for name, v in given.items() if v is not None}}


_FLATTEN: dict[type, Callable[[Any], object]] = {
    tuple: list,
    np.ndarray: _flatten_array,
    np.ma.MaskedArray: lambda array: {_MASKED: [array.data, np.ma.getmaskarray(array)]},
    np.float64: float,
    np.int64: int,
    np.bool_: bool,
    np.str_: str.__str__,
    **dict.fromkeys(_BY_FIELD_NAME.values(), _flatten_record),
}


def _rebuild(table: dict[str, Any]) -> object:
    if _CONTEXT in table:
        return Context(*table[_CONTEXT])
    if _ARRAY in table:
        dtype, shape, data = table[_ARRAY]
        return np.frombuffer(data, dtype).reshape(shape).copy()
    if _SPARSE in table:
        (rows, columns), bits, values = table[_SPARSE]
        given = np.unpackbits(np.frombuffer(bits, np.uint8))[: rows * columns].reshape(rows, columns)
        array = np.full(given.shape, np.nan)
        array[given.view(np.bool_)] = values
        return array
    if _MASKED in table:
        return np.ma.MaskedArray(*table[_MASKED])
    for tag, kind in _BY_FIELD_NAME.items():
        if tag in table:
            return kind(**table[tag])
    return table
