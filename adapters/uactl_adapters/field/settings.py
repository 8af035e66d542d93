"""A controller's config for some logs: what the user set, and the rest from the logs themselves."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from uactl.core.config import MAX_CELLS, Cell, Config
from uactl.core.errors import InvalidInput
from uactl.core.geo import Origin
from uactl.readers.position import GRID_M
from uactl_adapters.field.log import DriveLog

__all__ = ["config_for"]


def config_for(logs: Sequence[DriveLog], cells: Sequence[Cell], /, **keys: Any) -> Config:
    """A config whose rate scale, period, timeout and origin fit the logs, unless `keys` set them."""
    if len(cells) > MAX_CELLS:
        problem = (
            f"there are {len(cells):,}, and a controller holds {MAX_CELLS:,}; list fewer, or split the log"
        )
        raise InvalidInput("cells", problem)
    highest_bps = max(float(np.nanmax(log.rate_bps)) for log in logs)
    if not highest_bps and "max_rate_bps" not in keys:
        raise InvalidInput(logs[0].path, "has no rate above 0, so the link was never loaded")
    found: dict[str, Any] = {
        "max_rate_bps": highest_bps,
        "period_s": min(log.period_s for log in logs),
        "vehicle_timeout_s": max(log.break_s for log in logs),
    }
    if "origin_lat" not in keys:
        check_frames(logs, cells)
        if origin := logs[0].origin:
            found |= {"origin_lat": origin.lat, "origin_lon": origin.lon}
    return Config.from_dict({**found, **keys, "cells": [asdict(cell) for cell in cells]})


def cells_in(logs: Sequence[DriveLog], sites: Sequence[Cell] = ()) -> list[Cell]:
    """The cells that the logs name, with the positions that `sites` give them."""
    listed = {site.id: site for site in sites}
    names = sorted({name for log in logs for name in log.cells})
    if listed and listed.keys().isdisjoint(names):
        problem = f"none of its cells is listed: it has ids like {names[0]!r}, the list like {sites[0].id!r}"
        advice = "--cells-column cell=TITLE picks the list's column of ids, and --column cell=TITLE the log's"
        raise InvalidInput(logs[0].path, f"{problem}; {advice}")
    return [listed.get(name) or Cell(name) for name in names]


def origin_of(config: Config) -> Origin | None:
    if config.origin_lat is None or config.origin_lon is None:
        return None
    return Origin(config.origin_lat, config.origin_lon)


def places_of(cells: Sequence[Cell], origin: Origin | None) -> dict[str, tuple[float, float]]:
    """The cells' positions in metres, for those that have one."""
    places = {}
    for cell in cells:
        if cell.x_m is not None and cell.y_m is not None:
            places[cell.id] = cell.x_m, cell.y_m
        elif origin is not None and cell.lat is not None and cell.lon is not None:
            places[cell.id] = origin.to_metres(cell.lat, cell.lon)
    return places


def check_frames(logs: Sequence[DriveLog], cells: Sequence[Cell]) -> None:
    """Metres and degrees can be mixed only if the user says where the metres count from."""
    in_degrees = {log.origin is not None for log in logs}
    in_degrees |= {cell.lat is not None for cell in cells if (cell.lat, cell.x_m) != (None, None)}
    if len(in_degrees) > 1:
        metres = [(log.x_m[0], log.y_m[0]) for log in logs if log.origin is None]
        if abs(np.array([*metres, *places_of(cells, None).values()])).max() > GRID_M:
            problem = "some are degrees, and some are metres in a national grid such as UTM"
            raise InvalidInput("positions", f"{problem}; convert those to WGS 84 latitude and longitude")
        problem = "is needed in --config, since some positions are in metres and some in degrees"
        raise InvalidInput("origin_lat", problem)
