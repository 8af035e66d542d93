"""A Python policy's `state` as JSON, NumPy arrays included."""

import base64
import json
from typing import Any

import numpy as np

from uactl.core.errors import StateError

_ARRAY = "\0array"  # which is never an id


class UnsaveableState(StateError, TypeError):
    """It is a TypeError too, as `json` would raise."""


def to_json(state: Any) -> Any:
    try:
        return json.loads(json.dumps(state, default=_flatten))
    except (TypeError, ValueError) as error:
        raise UnsaveableState(
            f"the policy's state cannot be saved, since it may hold only JSON data and NumPy arrays: {error}"
        ) from None


def from_json(saved: Any) -> Any:
    return json.loads(json.dumps(saved), object_hook=_rebuild)


def _flatten(value: Any) -> object:
    if isinstance(value, np.generic) and value.dtype.kind in "biuf":
        return value.item()
    if type(value) is np.ndarray and value.dtype.kind in "biufc":
        return {_ARRAY: [value.dtype.str, value.shape, base64.b64encode(value.tobytes()).decode()]}
    raise TypeError(
        f"it holds a {type(value).__name__}{f' of {value.dtype}' if hasattr(value, 'dtype') else ''}"
    )


def _rebuild(table: dict[str, Any]) -> object:
    if _ARRAY not in table:
        return table
    dtype, shape, text = table[_ARRAY]
    return np.frombuffer(base64.b64decode(text), dtype).reshape(shape).copy()
