"""A policy's arrays, the steps compiled for them, and the names of their cells."""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from uactl.core import vectors  # noqa: F401 (teaches Numba the lanes)
from uactl.core.checks import check_each
from uactl.core.config import MAP_KEYS, Cell, Config, check_number
from uactl.core.directory import Directory
from uactl.core.errors import InvalidInput, UnknownCell
from uactl.core.geo import Origin
from uactl.core.jit import compiled
from uactl.core.ledger import OFFERS, SAMPLE, TICKET, forget_cell, new_ledger
from uactl.core.model import BELIEF, Blank, Model
from uactl.core.paper import cc_ucb  # noqa: F401 (registers the paper's algorithms)
from uactl.core.paper.contexts import new_cc_ucb
from uactl.core.pins import pinned
from uactl.core.pooled import offers, teaching  # noqa: F401 (register `pooled`)
from uactl.core.pooled.tables import MOST_OFFERS, new_pooled
from uactl.core.steps.associate import DECISION, associate
from uactl.core.steps.estimate import QUESTION, check_questions, estimate
from uactl.core.steps.reward import REWARD, check_rewards, learn, reward
from uactl.core.steps.small import cells_changed, explain, key_of, leave
from uactl.core.tables import Array, Table, fill_slots, reserve

NO_MASK = np.empty((1, 0), np.bool_)

_MAPS = {"pooled": new_pooled, "sd-cc-ucb": new_cc_ucb, "cc-ucb": new_cc_ucb, "cucb": new_cc_ucb}


class Requests(NamedTuple):
    """Room for the largest batch of each kind."""

    questions: Array
    rewards: Array
    decisions: Array


