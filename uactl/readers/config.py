"""TOML configs. Each may state its format with a top-level `version`; without one it is version 1."""

import re
import tomllib
from typing import Any

from uactl.core.config import Config
from uactl.core.errors import InvalidInput
from uactl.readers.text import FilePath, legible, read_text

__all__ = ["FORMAT_VERSION", "read_config", "read_toml"]

FORMAT_VERSION = 1

_LIKELY_CAUSES = {
    r"=\s*[-+]?\d+,\d": "write numbers with a decimal point and no commas",
    "[\u2018\u2019\u201c\u201d\u201e]": "use straight quotes",
    "\xa0": "it holds a no-break space",
    r'"[A-Za-z]:\\': "put a Windows path in single quotes",
    "^```": "remove the Markdown code fence",
    r"=\s*(?!true|false)[A-Za-z]": "put text in quotes",
}


def read_config(path: FilePath) -> Config:
    """Read a controller's settings: the keys of `Config`, with a `[[cells]]` table for each cell."""
    table = read_toml(path)
    try:
        return Config.from_dict(table)
    except InvalidInput as error:
        raise InvalidInput(f"{path}, {error.field}", error.problem) from None


def read_toml(path: FilePath) -> dict[str, Any]:
    """Read any of uactl's TOML files. Its `version` is checked and left out of the result."""
    text = read_text(path)
    try:
        table: dict[str, Any] = _with_legible_text(tomllib.loads(text), path, "")
    except tomllib.TOMLDecodeError as error:
        raise InvalidInput(str(path), f"is not valid TOML: {error}{_quote_line(text, str(error))}") from None
    except RecursionError:
        raise InvalidInput(str(path), "is nested too deeply") from None
    version = table.pop("version", FORMAT_VERSION)
    if type(version) is not int or version != FORMAT_VERSION:
        raise InvalidInput(f"{path}, version", f"this release reads {FORMAT_VERSION}, not {version!r:.40}")
    return table


def _with_legible_text(value: Any, path: FilePath, key: str) -> Any:
    if isinstance(value, dict):
        return {
            _with_legible_text(name, path, key): _with_legible_text(item, path, f"{key}.{name}".lstrip("."))
            for name, item in value.items()
        }
    if isinstance(value, list):
        return [_with_legible_text(item, path, f"{key}[{index}]") for index, item in enumerate(value)]
    try:
        return legible(value) if isinstance(value, str) else value
    except ValueError as error:
        raise InvalidInput(f"{path}, {key or 'a key'}", f"{error}; save the file as UTF-8") from None


def _quote_line(text: str, complaint: str) -> str:
    """The line that tomllib complains of, and its likely fault."""
    place = re.search(r"at line (\d+)", complaint)
    if place is None:
        return ""
    line = text.split("\n")[int(place[1]) - 1].strip()
    causes = (f"; {cause}" for pattern, cause in _LIKELY_CAUSES.items() if re.search(pattern, line))
    return f" in {line[:80]!r}{next(causes, '')}"
