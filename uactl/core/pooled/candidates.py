"""Which cells an estimate considers: at most `OFFERS`, however large the network."""

import math

from uactl.core.jit import kernel
from uactl.core.ledger import Ledger, is_allowed
from uactl.core.pooled.roster import lane_of
from uactl.core.pooled.tables import LANES
from uactl.core.streams import mix
from uactl.core.tables import NONE, Array, Record


@kernel
def list_cells(ledger: Ledger, region: Record, ticket: Record, offers: Array, eligible: Array) -> None:
    """The region's own cells and the serving one; then others, if their position does not speak for them."""
    tally = ledger.tally[0]
    ticket.offers = 0
    for lane in range(LANES):
        if is_allowed(ledger, eligible, region.cells[lane]):
            _insert(ticket, offers, region.cells[lane], lane)
    if tally.cells <= LANES:
        return
    if is_allowed(ledger, eligible, ticket.previous) and lane_of(region, ticket.previous) == NONE:
        _insert(ticket, offers, ticket.previous, NONE)
    takes_any = len(eligible) > 0 or ticket.offers == 0
    if takes_any or tally.cells_unplaced:
        start = mix(ticket.stream, 0) % len(ledger.cells)
        for step in range(len(ledger.cells)):
            cell = (start + step) % len(ledger.cells)
            is_wanted = is_allowed(ledger, eligible, cell) and (
                takes_any or math.isnan(ledger.cells[cell].x_m)
            )
            if (
                is_wanted
                and ticket.offers < len(offers)
                and cell != ticket.previous
                and lane_of(region, cell) == NONE
            ):
                _insert(ticket, offers, cell, NONE)


@kernel
def _insert(ticket: Record, offers: Array, cell: int, lane: int) -> None:
    """Keep the offers in the order of the cells. Until it is worked out, `crowding` holds the lane."""
    at = ticket.offers
    while at > 0 and offers[at - 1].cell > cell:
        offers[at].cell, offers[at].crowding = offers[at - 1].cell, offers[at - 1].crowding
        at -= 1
    offers[at].cell, offers[at].crowding = cell, lane
    ticket.offers += 1
