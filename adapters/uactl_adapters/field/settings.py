"""A controller's config for some logs: what the user set, and the rest from the logs themselves."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from uactl.core.config import Cell, Config
from uactl.core.errors import InvalidInput
from uactl.core.geo import Origin
from uactl_adapters.field.log import DriveLog

__all__ = ["config_for"]


def config_for(logs: Sequence[DriveLog], cells: Sequence[Cell], /, **keys: Any) -> Config:
    """A config whose rate scale, period, timeout and origin fit the logs, unless `keys` set them."""
    found: dict[str, Any] = {
        "max_rate_bps": max(float(log.rate_bps.max()) for log in logs) or 1.0,
        "period_s": min(log.period_s for log in logs),
        "vehicle_timeout_s": max(log.break_s for log in logs),
    }
    if "origin_lat" not in keys:
        _check_one_frame(logs, cells)
        if origin := logs[0].origin:
            found |= {"origin_lat": origin.lat, "origin_lon": origin.lon}
    return Config.from_dict({**found, **keys, "cells": [asdict(cell) for cell in cells]})


def cells_in(logs: Sequence[DriveLog], sites: Sequence[Cell] = ()) -> list[Cell]:
    """The cells that the logs name, with the positions that `sites` give them."""
    listed = {site.id: site for site in sites}
    names = sorted({name for log in logs for name in log.cells})
    if listed and listed.keys().isdisjoint(names):
        problem = f"none of its cells is listed: it has ids like {names[0]!r}, the list like {sites[0].id!r}"
        raise InvalidInput(logs[0].path, problem)
    return [listed.get(name) or Cell(name) for name in names]


def origin_of(config: Config) -> Origin | None:
    if config.origin_lat is None or config.origin_lon is None:
        return None
    return Origin(config.origin_lat, config.origin_lon)


def _check_one_frame(logs: Sequence[DriveLog], cells: Sequence[Cell]) -> None:
    """Metres and degrees can be mixed only if the user says where the metres count from."""
    in_degrees = {log.origin is not None for log in logs}
    in_degrees |= {cell.lat is not None for cell in cells if (cell.lat, cell.x_m) != (None, None)}
    if len(in_degrees) > 1:
        problem = "is needed in --config, since some positions are in metres and some in degrees"
        raise InvalidInput("origin_lat", problem)
