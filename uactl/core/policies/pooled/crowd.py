"""Who is booked on each cell, and how loud every vehicle is at each site, by the sector that it lies in.

A vehicle is booked on its likeliest choice as soon as it has its estimate, so the next one sees it there.
Vehicles that ask another site's controller are known from their data rates, a period or two later.
"""

import math

from uactl.core.policies.pooled.tables import SECTORS, VISITOR_PERIODS, Pooled
from uactl.core.state.jit import kernel
from uactl.core.state.records import State
from uactl.core.state.tables import NONE, Array, Record

UNIT = 64  # of a crowd's whole numbers
_TAN_HALF_SECTOR = math.tan(math.pi / SECTORS)


@kernel
def _sector_of(site: Record, context: Record) -> int:
    """One of eight, centred on the compass points. Without both positions there is only one."""
    east_m, north_m = context.x_m - site.x_m, context.y_m - site.y_m
    if abs(north_m) < _TAN_HALF_SECTOR * abs(east_m):
        return 2 + int(east_m > 0)
    if abs(east_m) < _TAN_HALF_SECTOR * abs(north_m):
        return int(north_m > 0)
    return 4 + 2 * int(east_m > 0) + int(north_m > 0)


@kernel
def count_in(crowds: Array, trip: Record, sign: int) -> None:
    """Add a vehicle to the crowds, or with a `sign` of -1 take it out."""
    if not trip.is_booked:
        return
    if trip.booked >= 0:
        crowds[trip.booked, SECTORS].count += sign
    for site in range(trip.sites):
        cell, snr = trip.cells[site], float(trip.snr[site]) + 0.0
        if cell >= 0 and (snr * UNIT >= 1 or cell == trip.booked):
            near, whole, loudness = (
                crowds[cell, trip.sectors[site]],
                crowds[cell, SECTORS],
                sign * int(snr * UNIT),
            )
            if cell == trip.booked:
                nats = sign * int(math.log1p(snr) * UNIT)
                near.count, near.nats, near.inside = (
                    near.count + sign,
                    near.nats + nats,
                    near.inside + loudness,
                )
                whole.nats, whole.inside = whole.nats + nats, whole.inside + loudness
            else:
                near.outside, whole.outside = near.outside + loudness, whole.outside + loudness


@kernel
def book(crowds: Array, trip: Record, cell: int) -> None:
    if cell != trip.booked or not trip.is_booked:
        count_in(crowds, trip, -1)
        trip.booked, trip.is_booked = cell, True
        count_in(crowds, trip, 1)


@kernel
def recount(pooled: Pooled, state: State) -> None:
    for cell in range(len(pooled.crowds)):
        for crowd in pooled.crowds[cell]:
            crowd.count = crowd.nats = crowd.inside = crowd.outside = 0
    for row in range(state.vehicles.used[0]):
        if state.vehicles.rows[row].key != NONE:
            count_in(pooled.crowds, pooled.trips[row], 1)


@kernel
def note_crowd(pooled: Pooled, state: State, context: Record, cell: int, outlook: Record) -> None:
    """The cell's load, and what its beam toward the context takes in from its own vehicles and the rest."""
    sector = outlook.sector = _sector_of(state.cells[cell], context)
    near, whole, leak = (
        pooled.crowds[cell, sector],
        pooled.crowds[cell, SECTORS],
        pooled.settings[0].sector_leak,
    )
    outlook.inside = (near.inside + leak * (whole.inside - near.inside)) / UNIT
    outlook.outside = (near.outside + leak * (whole.outside - near.outside)) / UNIT
    visitors = 0.0
    if state.tally[0].learned:  # the busier of two periods, since news of the last may still be on its way
        now = math.floor(context.fleet_s / state.settings[0].period_s)
        for period in range(now - 2, now):
            heard = pooled.visitors[cell, period % VISITOR_PERIODS]
            visitors = max(visitors, heard.count * (heard.period == period))
    outlook.load = whole.count + visitors


@kernel
def add_visitor(pooled: Pooled, state: State, sample: Record) -> None:
    period = math.floor(sample.fleet_s / state.settings[0].period_s)
    heard = pooled.visitors[sample.cell, period % VISITOR_PERIODS]
    heard.period, heard.count = period, heard.count * (heard.period == period) + 1
