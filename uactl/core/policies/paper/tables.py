"""The tables of the paper's policies, kept sparse.

A context is a grid square and a speed band. Pseudo-rewards are stored in tiles of 4 x 4 contexts, since a
wedge covers neighbouring squares and memory is fetched by the line.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from uactl.core.config import MAX_CELLS, Config
from uactl.core.errors import InvalidInput
from uactl.core.state.jit import kernel
from uactl.core.state.parts import Move, Part, Transfer
from uactl.core.state.records import State
from uactl.core.state.streams import mix
from uactl.core.state.tables import (
    NONE,
    Array,
    Record,
    Table,
    add,
    find,
    index,
    layout,
    new_table,
    reserve,
    unindex,
)

TILE = 4
TILE_AREA = TILE * TILE
_CONTEXTS_PER_TILE = 8  # wedges reach beyond the roads, so tiles get twice the room that contexts do
_COORDINATE_BITS = 27
_TILE_BITS = 24
_CANDIDATES = 16  # for eviction
_IDLE_S = 3600.0  # before a context may be evicted

_FROM_CONFIG = {
    "speed_bands": "i8",
    **dict.fromkeys(("grid_m", "max_speed_mps", "period_s", "max_range_m"), "f8"),
    **dict.fromkeys(("ucb_alpha", "ts_alpha", "infraction_probability"), "f8"),
}
SETTINGS = layout(**_FROM_CONFIG, has_map="?", has_club="?", has_thompson="?", lowest_is_current="?")
KEYED = layout(key="i8")
# Bounds are found by their source's row, and outlive it. So a context in a row that is reused writes none.
CONTEXT = layout(key="i8", used_s="f8", is_reused="?")
ARM = layout(count="f8", average="f8")  # n_{D,j} and mu_{D,j}
PULL = layout(count="f4", shortfall="f4")  # n^TS_j and mu^TS_j

# n_j(D_i, D) and phi_j(D_i, D), for one source context D_i, one cell j and the tile's contexts D.
BOUND = layout(
    count=("f4", TILE_AREA),
    average=("f4", TILE_AREA),
    key="i8",
    tile="i4",
    next="i4",  # the next bound on this tile and cell
)


class Paper(NamedTuple):
    settings: Array  # one SETTINGS
    contexts: Annotated[Table, Part("context")]
    arms: Annotated[Array, Part("context", "cell", rates={"average": 1})]
    tiles: Annotated[Table, Part("tile")]
    # phi_inf(D, j) for each of the tile's contexts: at first R_max, which rules nothing out.
    lowest: Annotated[Array, Part("tile", "cell")]
    bounds: Annotated[Table, Part("bound")]
    pulls: Annotated[Array, Part("vehicle", "cell", rates={"shortfall": 1})]
    first_bounds: Array  # [tile, cell], for eq. (16) as written
    spans: Array  # scratch space for a wedge's rows: [west or east, row]
    pairs: Array  # and for its contexts

    def offers_per_ticket(self) -> int:
        return int(self.pulls.shape[1])

    def rows_in_use(self) -> dict[str, int]:
        tables = {"context": self.contexts, "tile": self.tiles, "bound": self.bounds}
        return {kind: int(table.used[0]) for kind, table in tables.items()}

    def usage(self) -> dict[str, tuple[int, int]]:
        return {
            "contexts": (int(self.contexts.used[0]), len(self.contexts.rows)),
            "bounds": (int(self.bounds.used[0]) * TILE_AREA, len(self.bounds.rows) * TILE_AREA),
        }

    def places(self, config: Config) -> Array:
        keys = np.unique(self.contexts.rows["key"][: self.contexts.used[0]] >> 4)
        squares = np.column_stack(np.divmod(keys, 1 << _COORDINATE_BITS)) - (1 << _COORDINATE_BITS - 1)
        return np.asarray((squares + 0.5) * config.grid_m)

    def forget_cell(self, cell: int) -> None:
        bounds = self.bounds.rows[: self.bounds.used[0]]
        of_cell = bounds["key"] % MAX_CELLS == cell
        bounds["count"][of_cell] = bounds["average"][of_cell] = 0

    def saved(self) -> None:
        return None

    def load(self, saved: None) -> None:
        pass

    def take_map(self, old: "Paper", transfer: Transfer, was: Config, config: Config) -> None:
        used, cells = old.rows_in_use(), transfer.moves["cell"]
        if (was.speed_bands, was.max_speed_mps) != (config.speed_bands, config.max_speed_mps):
            transfer.losses += ["the map, since speed_bands or max_speed_mps changes"] * bool(used["context"])
            return
        contexts, tiles = (
            min(used["context"], len(self.contexts.rows)),
            min(used["tile"], len(self.tiles.rows)),
        )
        bounds = old.bounds.rows[: used["bound"]]
        on_kept = (bounds["tile"] < tiles) & (bounds["key"] // MAX_CELLS >> _TILE_BITS < contexts)
        wanted = np.isin(bounds["key"] % MAX_CELLS, cells.sources)
        kept = np.flatnonzero(on_kept & wanted)[: len(self.bounds.rows)]
        if contexts < used["context"]:
            transfer.losses.append(
                f"{used['context'] - contexts:,} contexts, for which max_contexts has no room"
            )
        if len(kept) < wanted.sum():
            cap = "max_bounds" if len(kept) == len(self.bounds.rows) else "max_contexts"
            transfer.losses.append(f"{wanted.sum() - len(kept):,} tiles of pseudo-rewards, beyond {cap}")
        transfer.moves |= {
            "context": Move.first(contexts),
            "tile": Move.first(tiles),
            "bound": Move(kept, np.arange(len(kept))),
        }
        transfer.copy(old, self, of_map=True)
        self.arms["average"][:contexts] = np.minimum(self.arms["average"][:contexts], 1.0)
        bounds, lowest = self.bounds.rows[: len(kept)], self.lowest[:tiles]
        bounds["key"] += cells.relink(bounds["key"] % MAX_CELLS) - bounds["key"] % MAX_CELLS
        if transfer.scale != 1 or was.infraction_probability != config.infraction_probability:
            for means, known in ((bounds["average"], bounds["count"] > 0), (lowest, lowest < 1)):
                means[known] = _pseudo_rewards(means[known], transfer.scale, was, config)


def _pseudo_rewards(old: Array, scale: float, was: Config, config: Config) -> Array:
    """Eq. (17) undone, and done again under a new config."""
    old_p, p = was.infraction_probability, config.infraction_probability
    rates = (old - old_p) / (1 - old_p) * scale if old_p < 1 else np.ones_like(old)
    return np.asarray((1 - p) * np.clip(rates, 0, 1) + p)


def new_paper(config: Config) -> Paper:
    for name in config.tuning:
        raise InvalidInput(
            f"tuning.{name}", f"{config.policy} takes no tuning: its settings are keys of the config"
        )
    has_map, has_club = config.policy != "ts", config.policy in ("sd-cc-ucb", "cc-ucb")
    contexts, cells = config.max_contexts * has_map, config.cell_capacity
    tiles = contexts // _CONTEXTS_PER_TILE * has_club
    across = int(config.max_range_m / config.grid_m) * 2 + 4  # the most rows and columns that a wedge has
    paper = Paper(
        settings=reserve(1, SETTINGS),
        contexts=new_table(contexts, CONTEXT),
        arms=reserve((contexts, cells), ARM),
        tiles=new_table(tiles, KEYED),
        lowest=reserve((tiles, cells, TILE_AREA), "f4"),
        bounds=new_table(config.max_bounds // TILE_AREA * has_club, BOUND),
        pulls=reserve((config.max_vehicles, cells), PULL),
        first_bounds=reserve((tiles, cells), "i4"),
        spans=reserve((2, across + 2 * TILE), "i8"),
        pairs=reserve(across * across * has_club, "i4"),
    )
    settings = paper.settings[0]
    for name in _FROM_CONFIG:
        settings[name] = getattr(config, name)
    settings.has_map, settings.has_club = has_map, has_club
    settings.has_thompson = config.policy in ("sd-cc-ucb", "ts")
    settings.lowest_is_current = config.lowest_pseudo_reward == "current"
    return paper


class Square(NamedTuple):
    """A context's place in the grid."""

    x: int
    y: int
    band: int


