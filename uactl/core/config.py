"""A controller's settings, checked when they are built."""

import json
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import MISSING, asdict, dataclass, field, fields
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any, Self, TypeVar

from uactl.core.errors import InvalidInput

BUILT_IN_POLICIES = ("pooled", "sd-cc-ucb", "cc-ucb", "cucb", "ts")
# Controllers can exchange samples and maps only if they agree on these keys, and on their cells.
MAP_KEYS = (
    "policy",
    "max_rate_bps",
    "origin_lat",
    "origin_lon",
    "period_s",
    "max_speed_mps",
    "grid_m",
    "speed_bands",
    "max_range_m",
    "infraction_probability",
    "lowest_pseudo_reward",
    "memory_s",
    "max_cells",
    "max_contexts",
    "max_bounds",
)
MAX_CELLS = 1024
MAX_ID_BYTES = 128
MAX_DISTANCE_M = 2.1e7  # a little over half way round the Earth
MAX_TIME_S = 1e12
MAX_TUNING_BYTES = 65_536

_RANGES: dict[str, tuple[float, float]] = {
    "max_rate_bps": (1e-9, 1e18),
    "handover_cost": (0, 0.99),
    "period_s": (1e-6, 3600),
    "max_speed_mps": (0.1, 1000),
    "grid_m": (1, 10_000),
    "max_range_m": (1, 1e6),
    "ucb_alpha": (0, 1000),
    "ts_alpha": (0, 1000),
    "infraction_probability": (0, 1),
    "memory_s": (1, 1e12),
    "vehicle_timeout_s": (1e-3, 1e12),
}
_WHOLE_RANGES: dict[str, tuple[int, int]] = {
    "seed": (0, 2**63 - 1),
    "speed_bands": (1, 16),
    "max_cells": (1, MAX_CELLS),
    "max_contexts": (8, 2**24),
    "max_bounds": (1, 2**28),
    "max_vehicles": (1, 2**20),
    "max_tickets": (1, 2**24),
    "max_samples": (0, 2**24),
}
_MAX_RANGE_SQUARES = 1000  # bounds the wedge that one update walks
_SPARE_CELLS = 7

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Cell:
    """A base station. Its position is optional: metres east and north, or `lat` and `lon`.

    `bias_db` and `max_vehicles` are the operator's preferences: the cell is judged as if its signal were so
    much stronger, and takes no more vehicles than that while they have another cell to go to.
    """

    id: str
    x_m: float | None = None
    y_m: float | None = None
    lat: float | None = None
    lon: float | None = None
    bias_db: float = 0.0
    max_vehicles: int | None = None

    def __post_init__(self) -> None:
        check_id("id", self.id)
        object.__setattr__(self, "bias_db", check_number("bias_db", self.bias_db, -30, 30))
        if self.max_vehicles is not None:
            object.__setattr__(self, "max_vehicles", check_whole("max_vehicles", self.max_vehicles, 0, 2**20))
        _settle_pair(self, x_m=MAX_DISTANCE_M, y_m=MAX_DISTANCE_M)
        _settle_pair(self, lat=90, lon=180)
        if self.x_m is not None and self.lat is not None:
            raise InvalidInput("lat", f"cell {self.id!r} has a position in both metres and degrees")


@dataclass(frozen=True, slots=True)
class Config:
    """Everything that decides a controller's behaviour. docs/library.md explains each key."""

    cells: Sequence[Cell]
    max_rate_bps: float = 1.6e9
    handover_cost: float = 0.1
    policy: str = "pooled"
    seed: int = 0
    origin_lat: float | None = None
    origin_lon: float | None = None
    period_s: float = 1.0
    max_speed_mps: float = 24.0
    grid_m: float = 20.0

    # The paper's policies.
    speed_bands: int = 3
    max_range_m: float = 1000.0
    ucb_alpha: float = 1.0
    ts_alpha: float = 0.005
    infraction_probability: float = 0.1
    lowest_pseudo_reward: str = "running"

    # Forgetting, by event time.
    memory_s: float = 7200.0
    vehicle_timeout_s: float = 60.0

    # Table sizes.
    max_cells: int | None = None
    max_contexts: int = 65_536
    max_bounds: int = 12_000_000
    max_vehicles: int = 4096
    max_tickets: int = 16_384
    max_samples: int = 0

    # What `pooled` maximises. None is "fair" in a new state, and contradicts no stored one.
    objective: str | None = None
    # Overrides of `pooled`'s constants, or a Python policy's parameters.
    tuning: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            object.__setattr__(self, name, check_number(name, getattr(self, name), low, high))
        for name, (low, high) in _WHOLE_RANGES.items():
            if name != "max_cells" or self.max_cells is not None:
                object.__setattr__(self, name, check_whole(name, getattr(self, name), low, high))
        _settle_pair(self, origin_lat=89.9, origin_lon=180)
        if not isinstance(self.policy, str) or not (self.policy in BUILT_IN_POLICIES or ":" in self.policy):
            choices = ", ".join(BUILT_IN_POLICIES)
            raise InvalidInput("policy", f"must be one of {choices}, or module:Class, not {self.policy!r}")
        check_choice("lowest_pseudo_reward", self.lowest_pseudo_reward, ("running", "current"))
        if self.objective is not None:
            check_choice("objective", self.objective, ("fair", "sum"))
        object.__setattr__(self, "tuning", _plain_table("tuning", self.tuning))
        if self.max_range_m > _MAX_RANGE_SQUARES * self.grid_m:
            raise InvalidInput("max_range_m", f"must be at most {_MAX_RANGE_SQUARES} times grid_m")
        self._settle_cells()

    @property
    def cell_capacity(self) -> int:
        """`max_cells`, which by default leaves room to add seven cells at run time."""
        return self.max_cells or min(len(self.cells) + _SPARE_CELLS, MAX_CELLS)

    @classmethod
    def from_dict(cls, table: Mapping[str, Any]) -> Self:
        """Build a config from plain data, as read from TOML or JSON. A misspelt key is named."""
        cells = table.get("cells", [])
        if not isinstance(cells, list | tuple):
            raise InvalidInput("cells", "must be a list of tables")
        cells = [from_table(Cell, cell, f"cells[{index}].") for index, cell in enumerate(cells)]
        return from_table(cls, {**table, "cells": cells})

    def to_dict(self) -> dict[str, Any]:
        """The plain data that `from_dict` reads back, without the keys that are unset."""
        table = asdict(self, dict_factory=lambda items: {k: v for k, v in items if _is_set(k, v)})
        return {**table, "cells": list(table["cells"])}

    def _settle_cells(self) -> None:
        if not isinstance(self.cells, Sequence) or not all(isinstance(cell, Cell) for cell in self.cells):
            raise InvalidInput("cells", "must be a list of Cell")
        object.__setattr__(self, "cells", tuple(self.cells))
        if not 1 <= len(self.cells) <= self.cell_capacity:
            raise InvalidInput("cells", f"must hold 1 to {self.cell_capacity} cells, not {len(self.cells)}")
        seen = set()
        for cell in self.cells:
            if cell.id in seen:
                raise InvalidInput("cells", f"two cells have the id {cell.id!r}")
            if cell.lat is not None and self.origin_lat is None:
                raise InvalidInput("origin_lat", f"is needed, since cell {cell.id!r} is placed in degrees")
            seen.add(cell.id)


