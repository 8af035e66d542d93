"""The tables of `pooled`.

Sums of rates are kept on nested squares. Each row has a lane for up to 16 cells, and the region that the
square lies in says which cell has which lane, so neither time nor memory grows with the number of cells.
Only a region is looked up by its key. From there each square leads to those inside it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from uactl.core.blocks import in_whole_blocks
from uactl.core.config import Config
from uactl.core.jit import kernel
from uactl.core.lanes import LANES
from uactl.core.ledger import SECTORS, Ledger
from uactl.core.tables import NONE, Array, Record, Table, layout, reserve, table_over

MOST_OFFERS = LANES + 4  # room for a few cells that have no lane
EMPTY = 0  # the row that stands for every square without samples, and stays zero
BRANCHES = 16
NO_BRANCH = 4  # of a grid square: between its finest squares and its motions
DISTANCE_BANDS = 64
CROWDINGS = 64
VISITOR_PERIODS = 4

# A square's side is half of `grid_m` times 2 ** shift: by default 320, 80, 20 and 10 m.
SHIFTS = (5, 3, 1, 0)
GRID_LEVEL = 2
FINEST_LEVEL = 3
_FIRST_MOTION = 8  # in a key, the levels from here on are a grid square's headings and speeds
_COORDINATE_BITS = 28

SQUARE = layout(
    key="i8",
    region="i4",
    next="i4",  # the next square of the same region
)
RATES = layout(weight=("f4", LANES), total=("f4", LANES))  # a square's samples, and their weighted sum
REGION = layout(
    key="i8",
    x_m="f8",  # its centre
    y_m="f8",
    square="u4",  # the one that covers it
    first_square="i4",
    pinned="u2",  # a bit for each lane that a nearby cell holds
    cells=("i2", LANES),
)
SUMS = layout(count="f8", total="f8", squares="f8")
# A least-squares fit of rate = factor x prediction.
FIT = layout(cross="f8", square="f8")
# The crowd that other controllers' vehicles made at a site in one period: by sector, and last their sum.
VISITORS = layout(period="i8", loudness=("f8", SECTORS + 1))


class Ready(NamedTuple):
    """What follows from the other tables, in the form in which an estimate reads it."""

    sites: Array  # [east or north, cell]
    priors: Array  # the rate for each of `Pooled.priors`
    crowd_factors: Array  # [crowding]


class Pooled(NamedTuple):
    used: Array  # one number: how many squares there are, in the rows after EMPTY
    squares: Array
    rates: Array  # [square]
    epochs: Array  # [square]: when those were last aged
    children: Array  # [square, branch]
    regions: Table
    rosters: Array  # the regions' rows, and at index NONE a spare that stands in for one with no samples yet
    overall: Array  # one SUMS, over every sample
    priors: Array  # [cell] for cells without a position, and after those [distance band] for the rest
    condition_fits: Array  # [cell]
    conditions: Array  # [cell]: the factor that its fit gave, or 0 before any
    measured_s: Array  # [cell]: when that was
    crowd_fits: Array  # [crowding]
    visitors: Array  # [cell, period % VISITOR_PERIODS]
    ready: Ready

    def forget_cell(self, ledger: Ledger, cell: int) -> None:
        regions, squares = self.regions.rows[: self.regions.used[0]], self._in_use(self.squares)
        held = regions["cells"] == cell
        for name in RATES.names or ():
            self._in_use(self.rates)[name][held[squares["region"]]] = 0
        regions["cells"][held] = NONE
        for table in self._by_cell():
            table[cell] = 0

    def reorder_cells(self, source: Array) -> None:
        for table in self._by_cell():
            table[: len(source)] = table[source]
        rosters = self.regions.rows["cells"][: self.regions.used[0]]
        rosters[rosters >= 0] = np.argsort(source)[rosters[rosters >= 0]]

    def places(self, ledger: Ledger) -> Array:
        keys, weights = self._in_use(self.squares)["key"], self._in_use(self.rates)["weight"]
        keys = keys[(keys % 16 == FINEST_LEVEL) & weights.any(axis=1)]
        corners = np.column_stack(np.divmod(np.sort(keys) >> 4, 1 << _COORDINATE_BITS))
        return np.asarray((corners - (1 << _COORDINATE_BITS - 1) + 0.5) * ledger.settings[0].grid_m / 2)

    def usage(self) -> dict[str, tuple[int, int]]:
        return {"contexts": (int(self.used[0]), len(self.squares) - 1), "bounds": (0, 0)}

    def stored(self) -> dict[str, Any]:
        parts = {name: part for name, part in self._asdict().items() if name not in ("rosters", "ready")}
        return parts | {
            name: self._in_use(parts[name]) for name in ("squares", "rates", "epochs", "children")
        }

    def _by_cell(self) -> tuple[Array, ...]:
        return self.priors, self.condition_fits, self.conditions, self.measured_s, self.visitors

    def _in_use(self, by_square: Array) -> Array:
        return by_square[1 : self.used[0] + 1]


def new_pooled(config: Config) -> Pooled:
    rosters = reserve(config.max_contexts // len(Keys._fields) + 1, REGION)
    cells = in_whole_blocks(config.cell_capacity)
    return Pooled(
        used=reserve(1, "i8"),
        squares=reserve(config.max_contexts + 1, SQUARE),
        rates=reserve(config.max_contexts + 1, RATES),
        epochs=reserve(config.max_contexts + 1, "i8"),
        children=reserve((config.max_contexts + 1, BRANCHES), "u4"),
        regions=table_over(rosters[:NONE]),
        rosters=rosters,
        overall=reserve(1, SUMS),
        priors=reserve(cells + DISTANCE_BANDS, SUMS),
        condition_fits=reserve(cells, FIT),
        conditions=reserve(cells, "f4"),
        measured_s=reserve(cells, "f8"),
        crowd_fits=reserve(CROWDINGS, FIT),
        visitors=reserve((config.cell_capacity, VISITOR_PERIODS), VISITORS),
        ready=Ready(
            reserve((2, cells), "f8"), reserve(cells + DISTANCE_BANDS, "f4"), reserve(CROWDINGS, "f4")
        ),
    )


class Keys(NamedTuple):
    """A context's squares from the widest to the finest, and its heading and speed in the grid square."""

    region: int
    block: int
    grid: int
    finest: int
    motion: int


