"""Warm-start a controller's shared map from drive logs. One cell per instant is enough."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from uactl.controller import Controller
from uactl.core.config import MAX_CELLS, Cell, Config
from uactl.core.errors import InvalidInput
from uactl.core.messages import Samples
from uactl.durable import DurableController, create_state
from uactl_adapters.field.log import DriveLog
from uactl_adapters.field.settings import cells_in, config_for

__all__ = ["Lesson", "learn_into", "learn_new", "samples_of"]

_BATCH_ROWS = 1 << 16
_ROOM_FOR_CELLS = 32  # a later drive meets cells that the first did not


@dataclass(frozen=True, slots=True)
class Lesson:
    """What some logs taught. The rows that are not `learned` were on cells outside the user's list."""

    learned: int
    unlisted_rows: int
    clamped_rates: int
    contexts_refused: int
    new_cells: tuple[str, ...]
    max_rate_bps: float


def learn_new(directory: Path, logs: Sequence[DriveLog], sites: Sequence[Cell], /, **keys: Any) -> Lesson:
    """Make a state directory. Its cells are `sites` if there are any, and otherwise those of the logs."""
    cells = cells_in(logs, sites)
    if not sites:
        keys.setdefault("max_cells", min(len(cells) + _ROOM_FOR_CELLS, MAX_CELLS))
    controller = Controller(_teachable(config_for(logs, sites or cells, **keys)))
    lesson = _teach(controller, logs, controller.cells)
    create_state(directory, controller)
    return lesson


def learn_into(controller: DurableController, logs: Sequence[DriveLog], sites: Sequence[Cell]) -> Lesson:
    """Teach a stored controller, first adding the cells that it lacks: only listed ones, if any are."""
    config = _teachable(controller.config)
    known = {cell.id for cell in controller.cells}
    new = [cell for cell in cells_in(logs, sites) if cell.id not in known and (not sites or cell in sites)]
    if len(new) > (room := config.cell_capacity - len(known)):
        problem = f"has room for {room} more cells, and the logs bring {len(new)}; list the wanted in --cells"
        raise InvalidInput("--state", problem)
    if config.origin_lat is None and (
        any(log.origin for log in logs) or any(cell.lat is not None for cell in new)
    ):
        raise InvalidInput("--state", "has no origin_lat and origin_lon, so it cannot place degrees")
    for cell in new:
        controller.add_cell(cell)
    return _teach(controller, logs, new)


def samples_of(logs: Sequence[DriveLog], cells: Collection[str]) -> Iterator[Samples]:
    """The logs' rows on `cells`, in batches for `Controller.learn`. The oldest come first, as they fade."""
    for log in sorted(logs, key=lambda log: log.time_s.min()):
        wanted = np.array([cell in cells for cell in log.cells])
        order = np.argsort(log.time_s, kind="stable")
        for start in range(0, len(order), _BATCH_ROWS):
            rows = order[start : start + _BATCH_ROWS]
            rows = rows[wanted[log.cell[rows]]]
            yield Samples(
                cells=[log.cells[cell] for cell in log.cell[rows].tolist()],
                time_s=log.time_s[rows],
                x_m=log.x_m[rows],
                y_m=log.y_m[rows],
                speed_mps=log.speed_mps[rows],
                heading_deg=log.heading_deg[rows],
                rate_bps=log.rate_bps[rows],
            )


def _teachable(config: Config) -> Config:
    if config.policy == "ts":
        raise InvalidInput("policy", "'ts' keeps no map, so there is nothing to warm-start")
    return config


def _teach(
    controller: Controller | DurableController, logs: Sequence[DriveLog], new: Sequence[Cell]
) -> Lesson:
    before = dict(controller.status().counters)
    for samples in samples_of(logs, {cell.id for cell in controller.cells}):
        controller.learn(samples)
    added = {name: count - before[name] for name, count in controller.status().counters.items()}
    return Lesson(
        learned=added["learned"],
        unlisted_rows=sum(map(len, logs)) - added["learned"],
        clamped_rates=added["clamped_rates"],
        contexts_refused=added["contexts_refused"],
        new_cells=tuple(cell.id for cell in new),
        max_rate_bps=controller.config.max_rate_bps,
    )
