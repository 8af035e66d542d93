"""A controller's arguments as MessagePack, bit for bit.

What MessagePack lacks becomes a table with one key, which starts with NUL so that it is never an id.
"""

import io
from collections.abc import Iterable, Iterator
from dataclasses import fields
from operator import attrgetter
from typing import Any, SupportsIndex

import msgpack
import numpy as np

from uactl.core.config import Cell
from uactl.core.messages import Context, Samples

_ARRAY, _CONTEXT = "\0array", "\0Context"
_BY_FIELD_NAME = {"\0Cell": Cell, "\0Samples": Samples}
_context_fields = attrgetter(*(field.name for field in fields(Context)))


def packer() -> Any:
    """A `msgpack.Packer` to use again and again, from one thread at a time."""
    return msgpack.Packer(default=_flatten)


def pack(value: object) -> bytes:
    packed: bytes = packer().pack(value)
    return packed


def unpack(data: bytes | memoryview) -> Any:
    """The value that was packed, with lists for tuples. Raises ValueError for anything else."""
    try:
        return msgpack.unpackb(data, object_hook=_rebuild)
    except TypeError as error:
        raise ValueError(str(error)) from error


def unpack_each(data: bytes | memoryview) -> Iterator[Any]:
    """The values that were packed one after another."""
    yield from msgpack.Unpacker(io.BytesIO(data), object_hook=_rebuild, max_buffer_size=len(data) + 1)


def _flatten(value: Any) -> object:
    if isinstance(value, Context):  # first, and without names, since every period has one
        return {_CONTEXT: _context_fields(value)}
    if isinstance(value, np.generic) and not isinstance(value, np.floating):
        return value.item()
    if hasattr(value, "__array__") and not isinstance(value, np.generic):
        array = np.asarray(value)
        numeric = array.dtype.kind in "biuf"
        return {_ARRAY: (array.dtype.str, array.shape, array.tobytes())} if numeric else array.tolist()
    for tag, kind in _BY_FIELD_NAME.items():
        if isinstance(value, kind):
            return {tag: {field.name: getattr(value, field.name) for field in fields(kind)}}
    if isinstance(value, Iterable):
        return list(value)
    return int(value) if isinstance(value, SupportsIndex) and abs(int(value)) < 2**63 else float(value)


def _rebuild(table: dict[str, Any]) -> object:
    if _CONTEXT in table:
        return Context(*table[_CONTEXT])
    if _ARRAY in table:
        dtype, shape, data = table[_ARRAY]
        return np.frombuffer(data, dtype).reshape(shape).copy()
    for tag, kind in _BY_FIELD_NAME.items():
        if tag in table:
            return kind(**table[tag])
    return table
