"""Turning a call's arguments into plain data, whatever kind of number, text or array they came as.

A call whose arguments are not plain is made with what comes back from its own record. A replay is handed the
very same, so it cannot read them otherwise.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any, SupportsFloat, SupportsIndex

import numpy as np

from uactl.core.config import Cell
from uactl.core.errors import InvalidInput
from uactl.core.messages import Context, Samples

_ATOMS = frozenset({str, float, bool, bytes, type(None)})
_NUMBERS = frozenset({float, int, bool})
_DEEPEST = 4  # samples, their reports, one report, a signal


def has_buffers(values: Iterable[Any], depth: int = 0) -> bool:
    """Whether a column is a buffer. MessagePack takes one for bytes, and forgets what numbers it held."""
    for value in values:
        kind = type(value)
        if kind is memoryview or kind is bytearray or depth > _DEEPEST:
            return True
        if kind is Samples and has_buffers(_fields(value, Samples).values(), depth + 1):
            return True
        # A column that begins with an id or a report is refused if it holds a buffer, so it is not searched.
        is_nest = (kind is list or kind is tuple) and value and type(value[0]) not in (str, dict)
        if is_nest and not _NUMBERS.issuperset(map(type, value)) and has_buffers(value, depth + 1):
            return True
    return False


def plain(field: str, value: Any, depth: int = 0) -> Any:
    """What `value` stands for, in types that can be packed. Raises InvalidInput if that is not clear."""
    if type(value) in _ATOMS:
        return value
    try:
        if depth <= _DEEPEST:
            return _converted(field, value, depth + 1)
    except InvalidInput:
        raise
    except (TypeError, ValueError, OverflowError):
        pass
    raise InvalidInput(field, f"must be a number, text, a list or an array, not {value!r:.60}")


def _converted(field: str, value: Any, depth: int) -> Any:
    if isinstance(value, str):
        return str.__str__(value)  # an enumeration's own __str__ would give its name
    if isinstance(value, bytes):
        return bytes(value)
    for kind in (Context, Cell, Samples):
        if isinstance(value, kind):
            return kind(**{name: plain(name, part, depth) for name, part in _fields(value, kind).items()})
    if isinstance(value, Mapping):
        return {plain(field, key, depth): plain(field, part, depth) for key, part in value.items()}
    if hasattr(value, "__array__") or _is_buffer(value):
        return _array(field, value, depth)
    if isinstance(value, Sequence):
        return [plain(field, part, depth) for part in value]
    if isinstance(value, SupportsIndex) and abs(whole := value.__index__()) < 2**63:
        return int(whole)
    if isinstance(value, SupportsFloat):
        return float(value)
    raise TypeError


def _array(field: str, value: Any, depth: int) -> Any:
    array = np.asarray(value)
    is_masked = isinstance(value, np.ma.MaskedArray) and np.ma.getmaskarray(value).any()
    if array.dtype.kind in "OUT" and not is_masked:
        return plain(field, array.tolist(), depth - 1 if array.ndim else depth)
    if array.dtype.kind not in "biuf":
        raise TypeError
    if is_masked:
        return np.ma.MaskedArray(array, np.ma.getmaskarray(value))
    if array.ndim:
        return array
    return float(array) if array.dtype.kind == "f" else array.item()


def _is_buffer(value: Any) -> bool:
    try:
        memoryview(value)
    except TypeError:
        return False
    return True


def _fields(record: Any, kind: type) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(kind)}
