"""A region's neighbour list: the twelve nearest cells, and the best of any others measured there.

An estimate considers those and a few more: at most `MOST_OFFERS`, however large the network.
"""

import math

from uactl.core.policies.choosing import add_offer
from uactl.core.policies.pooled.tables import COORDINATE_BITS, EMPTY, REGION, SHIFTS, SLOTS, Pooled
from uactl.core.state.jit import kernel
from uactl.core.state.records import State, is_allowed
from uactl.core.state.streams import mix
from uactl.core.state.tables import NONE, Array, Record
from uactl.core.state.tickets import place_of

NEAREST = 12


@kernel
def region_of(pooled: Pooled, state: State, context: Record, rows: Array) -> int:
    """The row of the context's neighbour list. A region without samples gets the spare."""
    if rows[REGION] != EMPTY:
        return int(rows[REGION])
    open_region(pooled, state, NONE, context.x_m, context.y_m)
    return NONE


@kernel
def list_cells(
    state: State, listed: Array, ticket: Record, offers: Array, slots: Array, eligible: Array
) -> None:
    """Offer the listed cells, the serving one and those reported; then any that no position speaks for."""
    settings = state.settings[0]
    for slot in range(SLOTS):
        if is_allowed(state, eligible, listed[slot]):
            slots[ticket.offers] = slot
            add_offer(ticket, offers, listed[slot])
    if settings.cells <= SLOTS:
        return
    _offer_unlisted(state, ticket, offers, slots, eligible, ticket.previous)
    report = state.reports[ticket.vehicle]
    for place in range(report.heard):
        _offer_unlisted(state, ticket, offers, slots, eligible, report.cells[place] + 0)
    takes_any = len(eligible) > 0 or ticket.offers == 0
    if takes_any or settings.cells_unplaced:
        start = mix(ticket.stream, 0) % len(state.cells)
        for step in range(len(state.cells)):
            cell = (start + step) % len(state.cells)
            if takes_any or math.isnan(state.cells[cell].x_m):
                _offer_unlisted(state, ticket, offers, slots, eligible, cell)


@kernel
def slot_of(listed: Array, cell: int) -> int:
    for slot in range(SLOTS):
        if listed[slot] == cell:
            return slot
    return NONE


@kernel
def claim_slot(pooled: Pooled, region: int, cell: int) -> int:
    """The cell's own slot, else a free one, else that of the least useful that is not among the nearest."""
    neighbours, sums = pooled.neighbours[region], pooled.sums[max(region, EMPTY)]
    slot, lowest = slot_of(neighbours.cells, cell), math.inf
    if slot != NONE:
        return slot
    for other in range(SLOTS):
        worth = sums.heard[other] + sums.total[other] / (sums.weight[other] + 1)
        worth = -1.0 if neighbours.cells[other] < 0 else worth
        if not neighbours.pinned >> other & 1 and worth < lowest:
            slot, lowest = other, worth
    if lowest >= 0 and region != NONE:
        _clear_slot(pooled, region, slot)
    neighbours.cells[slot] = cell
    return slot


@kernel
def open_region(pooled: Pooled, state: State, region: int, x_m: float, y_m: float) -> None:
    for slot in range(SLOTS):
        pooled.neighbours[region].cells[slot] = NONE
    side_m = state.settings[0].grid_m / 4 * (1 << SHIFTS[REGION])
    _enrol_nearest(pooled, state, region, (x_m // side_m + 0.5) * side_m, (y_m // side_m + 0.5) * side_m)


@kernel
def renew_lists(pooled: Pooled, state: State) -> None:
    side_m, half = state.settings[0].grid_m / 4 * (1 << SHIFTS[REGION]), 1 << COORDINATE_BITS - 1
    for row in range(1, pooled.squares.used[0]):
        key = pooled.squares.rows[row].key
        if key & 15 == REGION:
            x, y = (key >> 4 + COORDINATE_BITS) - half, (key >> 4 & 2 * half - 1) - half
            _enrol_nearest(pooled, state, row, (x + 0.5) * side_m, (y + 0.5) * side_m)


@kernel
def _offer_unlisted(
    state: State, ticket: Record, offers: Array, slots: Array, eligible: Array, cell: int
) -> None:
    is_wanted = ticket.offers < len(offers) and is_allowed(state, eligible, cell)
    if is_wanted and place_of(offers[: ticket.offers], cell) == NONE:
        slots[ticket.offers] = NONE
        add_offer(ticket, offers, cell)


@kernel
def _enrol_nearest(pooled: Pooled, state: State, region: int, x_m: float, y_m: float) -> None:
    """A small network's cells are all listed."""
    settings, neighbours = state.settings[0], pooled.neighbours[region]
    is_small = settings.cells <= SLOTS
    neighbours.pinned, last = 0, (-1.0, NONE)
    for _ in range(settings.cells if is_small else NEAREST):
        nearest = (math.inf, NONE)
        for cell in range(settings.cell_span):
            site = state.cells[cell]
            candidate = (0.0 if is_small else (site.x_m - x_m) ** 2 + (site.y_m - y_m) ** 2, cell)
            is_wanted = site.exists if is_small else site.in_service and not math.isnan(candidate[0])
            if is_wanted and last < candidate < nearest:
                nearest = candidate
        if nearest[1] == NONE:
            return
        slot, last = claim_slot(pooled, region, nearest[1]), nearest
        neighbours.pinned |= (not is_small) << slot


@kernel
def _clear_slot(pooled: Pooled, region: int, slot: int) -> None:
    """In every square of the region, depth first."""
    squares, row = pooled.squares.rows, region
    while True:
        for field in range(pooled.columns.shape[1]):
            pooled.columns[row, field, slot] = 0.0
        if squares[row].first_child != EMPTY:
            row = squares[row].first_child
            continue
        while row != region and squares[row].next_sibling == EMPTY:
            row = squares[row].parent
        if row == region:
            return
        row = squares[row].next_sibling
