"""Write the small TOML files that commands hand to one another."""

import json
from collections.abc import Mapping
from typing import Any


def toml_table(heading: str, keys: Mapping[str, Any]) -> str:
    """JSON and TOML write numbers and text alike, but for DEL, which TOML wants escaped."""
    lines = [f"{key} = {_toml(value)}" for key, value in keys.items() if value is not None]
    return "\n".join([heading, *lines, ""]).replace("\x7f", "\\u007f")


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False)
