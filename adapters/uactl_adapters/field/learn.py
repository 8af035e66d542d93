"""Warm-start a controller's shared map from drive logs. One cell per instant is enough."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from uactl.controller import Controller
from uactl.core.config import MAX_CELLS, Cell, Config
from uactl.core.errors import InvalidInput
from uactl.core.messages import Samples
from uactl.durable import DurableController, create_state, reconfigure
from uactl_adapters.field.distances import check_same_region, check_sites, middle_of
from uactl_adapters.field.log import DriveLog
from uactl_adapters.field.motion import Flags
from uactl_adapters.field.settings import cells_in, config_for, origin_of

__all__ = ["Lesson", "learn_into", "learn_new", "samples_of"]

_BATCH_ROWS = 1 << 16
_ROOM_FOR_CELLS = 32  # a later drive meets cells that the first did not


@dataclass(frozen=True, slots=True)
class Lesson:
    """What some logs taught. `learned` counts rates, and `unlisted_rows` those on unlisted cells.

    `disbelieved` are samples that the controller screened out, for their position or their rate.
    """

    learned: int
    unlisted_rows: int
    clamped_rates: int
    contexts_refused: int
    new_cells: tuple[str, ...]
    max_rate_bps: float
    reports: int = 0
    unlisted_signals: int = 0
    grown_to_cells: int | None = None
    disbelieved: int = 0
    contexts_evicted: int = 0


def learn_new(directory: Path, logs: Sequence[DriveLog], sites: Sequence[Cell], /, **keys: Any) -> Lesson:
    """Make a state directory. Its cells are `sites` if there are any, and otherwise those of the logs."""
    cells = cells_in(logs, sites)
    if not sites:
        keys.setdefault("max_cells", _with_room(cells))
    controller = Controller(_teachable(config_for(logs, sites or cells, **keys)))
    lesson = _teach(controller, logs, controller.cells)
    create_state(directory, controller)
    return lesson


def check_fit(controller: DurableController, logs: Sequence[DriveLog]) -> None:
    """Stop, or add a note to a log, if it lies far from a stored controller's sites or map."""
    origin, places = origin_of(controller.config), controller.places()
    if origin is None and any(log.origin for log in logs):
        raise InvalidInput("--state", "has no origin_lat and origin_lon, so it cannot place degrees")
    for log in logs:
        log.reading.notes += check_sites(log, controller.cells, origin, "the state")
        if len(places):
            nearest = places[abs(places - middle_of(log)).sum(axis=1).argmin()]
            log.reading.notes += check_same_region(log, tuple(nearest), origin, "the state's map")


def learn_into(controller: DurableController, logs: Sequence[DriveLog], sites: Sequence[Cell]) -> Lesson:
    """Teach a stored controller, first adding the cells that it lacks: only listed ones, if any are."""
    new = _new_cells(controller, logs, sites)
    if len(new) > (room := _room(controller)):
        problem = f"has room for {room} more cells, and the logs bring {len(new)}; `uactl learn` grows it"
        raise InvalidInput("--state", problem)
    for cell in new:
        controller.add_cell(cell)
    return _teach(controller, logs, new)


def learn_growing(
    directory: Path, controller: DurableController, logs: Sequence[DriveLog], sites: Sequence[Cell]
) -> Lesson:
    """The same, but if the cells do not fit, the directory's controller is closed and its state grows."""
    new = _new_cells(controller, logs, sites)
    if len(new) <= _room(controller):
        return learn_into(controller, logs, sites)
    cells = [*controller.cells, *new]
    if len(cells) > MAX_CELLS:
        problem = f"would have {len(cells):,} cells, and holds {MAX_CELLS:,} at most"
        raise InvalidInput("--state", f"{problem}; list the wanted in --cells, or start another state")
    max_cells = controller.config.max_cells and _with_room(cells)
    config = replace(controller.config, cells=cells, max_cells=max_cells)
    controller.close()
    reconfigure(directory, config)
    with DurableController(directory) as grown:
        return replace(_teach(grown, logs, new), grown_to_cells=config.cell_capacity)