@kernel
def keys_of(settings: Record, x_m: float, y_m: float, speed_mps: float, heading_deg: float) -> Keys:
    per_metre = 2 / settings.grid_m
    x, y = math.floor(x_m * per_metre), math.floor(y_m * per_metre)
    return Keys(
        _key(x, y, SHIFTS[0], 0),
        _key(x, y, SHIFTS[1], 1),
        _key(x, y, SHIFTS[2], GRID_LEVEL),
        _key(x, y, SHIFTS[3], FINEST_LEVEL),
        _key(x, y, SHIFTS[2], motion_of(settings, speed_mps, heading_deg)),
    )


@kernel
def motion_of(settings: Record, speed_mps: float, heading_deg: float) -> int:
    """The level, and so the branch, for one of four headings and two speeds."""
    quadrant = math.floor(heading_deg / 90 + 0.5) & 3 if abs(heading_deg) < 1e9 else 0
    return _FIRST_MOTION + 2 * quadrant + int(speed_mps > settings.max_speed_mps / 2)


@kernel
def branch_of(key: int) -> int:
    """Which of its parent's children a square is: one of 4 x 4, or in a grid square of 2 x 2 or a motion."""
    level = key & 15
    if level >= _FIRST_MOTION:
        return level
    across = 2 if level == FINEST_LEVEL else 4
    return (key >> 4 + _COORDINATE_BITS & across - 1) * across + (key >> 4 & across - 1)


@kernel
def _key(x: int, y: int, shift: int, level: int) -> int:
    half = 1 << _COORDINATE_BITS - 1
    return (((x >> shift) + half) << _COORDINATE_BITS | ((y >> shift) + half)) << 4 | level
