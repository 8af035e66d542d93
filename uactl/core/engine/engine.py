"""A policy's arrays, the steps compiled for them, and the names of their cells."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from uactl.core.checks import check_each
from uactl.core.config import BUILT_IN_POLICIES, MAX_DISTANCE_M, Cell, Config, check_number
from uactl.core.errors import InvalidInput, UnknownCell
from uactl.core.geo import Origin
from uactl.core.policies.interface import BELIEF, Tables
from uactl.core.policies.paper import new_paper
from uactl.core.policies.pooled import new_pooled
from uactl.core.policies.python import Host
from uactl.core.state import jit, parts
from uactl.core.state.records import OFFER, SAMPLE, TICKET, new_state
from uactl.core.state.screening import REACH
from uactl.core.state.tables import Array, Table, fill_slots, reserve
from uactl.core.steps.associate import associate
from uactl.core.steps.estimate import estimate
from uactl.core.steps.learn import learn
from uactl.core.steps.measure import measure
from uactl.core.steps.requests import DECISION, LESSON, MEASUREMENT, QUESTION, REWARD, SIGNAL
from uactl.core.steps.reward import reward
from uactl.core.steps.small import catch_up, explain, key_of
from uactl.core.steps.trips import leave

NO_MASK = np.empty((1, 0), np.bool_)
_UNLIMITED = 2**62

Step = Callable[..., Any]


class Engine:
    """Every table is allocated and every step compiled here. Not for use by two threads."""

    def __init__(self, config: Config, *, interpreted: bool = False) -> None:
        self.config, self.scale = config, config.max_rate_bps
        self.origin = None
        if config.origin_lat is not None and config.origin_lon is not None:
            self.origin = Origin(config.origin_lat, config.origin_lon)
        self.policy: Tables
        self._names_for_host: list[str] = []
        if config.policy in BUILT_IN_POLICIES:
            self.policy = new_pooled(config) if config.policy == "pooled" else new_paper(config)
        else:
            self.policy, interpreted = Host(config, self._names_for_host), True
        self.state = new_state(config, self.policy.offers_per_ticket())
        self.interpreted = interpreted or not jit.is_enabled()
        self._bind_steps()
        self.set_cells([*config.cells, *[None] * (config.cell_capacity - len(config.cells))])

    def _bind_steps(self) -> None:
        bundles = (self.state, self.policy)
        both = bundles if self.interpreted else tuple(map(jit.passed, bundles))  # type: ignore[arg-type]

        def alone(function: Step, *like: object) -> Step:
            return interpret(function) if self.interpreted else jit.compiled(function, *like)

        def bound(step: Step, *like: object) -> Step:
            return partial(alone(step, *both, *like), *both)

        def changing(step: Step, *like: object) -> Step:
            policy, ready = self.policy, bound(step, *like)
            return policy.guarded(ready, self.state) if isinstance(policy, Host) else ready

        def rows(dtype: Any) -> Array:
            return np.empty(0, dtype)

        self.measure = changing(measure, rows(MEASUREMENT), b"", rows(SIGNAL), True)
        self.estimate = changing(estimate, rows(QUESTION), b"", NO_MASK, self.room_for_offers(0), True)
        self.associate = changing(associate, rows(DECISION))
        self.reward = changing(reward, rows(REWARD), True, True)
        self.learn = changing(learn, rows(LESSON), rows(SIGNAL))
        self.leave = changing(leave, b"")
        self.explain = bound(explain, rows(TICKET), rows(OFFER), rows(BELIEF))
        self._catch_up = bound(catch_up)
        self.key_of = alone(key_of, b"")
        self._fill_slots = alone(fill_slots, rows("i8"), rows("i4"))

    # The cells.

    def set_cells(self, cells: Sequence[Cell | None]) -> None:
        """Put a cell, or None, at each index. One that was not there before starts in service."""
        self.cells = list(cells)
        self.indices = {cell.id: index for index, cell in enumerate(cells) if cell}
        self.names = self._names_for_host[:] = [cell.id if cell else "" for cell in cells]
        self.name_array = np.array(self.names, object)
        self.columns, self.column_indices = tuple(self.indices), list(self.indices.values())
        for index, cell in enumerate(cells):
            if cell:
                row = self.state.cells[index]
                if not row.exists:
                    row.key, row.exists, row.in_service = self.key_of(cell.id.encode()), True, True
                (row.x_m, row.y_m), row.bias_db = self._position(cell), cell.bias_db
                row.max_vehicles = _UNLIMITED if cell.max_vehicles is None else cell.max_vehicles
        self._note_cells()

    def add_cell(self, cell: Cell) -> None:
        if not isinstance(cell, Cell):
            raise InvalidInput("cell", f"must be a Cell, not {type(cell).__name__}")
        if cell.id in self.indices:
            raise InvalidInput("cell", f"there already is a cell {cell.id!r}")
        if None not in self.cells:
            raise InvalidInput("max_cells", f"there is room for {len(self.cells)} cells only")
        self._position(cell)
        self._replace(self.cells.index(None), cell)

    def remove_cell(self, name: str) -> None:
        index, state = self.index_of(name), self.state
        self.policy.forget_cell(index)
        for bundle in (state, self.policy):
            parts.forget_cell(bundle, self.rows_in_use(), index)
        state.probed[:, index // 8] &= 0xFF ^ 1 << index % 8
        state.vehicles.rows["last_request"] = 0  # an estimate that may name the cell is not repeated
        self._replace(index, None)

    def set_in_service(self, name: str, in_service: bool) -> None:
        if not isinstance(in_service, bool | np.bool_):
            raise InvalidInput("in_service", f"must be True or False, not {in_service!r:.60}")
        self.state.cells[self.index_of(name)].in_service = in_service
        self.state.vehicles.rows["last_request"] = 0
        self._note_cells()

    def set_preference(self, name: str, bias_db: float, max_vehicles: int | None) -> None:
        index = self.index_of(name)
        self._replace(index, replace(self.cells[index], bias_db=bias_db, max_vehicles=max_vehicles))  # type: ignore[type-var]

    def _replace(self, index: int, cell: Cell | None) -> None:
        self.set_cells([*self.cells[:index], cell, *self.cells[index + 1 :]])

    def _note_cells(self) -> None:
        """Work out again all that follows from the table of cells."""
        settings, cells = self.state.settings[0], self.state.cells[self.column_indices]
        settings.cells, settings.cell_span = len(cells), max(self.column_indices, default=-1) + 1
        settings.cells_unplaced = np.isnan(cells["x_m"]).sum()
        settings.reach_m = np.array([-1, -1, 1, 1]) * 2 * MAX_DISTANCE_M
        if len(cells) and not settings.cells_unplaced:
            sites, reach_m = np.column_stack([cells["x_m"], cells["y_m"]]), REACH * self.config.max_range_m
            settings.reach_m = [*sites.min(axis=0) - reach_m, *sites.max(axis=0) + reach_m]
        self._catch_up()

    def _position(self, cell: Cell) -> tuple[float, float]:
        if cell.lat is not None:
            return self.metres(None, None, cell.lat, cell.lon)
        return (math.nan, math.nan) if cell.x_m is None or cell.y_m is None else (cell.x_m, cell.y_m)

    # Reading a call's arguments.

    def index_of(self, name: object, field: str = "cell") -> int:
        if not isinstance(name, str) or name not in self.indices:
            raise UnknownCell(field, f"there is no cell {name!r:.160}")
        return self.indices[name]

    def mask_of(self, eligible: Iterable[str] | None) -> Array:
        """Which cells a call allows. At least one of them must be in service."""
        if isinstance(eligible, str) or not isinstance(eligible, Iterable | None):
            raise InvalidInput("eligible", f"must be a list of cell ids, not {eligible!r:.60}")
        mask = np.full(len(self.cells), eligible is None)
        for name in () if eligible is None else eligible:
            mask[self.index_of(name, "eligible")] = True
        if not (mask & self.state.cells["in_service"]).any():
            raise InvalidInput("eligible", "no eligible cell is in service")
        return mask

    def metres(self, x_m: Any, y_m: Any, lat: Any, lon: Any) -> tuple[Any, Any]:
        """A position that was given in degrees, or arrays of them, in which NaN for both is none."""
        if x_m is not None or y_m is not None:
            raise InvalidInput("lat", "a position is given in metres or in degrees, not in both")
        if self.origin is None:
            raise InvalidInput("origin_lat", "the config needs an origin before positions can be in degrees")
        if not isinstance(lat, np.ndarray):
            return self.origin.to_metres(
                check_number("lat", lat, -90, 90), check_number("lon", lon, -180, 180)
            )
        for field, values, limit in (("lat", lat, 90), ("lon", lon, 180)):
            given = np.where(np.isnan(lat) & np.isnan(lon), 0, values)
            if not (np.abs(given) <= limit).all():
                check_each(partial(check_number, field, low=-limit, high=limit), given.tolist())
        return self.origin.to_metres(lat, lon)

    def room_for_offers(self, tickets: int) -> Array:
        return np.empty((tickets, self.state.offers.shape[1]), OFFER)

    # The stored state.

    def rows_in_use(self) -> dict[str, int]:
        return self.state.rows_in_use() | self.policy.rows_in_use()

    def stored(self, in_use: dict[str, int]) -> Iterator[tuple[str, Array]]:
        for prefix, bundle in (("", self.state), ("policy.", self.policy)):
            for name, _, array in parts.stored(bundle, in_use):
                yield prefix + name, array

    def keep_samples(self, max_samples: int) -> None:
        """Give an engine that has kept no samples a ring for them."""
        self.config = replace(self.config, max_samples=max_samples)
        self.state = self.state._replace(samples=reserve(max_samples, SAMPLE))
        self._bind_steps()

    def reindex(self) -> None:
        """Work out again all that follows from the stored parts."""
        for bundle in (self.state, self.policy):
            for table in bundle if isinstance(bundle, tuple) else ():
                if isinstance(table, Table):
                    table.slots[:] = 0
                    self._fill_slots(table.rows["key"][: table.used[0]].copy(), table.slots)
        self.set_cells(self.cells)


def interpret(function: Step) -> Step:
    """A kernel to call from Python. Its random streams overflow on purpose."""

    def call(*arguments: Any) -> Any:
        with np.errstate(over="ignore"):
            return function(*arguments)

    return call
