"""Which cells have a lane in a region: the twelve nearest, and the best of any others measured there."""

import math

from uactl.core.jit import kernel, widened
from uactl.core.lanes import LANES, first, load, store
from uactl.core.ledger import Ledger
from uactl.core.model import refresh
from uactl.core.pooled.tables import EMPTY, SHIFTS, Pooled
from uactl.core.tables import NONE, Record

NEAREST = 12


@kernel
def open_region(model: Pooled, ledger: Ledger, region: Record, x_m: float, y_m: float) -> None:
    side_m = ledger.settings[0].grid_m / 2 * (1 << SHIFTS[0])
    region.x_m, region.y_m = (
        (math.floor(x_m / side_m) + 0.5) * side_m,
        (math.floor(y_m / side_m) + 0.5) * side_m,
    )
    region.square, region.first_square = EMPTY, EMPTY
    store(region.cells, NONE)
    _enrol_nearest(model, ledger, region)


@refresh.register(Pooled)
def _refresh(model: Pooled, ledger: Ledger) -> None:
    for cell in range(len(ledger.cells)):
        model.ready.sites[0, cell], model.ready.sites[1, cell] = (
            ledger.cells[cell].x_m,
            ledger.cells[cell].y_m,
        )
    for row in range(model.regions.used[0]):
        _enrol_nearest(model, ledger, model.regions.rows[row])


@kernel
def lane_of(region: Record, cell: int) -> int:
    return first(load(region.cells) == cell)


@kernel
def claim_lane(model: Pooled, region: Record, cell: int) -> int:
    """The cell's own lane, else a free one, else that of the weakest cell that is not among the nearest."""
    lane = lane_of(region, cell)
    if lane != NONE:
        return lane
    lane = lane_of(region, widened(NONE))
    if lane == NONE:
        lane = _weakest_lane(model, region)
        row = region.first_square
        while row != EMPTY:
            model.rates[row].weight[lane], model.rates[row].total[lane] = 0.0, 0.0
            row = model.squares[row].next
    region.cells[lane] = cell
    return lane


@kernel
def _enrol_nearest(model: Pooled, ledger: Ledger, region: Record) -> None:
    region.pinned = 0
    if ledger.tally[0].cells <= LANES:
        for cell in range(len(ledger.cells)):
            if ledger.cells[cell].exists:
                claim_lane(model, region, cell)
        return
    last = (-1.0, NONE)
    for _ in range(NEAREST):
        nearest = (math.inf, NONE)
        for cell in range(len(ledger.cells)):
            site = ledger.cells[cell]
            candidate = ((site.x_m - region.x_m) ** 2 + (site.y_m - region.y_m) ** 2, cell)
            if site.in_service and not math.isnan(site.x_m) and last < candidate < nearest:
                nearest = candidate
        if nearest[1] == NONE:
            return
        region.pinned |= 1 << claim_lane(model, region, nearest[1])
        last = nearest


@kernel
def _weakest_lane(model: Pooled, region: Record) -> int:
    rates, weakest, lowest = model.rates[region.square], NONE, math.inf
    for lane in range(LANES):
        worth = rates.total[lane] / (rates.weight[lane] + 1)
        if not region.pinned >> lane & 1 and worth < lowest:
            weakest, lowest = lane, worth
    return weakest