def from_table(kind: type[T], table: object, prefix: str = "") -> T:
    """Build the dataclass `kind` from a table, naming any unknown, missing or refused key after `prefix`."""
    if not isinstance(table, Mapping):
        raise InvalidInput(prefix.rstrip(".") or "config", "must be a table")
    known = {spec.name: spec for spec in fields(kind) if spec.init}  # type: ignore[arg-type]
    for key in table:
        if key not in known:
            raise unknown_key(prefix, key, known)
    for name, spec in known.items():
        if name not in table and spec.default is MISSING and spec.default_factory is MISSING:
            raise InvalidInput(prefix + name, "is missing")
    try:
        return kind(**table)
    except InvalidInput as error:
        raise InvalidInput(prefix + error.field, error.problem) from None


def unknown_key(prefix: str, key: object, known: Collection[str]) -> InvalidInput:
    close = get_close_matches(str(key), known, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(known) or 'none'}"
    return InvalidInput(f"{prefix}{key}", f"unknown key; {hint}")


def check_id(field: str, value: object) -> str:
    """Return `value` if it can name a cell or a vehicle."""
    if isinstance(value, str) and "\0" not in value:
        try:
            if 1 <= len(value.encode()) <= MAX_ID_BYTES:
                return value
        except UnicodeEncodeError:
            pass
    raise InvalidInput(field, f"must be text of 1 to {MAX_ID_BYTES} bytes without NUL, not {value!r:.60}")


def check_choice(field: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InvalidInput(field, f"must be one of {', '.join(choices)}, not {value!r:.60}")


def check_number(field: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a float if it is a finite number from `low` to `high`."""
    is_number = isinstance(value, Real) and not isinstance(value, bool) and not _is_duration(value)
    if not (is_number and (abs(value) < 1e308 if isinstance(value, int) else math.isfinite(value))):
        raise InvalidInput(field, f"must be a finite number, not {value!r:.60}")
    if not low <= float(value) <= high:
        limits = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InvalidInput(field, f"must be {limits}, not {float(value):g}")
    return float(value)


def check_whole(field: str, value: Any, low: int, high: int) -> int:
    """Return `value` as an int if it is a whole number from `low` to `high`."""
    is_whole = isinstance(value, (int, Integral)) and not isinstance(value, bool) and not _is_duration(value)
    if not is_whole or not low <= int(value) <= high:
        raise InvalidInput(field, f"must be a whole number from {low} to {high}, not {value!r:.60}")
    return int(value)


def _is_duration(value: object) -> bool:
    """NumPy's timedelta64 passes for a whole number, of an unknown unit."""
    return type(value).__name__ == "timedelta64"


def _is_set(key: str, value: object) -> bool:
    return value is not None and (bool(value) or key not in ("bias_db", "tuning"))


def _plain_table(field: str, table: object) -> dict[str, Any]:
    """A copy of a table that can be stored with a state."""
    if not isinstance(table, Mapping) or not all(isinstance(key, str) for key in table):
        raise InvalidInput(field, f"must be a table of names and values, not {table!r:.60}")
    try:
        text = json.dumps(dict(table), allow_nan=False, default=_plain_number)
    except (TypeError, ValueError) as error:
        raise InvalidInput(field, f"may hold only finite numbers, text, lists and tables: {error}") from None
    if len(text) > MAX_TUNING_BYTES:
        raise InvalidInput(field, f"must take at most {MAX_TUNING_BYTES} bytes as JSON")
    return dict(json.loads(text))


def _plain_number(value: Any) -> float:
    if not isinstance(value, Real):
        raise TypeError(f"it holds a {type(value).__name__}")
    return int(value) if isinstance(value, Integral) else float(value)


def _settle_pair(owner: object, **limits: float) -> None:
    """Check two coordinates that come together or not at all, and store them as floats."""
    if all(getattr(owner, name) is None for name in limits):
        return
    for name, limit in limits.items():
        object.__setattr__(owner, name, check_number(name, getattr(owner, name), -limit, limit))
