"""Algorithm 3, the CLUB rule: a rate measured here bounds the rates further out along the same beam."""

import numpy as np

from uactl.core.jit import kernel
from uactl.core.lanes import (
    Lanes,
    count,
    gather,
    highest,
    lane_numbers,
    load,
    lowest,
    minimum,
    prefetch,
    store,
    where,
)
from uactl.core.ledger import Ledger
from uactl.core.model import Sample
from uactl.core.paper.contexts import TILE, CcUcb, Square, bound_key, grid_key
from uactl.core.paper.wedge import outline_wedge
from uactl.core.tables import NONE, Array, Record, add, fetch_slot, find, likely_row


@kernel
def club_rule(model: CcUcb, ledger: Ledger, sample: Sample, square: Square, context: int) -> None:
    """The wedge's bounds lie all over memory, so its tiles are listed first, and then fetched together."""
    first, height = outline_wedge(ledger.settings[0], ledger.cells[sample.cell], sample, model.spans)
    across, down = lane_numbers() & 3, lane_numbers() >> 2  # each lane's square, from its tile's corner
    listed = 0
    for tile_y in range(first, first + height):
        top = (tile_y - first) * TILE
        west, east = gather(model.spans[0, top:], down), gather(model.spans[1, top:], down)
        for tile_x in range(lowest(west) // TILE, highest(east) // TILE + 1):
            x, y = across + tile_x * TILE, down + tile_y * TILE
            inside = (west <= x) & (x <= east) & ((x != square.x) | (y != square.y))  # D_Omega leaves out D_i
            tile = _tile(model, ledger, grid_key(tile_x, tile_y, square.band)) if count(inside) else NONE
            if tile != NONE:
                touched = model.touched[listed]
                touched.tile, touched.key = tile, bound_key(context, tile, sample.cell)
                store(touched.inside, inside)
                fetch_slot(model.bounds, touched.key)
                prefetch(model.lowest[tile], sample.cell)
                listed += 1
            if listed == len(model.touched):
                _bound_tiles(model, ledger, model.touched, sample)
                listed = 0
    _bound_tiles(model, ledger, model.touched[:listed], sample)


@kernel
def _bound_tiles(model: CcUcb, ledger: Ledger, tiles: Array, sample: Sample) -> None:
    p = ledger.settings[0].infraction_probability
    pseudo_reward = np.float32((1 - p) * sample.rate + p)  # eq. (17), in which R_max is 1
    for touched in tiles:
        prefetch(model.bounds.rows, likely_row(model.bounds, touched.key))
    for touched in tiles:
        row = _bound(model, touched.key, touched.tile, sample.cell)
        if row == NONE:
            ledger.tally[0].bounds_refused += 1
        else:
            bound, inside = model.bounds.rows[row], load(touched.inside) != 0
            _update_tile(model, ledger.settings[0], bound, sample.cell, inside, pseudo_reward)


@kernel
def _update_tile(
    model: CcUcb, settings: Record, bound: Record, cell: int, inside: Lanes, pseudo_reward: np.float32
) -> None:
    """Lines 3 to 8, for each of the tile's contexts that is inside the wedge."""
    ceilings = model.lowest[bound.tile, cell]
    seen, before, ceiling = load(bound.count), load(bound.average), load(ceilings)
    average = before + where(inside, pseudo_reward - before, 0.0) / (seen + 1)
    store(bound.count, seen + inside)
    store(bound.average, average)
    store(ceilings, minimum(ceiling, where(inside, average, 1.0)))
    if settings.lowest_is_current and count(inside & (before == ceiling)):
        store(ceilings, _lowest_current_means(model, bound.tile, cell))


@kernel
def _lowest_current_means(model: CcUcb, tile: int, cell: int) -> Lanes:
    """Eq. (16) as written. Algorithm 3 only ever lowers it, so that one deep fade can bar a cell for good."""
    means, row = lane_numbers() * 0.0 + 1, model.first_bounds[tile, cell]
    while row != NONE:
        bound = model.bounds.rows[row]
        means, row = where(load(bound.count) > 0, minimum(means, load(bound.average)), means), bound.next
    return means


@kernel
def _tile(model: CcUcb, ledger: Ledger, key: int) -> int:
    """A tile's row, made if need be; NONE if the table is full."""
    tile = find(model.tiles, key)
    if tile == NONE:
        tile = add(model.tiles, key)
        ledger.tally[0].bounds_refused += tile == NONE
        for cell in range(0 if tile == NONE else len(ledger.cells)):
            model.first_bounds[tile, cell] = NONE
            store(model.lowest[tile, cell], 1.0)
    return tile


@kernel
def _bound(model: CcUcb, key: int, tile: int, cell: int) -> int:
    """The row of one source context's bounds on a tile, made if need be; NONE if the table is full."""
    row = find(model.bounds, key)
    if row == NONE:
        row = add(model.bounds, key)
        if row != NONE:
            bound = model.bounds.rows[row]
            bound.tile, bound.next, model.first_bounds[tile, cell] = tile, model.first_bounds[tile, cell], row
    return row
