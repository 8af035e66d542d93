"""Which cells an estimate considers: at most `MOST_OFFERS`, however large the network.

The first block of offers has the region's lanes. A cell without a lane goes where it finds no samples: into
a lane that nobody holds, or into the second block.
"""

import math

from uactl.core.jit import kernel, widened
from uactl.core.lanes import LANES, count, first, load, store, where
from uactl.core.ledger import Ledger, is_allowed
from uactl.core.pooled.roster import lane_of
from uactl.core.pooled.tables import MOST_OFFERS
from uactl.core.streams import mix
from uactl.core.tables import NONE, Array, Record


@kernel
def list_cells(ledger: Ledger, region: Record, ticket: Record, offers: Array, eligible: Array) -> None:
    """The region's own cells and the serving one; then others, if their position does not speak for them."""
    tally, cells, serving = ledger.tally[0], load(region.cells), widened(ticket.previous)
    allowed = is_allowed(ledger, eligible, cells)
    store(offers[0].cell, where(allowed, cells, NONE))
    ticket.blocks = 1
    if tally.cells <= LANES:
        return
    offered = count(allowed) + _add(ledger, region, ticket, offers, eligible, serving)
    takes_any = len(eligible) > 0 or offered == 0
    if takes_any or tally.cells_unplaced:
        start = mix(ticket.stream, 0) % len(ledger.cells)
        for step in range(len(ledger.cells)):
            cell = (start + step) % len(ledger.cells)
            site = ledger.cells[cell]
            if (
                offered < MOST_OFFERS
                and site.exists
                and cell != serving
                and (takes_any or math.isnan(site.x_m))
            ):
                offered += _add(ledger, region, ticket, offers, eligible, cell)


@kernel
def _add(ledger: Ledger, region: Record, ticket: Record, offers: Array, eligible: Array, cell: int) -> bool:
    """Offer a cell that has no lane, if it is allowed and there is room."""
    if not is_allowed(ledger, eligible, cell) or lane_of(region, cell) != NONE:
        return False
    block, lane = 0, first((load(region.cells) == NONE) & (load(offers[0].cell) == NONE))
    if lane == NONE:
        if ticket.blocks == 1:
            store(offers[1].cell, NONE)
            ticket.blocks = 2
        block, lane = 1, first(load(offers[1].cell) == NONE)
    if lane != NONE:
        offers[block].cell[lane] = cell
    return lane != NONE
