"""What the sites of a group must agree on."""

from collections.abc import Iterable
from typing import Any

from uactl.core.config import Cell, Config
from uactl.durable.differences import differences, settings_of
from uactl.sharing.errors import Refused, SharingError

Settings = dict[str, Any]

_BINDING = (
    *("policy", "origin_lat", "origin_lon", "max_speed_mps", "grid_m"),
    *("speed_bands", "max_range_m", "infraction_probability", "lowest_pseudo_reward"),
)
# A map carries over a change of these. They stay in the terms as the founder had them, since a site that
# reads only version 1 of the formats refuses terms that differ from its own settings in any way.
_FREE = ("max_rate_bps", "period_s", "memory_s", "max_cells", "max_contexts", "max_bounds")


def settings(config: Config, cells: Iterable[Cell]) -> Settings:
    return settings_of(config, cells, _BINDING + _FREE) | {"max_cells": config.cell_capacity}


def proposal(ours: Settings, theirs: Settings | None, agreed: Settings | None) -> Settings:
    """The terms that the group should have, given those that it has and those that this site last met.

    The first site sets them. A site that met them, and whose cells then changed, moves them.
    """
    if theirs is None:
        return ours
    ours = ours | {key: theirs[key] for key in _FREE if key in theirs}
    unequal = {key for key in {**ours, **theirs} if ours.get(key) != theirs.get(key)}
    found = differences(ours, theirs, "here", "in the group")
    if unequal and not (agreed and all(key.startswith("cell ") for key in unequal)):
        raise Refused(f"this site disagrees with the group: {found}")
    if unequal and theirs != agreed:
        # A member must be able to start, or it could never be given the cell that it lacks.
        raise SharingError(f"paused until the cells agree again: {found}")
    return ours
