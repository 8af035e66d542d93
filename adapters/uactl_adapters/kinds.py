"""From a config's `kind` to the class that it names."""

from collections.abc import Mapping
from importlib import import_module
from typing import TypeVar

from uactl.core.config import from_table
from uactl.core.errors import InvalidInput

T = TypeVar("T")


def build(base: type[T], built_in: Mapping[str, str], table: object, prefix: str = "") -> T:
    """Build the subclass of `base` that the table's `kind` names, from its other keys."""
    if not isinstance(table, Mapping):
        raise InvalidInput(prefix.rstrip("."), "must be a table")
    keys = dict(table)
    kind = keys.pop("kind", None)
    if not isinstance(kind, str) or not (kind in built_in or ":" in kind):
        raise InvalidInput(
            f"{prefix}kind", f"must be {', '.join(built_in)} or module:Class, not {kind!r:.60}"
        )
    module, _, name = built_in.get(kind, kind).partition(":")
    try:
        found = getattr(import_module(module), name)
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        raise InvalidInput(f"{prefix}kind", f"cannot load {kind!r:.60}: {error}") from None
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InvalidInput(f"{prefix}kind", f"{kind!r:.60} is no subclass of {base.__name__}")
    return from_table(found, keys, prefix)
