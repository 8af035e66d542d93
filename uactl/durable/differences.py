"""Naming what two controllers' settings disagree on."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from uactl.controller import Controller
from uactl.core.config import Cell, Config

_MOST_NAMED = 5


def settings_of(config: Config, cells: Iterable[Cell], keys: Iterable[str] | None = None) -> dict[str, Any]:
    """A flat table of the config's `keys`, by default all, and of the cells, whose order does not count."""
    table = config.to_dict()
    table |= {f"tuning.{name}": value for name, value in table.pop("tuning", {}).items()}
    settings = {key: table[key] for key in keys or table if key in table and key != "cells"}
    for cell in cells:
        place = {key: getattr(cell, key) for key in ("x_m", "y_m", "lat", "lon")}
        known = ", ".join(f"{key}={value}" for key, value in place.items() if value is not None)
        settings[f"cell {cell.id!r}"] = f"at {known}" if known else "without a position"
    return settings


def preferences_of(cells: Iterable[Cell]) -> dict[str, Any]:
    """The operator's preferences that are set, in a table like that of `settings_of`."""
    found = {}
    for cell in cells:
        found[f"bias_db of cell {cell.id!r}"] = cell.bias_db or None
        found[f"max_vehicles of cell {cell.id!r}"] = cell.max_vehicles
    return {key: value for key, value in found.items() if value is not None}


def differences(ours: Mapping[str, Any], theirs: Mapping[str, Any], here: str, there: str) -> str:
    """The first few differences in words, or nothing if there are none."""
    found = [
        f"{key} is {ours.get(key, 'absent')} {here} but {theirs.get(key, 'absent')} {there}"
        for key in {**ours, **theirs}
        if ours.get(key) != theirs.get(key)
    ]
    rest = len(found) - _MOST_NAMED
    return "; ".join(found[:_MOST_NAMED]) + (f"; and {rest} more" if rest > 0 else "")


def completed(config: Config, stored: Config) -> Config:
    """`config` with the stored value of each key that it leaves open."""
    return replace(
        config,
        max_samples=config.max_samples or stored.max_samples,
        objective=config.objective or stored.objective,
        tuning=config.tuning or (stored.tuning if config.policy == stored.policy else {}),
    )


def changes(stored: Controller, config: Config) -> list[str]:
    """Each setting that `config` would change, in words."""
    old = settings_of(stored.config, stored.cells) | preferences_of(stored.cells)
    new = settings_of(completed(config, stored.config), config.cells) | preferences_of(config.cells)
    return [
        f"{key}: {old.get(key, 'absent')} -> {new.get(key, 'absent')}"
        for key in {**old, **new}
        if old.get(key) != new.get(key)
    ]


def contradictions(config: Config, stored: Controller) -> str:
    """Where a config contradicts a state. It may list the cells as they were at first, or as they are now."""
    first = stored.config
    config = completed(config, first)
    if not first.max_samples:  # sharing may begin
        config = replace(config, max_samples=0)
    if first.objective is None and config.objective == "fair":
        config = replace(config, objective=None)
    given = settings_of(config, config.cells)
    is_first = given == settings_of(first, first.cells)
    held = settings_of(first, first.cells if is_first else stored.cells)

    wanted, at_first, now = (preferences_of(each.cells) for each in (config, first, stored))
    listed = preferences_of(cell for cell in stored.cells if f"cell {cell.id!r}" in given)
    for key in {**wanted, **listed}:
        if wanted.get(key) not in (at_first.get(key), now.get(key)):
            given[key], held[key] = wanted.get(key, "absent"), now.get(key, "absent")
    return differences(given, held, "in the config", "in the state")
