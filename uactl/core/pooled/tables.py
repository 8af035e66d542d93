"""The tables of `pooled`.

Sums of rates are kept on nested squares. Each row has a lane for up to 16 cells, and the region that the
square lies in says which cell has which lane, so neither time nor memory grows with the number of cells.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from uactl.core.config import Config
from uactl.core.jit import kernel
from uactl.core.ledger import SECTORS, Ledger
from uactl.core.tables import NONE, Array, Record, Table, layout, new_table, reserve, table_over

LANES = 16
OFFERS = LANES + 4  # room for a few cells that have no lane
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
    epoch="i8",  # when its weights were last aged
    region="i4",
    next="i4",  # the next square of the same region
    lanes=("f4", (LANES, 2)),  # weight, and weighted sum of rates
)
REGION = layout(
    key="i8",
    x_m="f8",  # its centre
    y_m="f8",
    first_square="i4",
    pinned="u2",  # a bit for each lane that a nearby cell holds
    cells=("i2", LANES),
)
SUMS = layout(count="f8", total="f8", squares="f8")
# A least-squares fit of rate = factor x prediction.
FIT = layout(cross="f8", square="f8")
CONDITION = layout(cross="f8", square="f8", factor="f8", time_s="f8")
# The crowd that other controllers' vehicles made at a site in one period: by sector, and last their sum.
VISITORS = layout(period="i8", loudness=("f8", SECTORS + 1))


class Pooled(NamedTuple):
    squares: Table
    regions: Table
    rosters: Array  # the regions' rows, and at index NONE a spare that stands in for one with no samples yet
    overall: Array  # one SUMS, over every sample
    priors: Array  # [cell] for cells without a position, and after those [distance band] for the rest
    conditions: Array  # [cell]
    crowd_fits: Array  # [crowding]
    visitors: Array  # [cell, period % VISITOR_PERIODS]

    def forget_cell(self, ledger: Ledger, cell: int) -> None:
        regions, squares = (
            self.regions.rows[: self.regions.used[0]],
            self.squares.rows[: self.squares.used[0]],
        )
        held = regions["cells"] == cell
        squares["lanes"][held[squares["region"]]] = 0
        regions["cells"][held] = NONE
        self.priors[cell] = self.conditions[cell] = self.visitors[cell] = 0

    def reorder_cells(self, source: Array) -> None:
        for table in (self.priors[: len(source)], self.conditions, self.visitors):
            table[:] = table[source]
        rosters = self.regions.rows["cells"][: self.regions.used[0]]
        rosters[rosters >= 0] = np.argsort(source)[rosters[rosters >= 0]]

    def places(self, ledger: Ledger) -> Array:
        squares = self.squares.rows[: self.squares.used[0]]
        keys = squares["key"][(squares["key"] % 16 == FINEST_LEVEL) & squares["lanes"].any(axis=(1, 2))]
        corners = np.column_stack(np.divmod(np.sort(keys) >> 4, 1 << _COORDINATE_BITS))
        return np.asarray((corners - (1 << _COORDINATE_BITS - 1) + 0.5) * ledger.settings[0].grid_m / 2)

    def usage(self) -> dict[str, tuple[int, int]]:
        return {"contexts": (int(self.squares.used[0]), len(self.squares.rows)), "bounds": (0, 0)}

    def stored(self) -> dict[str, Any]:
        return {name: part for name, part in self._asdict().items() if name != "rosters"}


def new_pooled(config: Config) -> Pooled:
    rosters = reserve(config.max_contexts // len(Keys._fields) + 1, REGION)
    return Pooled(
        squares=new_table(config.max_contexts, SQUARE),
        regions=table_over(rosters[:NONE]),
        rosters=rosters,
        overall=reserve(1, SUMS),
        priors=reserve(config.cell_capacity + DISTANCE_BANDS, SUMS),
        conditions=reserve(config.cell_capacity, CONDITION),
        crowd_fits=reserve(CROWDINGS, FIT),
        visitors=reserve((config.cell_capacity, VISITOR_PERIODS), VISITORS),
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
    quadrant = math.floor(heading_deg / 90 + 0.5) & 3 if abs(heading_deg) < 1e9 else 0
    motion = _FIRST_MOTION + 2 * quadrant + (speed_mps > settings.max_speed_mps / 2)
    return Keys(
        _key(x, y, SHIFTS[0], 0),
        _key(x, y, SHIFTS[1], 1),
        _key(x, y, SHIFTS[2], GRID_LEVEL),
        _key(x, y, SHIFTS[3], FINEST_LEVEL),
        _key(x, y, SHIFTS[2], motion),
    )


@kernel
def _key(x: int, y: int, shift: int, level: int) -> int:
    half = 1 << _COORDINATE_BITS - 1
    return (((x >> shift) + half) << _COORDINATE_BITS | ((y >> shift) + half)) << 4 | level
