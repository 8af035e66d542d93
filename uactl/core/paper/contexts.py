"""CC-UCB's tables, kept sparse.

A context is a grid square and a speed band. Pseudo-rewards are stored in tiles of 4 x 4 contexts, since a
wedge covers neighbouring squares and memory is fetched by the line.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from uactl.core.config import MAX_CELLS, Config
from uactl.core.jit import kernel
from uactl.core.lanes import LANES
from uactl.core.ledger import Ledger
from uactl.core.tables import KEYED, Array, Record, Table, layout, new_table, reserve

TILE = 4
TILE_AREA = LANES
_CONTEXTS_PER_TILE = 8  # wedges reach beyond the roads, so tiles get twice the room that contexts do
_COORDINATE_BITS = 27
_TILES_AT_ONCE = 32

ARM = layout(count="f8", average="f8")  # n_{D,j} and mu_{D,j}

# n_j(D_i, D) and phi_j(D_i, D), for one source context D_i, one cell j and the tile's contexts D.
BOUND = layout(
    count=("f4", TILE_AREA),
    average=("f4", TILE_AREA),
    key="i8",
    tile="i4",
    next="i4",  # the next bound on this tile and cell
)
# A tile that a wedge touches, and the key of its bound, while that is being fetched.
TOUCHED = layout(inside=("u1", TILE_AREA), tile="i8", key="i8")


class Square(NamedTuple):
    """A context's place in the grid."""

    x: int
    y: int
    band: int


class CcUcb(NamedTuple):
    contexts: Table
    arms: Array  # [context, cell]
    tiles: Table
    lowest: Array  # [tile, cell, place]: phi_inf(D, j), at first R_max, which rules nothing out
    first_bounds: Array  # [tile, cell]
    bounds: Table
    spans: Array  # scratch space for a wedge's rows: [west or east, row]
    touched: Array  # and for its tiles

    def forget_cell(self, ledger: Ledger, cell: int) -> None:
        self.arms[:, cell] = 0
        self.lowest[: self.tiles.used[0], cell] = 1
        bounds = self.bounds.rows[: self.bounds.used[0]]
        of_cell = bounds["key"] % MAX_CELLS == cell
        bounds["count"][of_cell] = bounds["average"][of_cell] = 0

    def reorder_cells(self, source: Array) -> None:
        tiles = self.tiles.used[0]
        for table in (self.arms[: self.contexts.used[0]], self.lowest[:tiles], self.first_bounds[:tiles]):
            table[:] = table[:, source]
        keys = self.bounds.rows["key"][: self.bounds.used[0]]
        keys += np.argsort(source)[keys % MAX_CELLS] - keys % MAX_CELLS

    def places(self, ledger: Ledger) -> Array:
        keys = np.unique(self.contexts.rows["key"][: self.contexts.used[0]] >> 4)
        squares = np.column_stack(np.divmod(keys, 1 << _COORDINATE_BITS)) - (1 << _COORDINATE_BITS - 1)
        return np.asarray((squares + 0.5) * ledger.settings[0].grid_m)

    def usage(self) -> dict[str, tuple[int, int]]:
        return {
            "contexts": (int(self.contexts.used[0]), len(self.contexts.rows)),
            "bounds": (int(self.bounds.used[0]) * TILE_AREA, len(self.bounds.rows) * TILE_AREA),
        }

    def stored(self) -> dict[str, Any]:
        return {
            "contexts": self.contexts,
            "arms": self.arms[: self.contexts.used[0]],
            "tiles": self.tiles,
            "lowest": self.lowest[: self.tiles.used[0]],
            "first_bounds": self.first_bounds[: self.tiles.used[0]],
            "bounds": self.bounds,
        }


def new_cc_ucb(config: Config) -> CcUcb:
    correlated = config.policy != "cucb"
    tiles = config.max_contexts // _CONTEXTS_PER_TILE * correlated
    across = int(2 * config.max_range_m / config.grid_m) + 4  # the most rows that a wedge has
    return CcUcb(
        contexts=new_table(config.max_contexts, KEYED),
        arms=reserve((config.max_contexts, config.cell_capacity), ARM),
        tiles=new_table(tiles, KEYED),
        lowest=reserve((tiles, config.cell_capacity, TILE_AREA), "f4"),
        first_bounds=reserve((tiles, config.cell_capacity), "i4"),
        bounds=new_table(config.max_bounds // TILE_AREA * correlated, BOUND),
        spans=reserve((2, across + TILE + LANES), "i4"),
        touched=reserve(_TILES_AT_ONCE, TOUCHED),
    )


@kernel
def square_of(settings: Record, x_m: float, y_m: float, speed_mps: float) -> Square:
    band = int(min(speed_mps / settings.max_speed_mps * settings.speed_bands, settings.speed_bands - 1.0))
    return Square(math.floor(x_m / settings.grid_m), math.floor(y_m / settings.grid_m), band)


@kernel
def grid_key(x: int, y: int, band: int) -> int:
    half = 1 << _COORDINATE_BITS - 1
    return ((x + half) << _COORDINATE_BITS | (y + half)) << 4 | band


@kernel
def bound_key(source: int, tile: int, cell: int) -> int:
    return (source << 24 | tile) * MAX_CELLS + cell


@kernel
def place_in_tile(x: int, y: int) -> int:
    return y % TILE * TILE + x % TILE
