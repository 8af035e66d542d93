"""Write the small TOML files that commands hand to one another."""

import json
from collections.abc import Mapping
from typing import Any


def toml_table(heading: str, keys: Mapping[str, Any]) -> str:
    """JSON and TOML write numbers and text alike, but for DEL, which TOML wants escaped."""
    lines = [
        f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items() if value is not None
    ]
    return "\n".join([heading, *lines, ""]).replace("\x7f", "\\u007f")