def _new_cells(controller: DurableController, logs: Sequence[DriveLog], sites: Sequence[Cell]) -> list[Cell]:
    config, known = _teachable(controller.config), {cell.id for cell in controller.cells}
    new = [cell for cell in cells_in(logs, sites) if cell.id not in known and (not sites or cell in sites)]
    in_degrees = any(log.origin for log in logs) or any(cell.lat is not None for cell in new)
    if in_degrees and config.origin_lat is None:
        raise InvalidInput("--state", "has no origin_lat and origin_lon, so it cannot place degrees")
    return new


def _room(controller: DurableController) -> int:
    return controller.config.cell_capacity - len(controller.cells)


def _with_room(cells: Sequence[Cell]) -> int:
    return min(len(cells) + _ROOM_FOR_CELLS, MAX_CELLS)


def samples_of(logs: Sequence[DriveLog], cells: Collection[str]) -> Iterator[Samples]:
    """The logs' rates and reports of `cells`, in batches for `Controller.learn`.

    The oldest come first, as they fade. An instant's report goes with its first rate, or else alone.
    """
    for log in sorted(logs, key=lambda log: log.time_s.min()):
        rated = np.array([cell in cells for cell in log.cells])[log.cell] & ~np.isnan(log.rate_bps)
        reports = _reports_by_row(log, cells, rated)
        used = rated.copy()
        used[list(reports)] = True
        order = np.argsort(log.time_s, kind="stable")
        order = order[used[order]]
        for start in range(0, len(order), _BATCH_ROWS):
            rows = order[start : start + _BATCH_ROWS]
            names = np.array([*log.cells, ""], dtype=object)[np.where(rated[rows], log.cell[rows], -1)]
            yield Samples(
                cells=names.tolist(),
                time_s=log.time_s[rows],
                x_m=log.x_m[rows],
                y_m=log.y_m[rows],
                speed_mps=log.speed_mps[rows],
                heading_deg=log.heading_deg[rows],
                rate_bps=np.where(rated[rows], log.rate_bps[rows], np.nan),
                rsrp_dbm=[reports.get(row) for row in rows.tolist()] if reports else None,
            )


def _reports_by_row(log: DriveLog, cells: Collection[str], rated: Flags) -> dict[int, Mapping[str, float]]:
    reports: dict[int, Mapping[str, float]] = {}
    for rows in log.instants() if log.reports is not None else ():
        if report := {cell: rsrp_dbm for cell, rsrp_dbm in log.report(rows).items() if cell in cells}:
            reports[rows.start + int(rated[rows].argmax())] = report
    return reports


def _teachable(config: Config) -> Config:
    if config.policy == "ts":
        raise InvalidInput("policy", "'ts' keeps no map, so there is nothing to warm-start")
    return config


def _teach(
    controller: Controller | DurableController, logs: Sequence[DriveLog], new: Sequence[Cell]
) -> Lesson:
    before, known = dict(controller.status().counters), {cell.id for cell in controller.cells}
    rates = reports = 0
    for samples in samples_of(logs, known):
        controller.learn(samples)
        rates += int(np.isfinite(samples.rate_bps).sum())
        reports += sum(map(bool, samples.rsrp_dbm or ()))
    added = {name: count - before[name] for name, count in controller.status().counters.items()}
    return Lesson(
        learned=rates,
        unlisted_rows=sum(int(np.isfinite(log.rate_bps).sum()) for log in logs) - rates,
        clamped_rates=added["clamped_rates"],
        contexts_refused=added["contexts_refused"],
        new_cells=tuple(cell.id for cell in new),
        max_rate_bps=controller.config.max_rate_bps,
        reports=reports,
        disbelieved=added["wrong_positions"] + added["wrong_rates"],
        contexts_evicted=added["contexts_evicted"],
        unlisted_signals=sum(_unlisted_signals(log, known) for log in logs),
    )


def _unlisted_signals(log: DriveLog, known: Collection[str]) -> int:
    unlisted = [index for index, cell in enumerate(log.cells) if cell not in known]
    return 0 if log.reports is None else int(np.isin(log.reports.cell, unlisted).sum())
