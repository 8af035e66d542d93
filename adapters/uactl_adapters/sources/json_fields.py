"""JSON of an expected shape. Anything else is a ValueError that names the place."""

import json
import re
from datetime import UTC, datetime
from typing import Any

from uactl.core.config import check_number
from uactl.core.errors import InvalidInput

_STRING_OR_NAN = re.compile(r'("(?:[^"\\]++|\\.)*+"?)|[-+]?\b(?:nan|inf)\b', re.IGNORECASE)


def load_object(frame: bytes | str) -> dict[str, Any]:
    """A NaN or an infinity reads as null, also as C's printf spells it, which is not JSON.

    A whole number may have a decimal point, as it has once Telegraf or pandas has passed it on.
    """
    try:
        return as_object(_load(frame), "the frame")
    except RecursionError:
        raise ValueError("the JSON is nested too deeply") from None
    except (json.JSONDecodeError, UnicodeDecodeError) as error:
        raise ValueError(f"not JSON ({error}): {frame!r:.60}") from None


def _load(frame: bytes | str) -> object:
    try:
        return json.loads(frame, parse_float=_number, parse_constant=lambda _: None)
    except json.JSONDecodeError as error:
        text = _STRING_OR_NAN.sub(lambda found: found[1] or "null", error.doc)
        return json.loads(text, parse_float=_number, parse_constant=lambda _: None)


def _number(text: str) -> float:
    value = float(text)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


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
