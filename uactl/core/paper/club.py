"""Algorithm 3, the CLUB rule: a rate measured here bounds the rates further out along the same beam."""

import math

import numpy as np

from uactl.core.jit import kernel
from uactl.core.ledger import Ledger
from uactl.core.model import Sample
from uactl.core.paper.contexts import TILE, TILE_AREA, CcUcb, Square, bound_key, grid_key, place_in_tile
from uactl.core.paper.wedge import outline_wedge
from uactl.core.tables import NONE, Array, Record, add, find


@kernel
def club_rule(model: CcUcb, ledger: Ledger, sample: Sample, square: Square, context: int) -> None:
    settings = ledger.settings[0]
    p = settings.infraction_probability
    pseudo_reward = np.float32((1 - p) * sample.rate + p)  # eq. (17), in which R_max is 1

    first, rows = outline_wedge(settings, ledger.cells[sample.cell], sample, model.spans)
    if rows == 0:
        return
    spans = model.spans[:rows]
    for tile_y in range(first // TILE, (first + rows - 1) // TILE + 1):
        top = tile_y * TILE - first
        west, east = _extent(spans[max(top, 0) : top + TILE])
        for tile_x in range(west // TILE, east // TILE + 1):
            inside = _squares_inside(spans, top, tile_x * TILE)
            if tile_x == square.x // TILE and tile_y == square.y // TILE:
                inside &= ~(1 << place_in_tile(square.x, square.y))  # D_Omega leaves out D_i itself
            if inside:
                bound = _bound_on(model, grid_key(tile_x, tile_y, square.band), context, sample.cell)
                if bound == NONE:
                    ledger.tally[0].bounds_refused += 1
                else:
                    _update_tile(
                        model, settings, model.bounds.rows[bound], sample.cell, inside, pseudo_reward
                    )


@kernel
def _update_tile(
    model: CcUcb, settings: Record, bound: Record, cell: int, inside: int, pseudo_reward: np.float32
) -> None:
    """Lines 3 to 8, for each context whose bit is set in `inside`."""
    ceiling = model.ceilings[bound.tile, cell]
    while inside:
        place = _LOWEST_BIT[(inside & -inside) % 37]
        inside &= inside - 1
        was_lowest = bound.average[place] == ceiling.lowest[place]
        bound.count[place] += 1
        bound.average[place] += (pseudo_reward - bound.average[place]) / bound.count[place]
        if settings.lowest_is_current and was_lowest:
            ceiling.lowest[place] = _lowest_current_mean(model, ceiling, place)
        else:
            ceiling.lowest[place] = min(ceiling.lowest[place], bound.average[place])


# Powers of two differ modulo 37, which finds a bit's position without a loop.
_LOWEST_BIT = np.zeros(37, np.uint8)
_LOWEST_BIT[2 ** np.arange(TILE_AREA) % 37] = np.arange(TILE_AREA)


@kernel
def _lowest_current_mean(model: CcUcb, ceiling: Record, place: int) -> float:
    """Eq. (16) as written. Algorithm 3 only ever lowers it, so that one deep fade can bar a cell for good."""
    lowest, row = 1.0, ceiling.first_bound
    while row != NONE:
        bound = model.bounds.rows[row]
        if bound.count[place]:
            lowest = min(lowest, bound.average[place])
        row = bound.next
    return lowest


@kernel
def _bound_on(model: CcUcb, tile_key: int, source: int, cell: int) -> int:
    """The row of the source context's bounds on a tile, made if need be; NONE if a table is full."""
    tile = find(model.tiles, tile_key)
    if tile == NONE:
        tile = add(model.tiles, tile_key)
        if tile == NONE:
            return NONE
        for ceiling in model.ceilings[tile]:
            ceiling.first_bound = NONE
            for place in range(TILE_AREA):
                ceiling.lowest[place] = 1.0
    row = find(model.bounds, bound_key(source, tile, cell))
    if row == NONE:
        row = add(model.bounds, bound_key(source, tile, cell))
        if row != NONE:
            bound, ceiling = model.bounds.rows[row], model.ceilings[tile, cell]
            bound.tile, bound.next, ceiling.first_bound = tile, ceiling.first_bound, row
    return row


@kernel
def _extent(spans: Array) -> tuple[int, int]:
    west, east = math.inf, -math.inf
    for row in range(len(spans)):
        west, east = min(west, spans[row, 0]), max(east, spans[row, 1])
    return math.floor(west), math.floor(east)


@kernel
def _squares_inside(spans: Array, top: int, left: int) -> int:
    """A bit for each square of the wedge in the tile whose corner is row `top` of `spans`, column `left`."""
    inside = 0
    for row in range(max(top, 0), min(top + TILE, len(spans))):
        west = max(math.floor(spans[row, 0]) - left, 0)
        east = min(math.floor(spans[row, 1]) - left, TILE - 1)
        if west <= east:
            inside |= ((2 << east) - (1 << west)) << (row - top) * TILE
    return inside