class Engine:
    """Everything is allocated and compiled here, and nothing afterwards. Not for use by two threads."""

    def __init__(self, config: Config, *, with_map: bool = True) -> None:
        self.config, self.scale = config, config.max_rate_bps
        self.origin = None
        if config.origin_lat is not None and config.origin_lon is not None:
            self.origin = Origin(config.origin_lat, config.origin_lon)
        has_map = with_map and config.policy in _MAPS
        self.model: Model = _MAPS[config.policy](config) if has_map else Blank()
        pools = has_map and config.policy == "pooled"
        offered = min(config.cell_capacity, MOST_OFFERS) if pools else config.cell_capacity
        self.ledger = new_ledger(config, offered, with_crowds=pools)
        self.requests = Requests(*(reserve(config.max_tickets, row) for row in (QUESTION, REWARD, DECISION)))
        self._compile()
        self.set_cells([*config.cells, *[None] * (config.cell_capacity - len(config.cells))])

    def _compile(self) -> None:
        def bound(step: Any, state: tuple[object, ...], *like: object) -> Any:
            return partial(compiled(step, *state, *like), *state)

        def rows(dtype: np.dtype[Any]) -> Array:
            return np.empty(0, dtype)

        both = (pinned(self.ledger), pinned(self.model))
        ledger = both[:1]
        self.estimate = bound(estimate, both, self.room_for_offers(0), rows(QUESTION), b"", NO_MASK)
        self.reward = bound(reward, both, rows(REWARD), True)
        self.learn = bound(learn, both, rows(SAMPLE))
        self.explain = bound(explain, both, rows(TICKET), rows(OFFERS), rows(BELIEF))
        self.check_questions = bound(check_questions, ledger, rows(QUESTION), b"", NO_MASK)
        self.check_rewards = bound(check_rewards, ledger, rows(REWARD))
        self.associate = bound(associate, ledger, rows(DECISION))
        self._refresh = bound(cells_changed, both)
        self.leave = bound(leave, ledger, b"")
        self.key_of = bound(key_of, (), b"")
        self._fill_slots = bound(fill_slots, (), rows(np.dtype("i8")), rows(np.dtype("i4")))

    def set_cells(self, cells: Sequence[Cell | None]) -> None:
        """Put a cell, or None, at each index. One that was not there before starts in service."""
        self.cells = list(cells)
        self.indices = {cell.id: index for index, cell in enumerate(cells) if cell}
        self.names = [cell.id if cell else "" for cell in cells]
        self.name_array, self._directory = np.array(self.names, object), Directory(self.names)
        self.columns, self.column_indices = tuple(self.indices), list(self.indices.values())
        for name, index in self.indices.items():
            row = self.ledger.cells[index]
            if not row.exists:
                row.key, row.exists, row.in_service = self.key_of(name.encode()), True, True
                row.x_m, row.y_m = self._position(cells[index])
        self.note_cells()

    def add_cell(self, cell: Cell) -> None:
        if not isinstance(cell, Cell):
            raise InvalidInput("cell", f"must be a Cell, not {type(cell).__name__}")
        if cell.id in self.indices:
            raise InvalidInput("cell", f"there already is a cell {cell.id!r}")
        if None not in self.cells:
            raise InvalidInput("max_cells", f"there is room for {len(self.cells)} cells only")
        self._position(cell)
        self.cells[self.cells.index(None)] = cell
        self.set_cells(self.cells)

    def remove_cell(self, name: str) -> None:
        index = self.index_of(name)
        forget_cell(self.ledger, index)
        self.model.forget_cell(self.ledger, index)
        self.ledger.cells[index] = 0
        self.cells[index] = None
        self.set_cells(self.cells)

    def set_in_service(self, name: str, in_service: bool) -> None:
        if not isinstance(in_service, bool | np.bool_):
            raise InvalidInput("in_service", f"must be True or False, not {in_service!r:.60}")
        self.ledger.cells[self.index_of(name)].in_service = in_service
        self.ledger.vehicles.rows["last_request"] = 0  # an estimate that may name the cell is not repeated
        self.note_cells()

    def adopt_map(self, other: "Engine") -> None:
        """Take over the map of an engine that nobody else will use again."""
        for key in (*MAP_KEYS, "cell_capacity"):
            ours, theirs = getattr(self.config, key), getattr(other.config, key)
            if ours != theirs and key != "max_cells":
                raise InvalidInput(key, f"is {ours!r} here, but {theirs!r} in the map")
        if differing := {cell.id for cell in set(self.cells) ^ set(other.cells) if cell}:
            raise InvalidInput("cells", f"the map differs in {', '.join(sorted(differing)):.200}")
        spare = (index for index, cell in enumerate(other.cells) if cell is None)
        source = np.array([other.indices[cell.id] if cell else next(spare) for cell in self.cells])
        other.model.reorder_cells(source)
        other.reindex()
        self.restore_python_state(other.python_state())
        self.ledger.cells["samples"] = other.ledger.cells["samples"][source]
        self.ledger.tickets["rows"] = 0
        self.model = other.model
        self._compile()
        self._refresh()

    def room_for_offers(self, tickets: int) -> Array:
        return np.empty((tickets, self.ledger.offers.shape[1]), OFFERS)

    def index_of(self, name: object, field: str = "cell") -> int:
        if not isinstance(name, str) or name not in self.indices:
            raise UnknownCell(field, f"there is no cell {name!r:.160}")
        return self.indices[name]

    def find_cells(self, names: Sequence[str], indices: Array) -> None:
        """Fill a column of 64-bit numbers with the cells' indices."""
        if self._directory.recognises(names, indices):
            return
        try:
            indices[:] = np.fromiter(map(self.indices.__getitem__, names), np.int64, len(names))
        except (KeyError, TypeError):
            check_each(self.index_of, names)
            raise

    def mask_of(self, eligible: Iterable[str] | None) -> Array:
        """Which cells a call allows. At least one of them must be in service."""
        if isinstance(eligible, str) or not isinstance(eligible, Iterable | None):
            raise InvalidInput("eligible", f"must be a list of cell ids, not {eligible!r:.60}")
        mask = np.full(len(self.cells), eligible is None)
        for name in () if eligible is None else eligible:
            mask[self.index_of(name, "eligible")] = True
        if not (mask & self.ledger.cells["in_service"]).any():
            raise InvalidInput("eligible", "no eligible cell is in service")
        return mask

    def metres(self, x_m: Any, y_m: Any, lat: Any, lon: Any) -> tuple[Any, Any]:
        """A position, or arrays of them, that was given in degrees."""
        if x_m is not None or y_m is not None:
            raise InvalidInput("lat", "a position is given in metres or in degrees, not in both")
        if self.origin is None:
            raise InvalidInput("origin_lat", "the config needs an origin before positions can be in degrees")
        for field, values, limit in (("lat", lat, 90), ("lon", lon, 180)):
            if not isinstance(values, np.ndarray):
                check_number(field, values, -limit, limit)
            elif not (np.abs(values) <= limit).all():
                check_each(partial(check_number, field, low=-limit, high=limit), values.tolist())
        if isinstance(lat, np.ndarray):
            return self.origin.to_metres(lat, lon)
        return self.origin.to_metres(float(lat), float(lon))

    def stored(self) -> dict[str, Array | Table]:
        """The part of the state that is in use. A part's length follows from the parts before it."""
        ledger, tally = self.ledger, self.ledger.tally[0]
        return {
            "tally": ledger.tally,
            "cells": ledger.cells,
            "vehicles": ledger.vehicles,
            "shortfalls": ledger.shortfalls[: ledger.vehicles.used[0]],
            "weights": ledger.weights[: ledger.vehicles.used[0]],
            "voices": ledger.voices[: ledger.vehicles.used[0]],
            "crowds": ledger.crowds,
            "beams": ledger.beams,
            "tickets": ledger.tickets[: tally.estimates],
            "offers": ledger.offers[: tally.estimates],
            "probed": ledger.probed[: tally.estimates],
            "samples": ledger.samples[: tally.samples],
            **self.model.stored(),
        }

    def reindex(self) -> None:
        for part in self.stored().values():
            if isinstance(part, Table):
                part.slots[:] = 0
                self._fill_slots(part.rows["key"][: part.used[0]].copy(), part.slots)

    def python_state(self) -> Any:
        """What a policy written in Python keeps outside the arrays."""
        return None

    def restore_python_state(self, state: Any) -> None:
        pass

    def _position(self, cell: Cell | None) -> tuple[float, float]:
        if cell and cell.lat is not None:
            return self.metres(None, None, cell.lat, cell.lon)
        if cell and cell.x_m is not None and cell.y_m is not None:
            return cell.x_m, cell.y_m
        return math.nan, math.nan

    def note_cells(self) -> None:
        """Work out again all that follows from the table of cells."""
        tally, cells = self.ledger.tally[0], self.ledger.cells
        tally.cells, tally.cells_in_service = len(self.indices), cells["in_service"].sum()
        tally.cells_unplaced = np.isnan(cells["x_m"]).sum()
        self._refresh()
