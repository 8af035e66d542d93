"""JSON of an expected shape. Anything else is a ValueError that names the place."""

import json
from datetime import UTC, datetime
from typing import Any

from uactl.core.config import check_number
from uactl.core.errors import InvalidInput


def load_object(frame: bytes | str) -> dict[str, Any]:
    try:
        return as_object(json.loads(frame), "the frame")
    except RecursionError:
        raise ValueError("the JSON is nested too deeply") from None
    except (json.JSONDecodeError, UnicodeDecodeError) as error:
        raise ValueError(f"not JSON ({error}): {frame!r:.60}") from None


def as_object(value: object, field: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InvalidInput(field, f"must be an object, not {value!r:.40}")
    return value


def list_in(owner: dict[str, Any], key: str) -> list[Any]:
    """A list that may be left out when it is empty."""
    value = owner.get(key)
    if not isinstance(value, list | None):
        raise InvalidInput(key, f"must be a list, not {value!r:.40}")
    return value or []


def time_in(owner: dict[str, Any], key: str) -> float | None:
    """Seconds since 1970, from a number or from ISO 8601 text. Text without a zone is UTC."""
    value = owner.get(key)
    if not isinstance(value, str):
        return None if value is None else check_number(key, value)
    try:
        moment = datetime.fromisoformat(value)
    except ValueError:
        raise InvalidInput(key, f"must be an ISO 8601 time, not {value!r:.40}") from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
