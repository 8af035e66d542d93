"""Naming what two controllers' settings disagree on."""

from collections.abc import Iterable, Mapping
from typing import Any

from uactl.core.config import Cell, Config

_MOST_NAMED = 5


def settings_of(config: Config, cells: Iterable[Cell], keys: Iterable[str] | None = None) -> dict[str, Any]:
    """A flat table of the config's `keys`, by default all, and of the cells, whose order does not count."""
    table = config.to_dict()
    settings = {key: table[key] for key in keys or table if key in table and key != "cells"}
    for cell in cells:
        place = {key: getattr(cell, key) for key in ("x_m", "y_m", "lat", "lon")}
        known = ", ".join(f"{key}={value}" for key, value in place.items() if value is not None)
        settings[f"cell {cell.id!r}"] = f"at {known}" if known else "without a position"
    return settings


def differences(ours: Mapping[str, Any], theirs: Mapping[str, Any], here: str, there: str) -> str:
    """The first few differences in words, or nothing if there are none."""
    found = [
        f"{key} is {ours.get(key, 'absent')} {here} but {theirs.get(key, 'absent')} {there}"
        for key in {**ours, **theirs}
        if ours.get(key) != theirs.get(key)
    ]
    rest = len(found) - _MOST_NAMED
    return "; ".join(found[:_MOST_NAMED]) + (f"; and {rest} more" if rest > 0 else "")