@kernel
def square_of(settings: Record, context: Record) -> Square:
    bands = settings.speed_bands
    band = int(min(context.speed_mps / settings.max_speed_mps * bands, bands - 1.0))
    return Square(math.floor(context.x_m / settings.grid_m), math.floor(context.y_m / settings.grid_m), band)


@kernel
def find_context(paper: Paper, context: Record) -> tuple[int, int, int]:
    """The context's row of `arms`, and its tile and place in `lowest`. A row that is not there is NONE."""
    if not context.placed:
        return NONE, NONE, 0
    x, y, band = square_of(paper.settings[0], context)
    tile = find(paper.tiles, _grid_key(x // TILE, y // TILE, band))
    return find(paper.contexts, _grid_key(x, y, band)), tile, y % TILE * TILE + x % TILE


@kernel
def context_row(paper: Paper, state: State, square: Square) -> int:
    """The context's row, made if need be; NONE if the table is full of contexts that are in use."""
    key = _grid_key(square.x, square.y, square.band)
    row = find(paper.contexts, key)
    if row == NONE:
        row = add(paper.contexts, key)
    if row == NONE:
        row = _evict(paper, state, key)
    if row != NONE:
        paper.contexts.rows[row].used_s = state.tally[0].now_s
    return row


@kernel
def _evict(paper: Paper, state: State, key: int) -> int:
    """Give the key the row of the longest idle of a few contexts drawn at random. The paper has no cap."""
    rows, tally = paper.contexts.rows, state.tally[0]
    stream, row, longest_s = mix(tally.contexts_evicted, tally.contexts_refused), NONE, _IDLE_S
    for draw in range(_CANDIDATES):
        other = mix(stream, draw) % len(rows)
        if abs(tally.now_s - rows[other].used_s) > longest_s:
            row, longest_s = other, abs(tally.now_s - rows[other].used_s)
    if row != NONE:
        unindex(paper.contexts, row)
        index(paper.contexts, row, key)
        rows[row].is_reused = True
        for arm in paper.arms[row]:
            arm.count = arm.average = 0.0
        tally.contexts_evicted += 1
    return row


@kernel
def bound_row(paper: Paper, source: int, cell: int, tile_x: int, tile_y: int, band: int) -> int:
    """The row of one source context's bounds on a tile, made if need be; NONE if a table is full."""
    tile = find(paper.tiles, _grid_key(tile_x, tile_y, band))
    if tile == NONE:
        tile = add(paper.tiles, _grid_key(tile_x, tile_y, band))
        if tile == NONE:
            return NONE
        for other in range(paper.lowest.shape[1]):
            _clear_tile(paper, tile, other)
    key = (source << _TILE_BITS | tile) * MAX_CELLS + cell
    row = find(paper.bounds, key)
    if row == NONE:
        row = add(paper.bounds, key)
        if row != NONE:
            paper.bounds.rows[row].tile = tile
            _chain(paper, row)
    return row


@kernel
def rebuild(paper: Paper, state: State) -> None:
    """Give a cell that has no bounds yet R_max as its lowest, and chain each tile's bounds if need be."""
    for tile in range(paper.tiles.used[0]):
        for cell in range(len(state.cells)):
            paper.first_bounds[tile, cell] = NONE
            if state.cells[cell].samples == 0:
                _clear_tile(paper, tile, cell)
    for row in range(paper.bounds.used[0]):
        _chain(paper, row)


@kernel
def _clear_tile(paper: Paper, tile: int, cell: int) -> None:
    paper.first_bounds[tile, cell] = NONE
    for place in range(TILE_AREA):
        paper.lowest[tile, cell, place] = 1.0


@kernel
def _chain(paper: Paper, row: int) -> None:
    bound = paper.bounds.rows[row]
    cell = bound.key % MAX_CELLS
    bound.next, paper.first_bounds[bound.tile, cell] = paper.first_bounds[bound.tile, cell], row


@kernel
def _grid_key(x: int, y: int, band: int) -> int:
    half = 1 << _COORDINATE_BITS - 1
    return ((x + half) << _COORDINATE_BITS | (y + half)) << 4 | band
