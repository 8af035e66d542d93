"""The state that every policy shares: settings, counters, cells, vehicles, tickets and recent samples.

Inside the core a rate is a share of `max_rate_bps`, and a cell is its index in `Ledger.cells`.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from uactl.core.blocks import in_whole_blocks
from uactl.core.config import Config
from uactl.core.jit import as_row, kernel
from uactl.core.lanes import LANES, Lanes, gather
from uactl.core.pooled.tuning import Tuning
from uactl.core.tables import NONE, Array, Table, layout, new_table, reserve

REMOVED = -2  # in place of a cell that no longer exists
MAP_ROWS = 5  # the most rows that a map has for one context
SECTORS = 8  # around a site
ANY_CELL = np.empty(0, np.bool_)  # the mask of a call that names no eligible cells


class Rule(IntEnum):
    """Which policy the kernels follow."""

    POOLED = 0
    SD_CC_UCB = 1
    CC_UCB = 2
    CUCB = 3
    TS = 4
    PYTHON = 5


RULES = {
    "pooled": Rule.POOLED,
    "sd-cc-ucb": Rule.SD_CC_UCB,
    "cc-ucb": Rule.CC_UCB,
    "cucb": Rule.CUCB,
    "ts": Rule.TS,
}

_FROM_CONFIG = {
    "seed": "i8",
    "speed_bands": "i8",
    "max_rate_bps": "f8",
    "handover_cost": "f8",
    "period_s": "f8",
    "max_speed_mps": "f8",
    "grid_m": "f8",
    "max_range_m": "f8",
    "ucb_alpha": "f8",
    "ts_alpha": "f8",
    "infraction_probability": "f8",
    "memory_s": "f8",
    "vehicle_timeout_s": "f8",
}
SETTINGS = layout(
    **_FROM_CONFIG,
    **dict.fromkeys(Tuning._fields, "f4"),
    loudest="f4",  # what one vehicle may add to a crowd, so that all of them cannot overflow it
    rule="i8",
    lowest_is_current="?",
)

COUNTERS = (
    "estimates",  # also the number of the newest ticket
    "associations",
    "handovers",
    "updates",
    "reports",
    "late",
    "duplicate",
    "expired",
    "lost",
    "learned",
    "clamped_speeds",
    "clamped_rates",
    "vehicles_expired",
    "vehicles_evicted",
    "contexts_refused",
    "bounds_refused",
)
TALLY = layout(
    **dict.fromkeys(COUNTERS, "i8"),
    samples="i8",  # ever put into the ring
    vehicles="i8",
    newest_vehicle="i8",
    oldest_vehicle="i8",
    free_vehicle="i8",
    cells="i8",
    cells_in_service="i8",
    cells_unplaced="i8",
)

CELL = layout(
    key="i8",
    x_m="f8",  # NaN without a position
    y_m="f8",
    samples="i8",
    exists="?",
    in_service="?",
)

VEHICLE = layout(
    key="i8",
    stream="i8",  # the random stream of this trip
    periods="i8",
    first_ticket="i8",  # an older ticket belongs to an earlier trip
    last_ticket="i8",
    last_request="i8",
    served_ticket="i8",  # the newest ticket that told us its serving cell
    reported_ticket="i8",
    time_s="f8",
    x_m="f8",
    y_m="f8",
    newer="i4",  # neighbours in the order of last use; `older` also chains the free rows
    older="i4",
    serving="i4",
    piloted="f4",  # 1 after a pilot, and fading
)

# What a vehicle adds to the crowds of sixteen cells. A beam is `cell * SECTORS + sector`, or NONE.
VOICE = layout(beam=("i2", LANES), loudness=("u2", LANES))

TICKET = layout(
    number="i8",
    owner="i8",  # the vehicle's key
    stream="i8",  # the random stream of this period
    time_s="f8",
    x_m="f8",
    y_m="f8",
    speed_mps="f8",
    heading_deg="f8",  # NaN if unknown
    vehicle="u4",
    best_rate="f4",  # of its offers
    rows=("u4", MAP_ROWS),  # where the map found the context, which saves a reward the search
    blocks="i2",  # of offers
    probe="i2",
    previous="i2",  # the serving cell before this period
    chosen="i2",
    reported="?",
)

# Sixteen cells of an estimate, in no order. A lane whose cell is negative is empty.
OFFERS = layout(
    rate=("f4", LANES),
    cell=("i2", LANES),
    competitive=("u1", LANES),
    crowding=("i1", LANES),
    usual=("f4", LANES),  # the rate without condition or crowding, or NaN
    spread=("f4", LANES),
    bonus=("f4", LANES),
)

SAMPLE = layout(
    time_s="f8",
    x_m="f8",
    y_m="f8",
    speed_mps="f8",
    heading_deg="f8",
    rate_bps="f8",
    cell="i4",
    pilot="?",
)


class Ledger(NamedTuple):
    settings: Array  # one SETTINGS
    tally: Array  # one TALLY
    cells: Array
    vehicles: Table
    shortfalls: Array  # [vehicle, cell]: how far the vehicle's rates fell short of the map's
    weights: Array  # [vehicle, cell]: the evidence for that
    voices: Array  # [vehicle, block]
    crowds: Array  # [cell]: the loudness of all vehicles there
    beams: Array  # [beam]: the same, by sector
    tickets: Array  # a ring
    offers: Array  # [ticket, block]
    probed: Array  # [ticket, :], a bit for each cell
    samples: Array  # a ring


def new_ledger(config: Config, offers_per_ticket: int, *, with_crowds: bool) -> Ledger:
    cells, blocks = config.cell_capacity, in_whole_blocks(offers_per_ticket) // LANES
    links = (config.max_vehicles, in_whole_blocks(cells))
    ledger = Ledger(
        settings=reserve(1, SETTINGS),
        tally=reserve(1, TALLY),
        cells=reserve(cells, CELL),
        vehicles=new_table(config.max_vehicles, VEHICLE),
        shortfalls=reserve(links, "f4"),
        weights=reserve(links, "f4"),
        voices=reserve((config.max_vehicles, blocks * with_crowds), VOICE),
        crowds=reserve(in_whole_blocks(cells), "i4"),
        beams=reserve(cells * SECTORS, "i4"),
        tickets=reserve(config.max_tickets, TICKET),
        offers=reserve((config.max_tickets, blocks), OFFERS),
        probed=reserve((config.max_tickets, in_whole_blocks(-(-cells // 8))), "u1"),
        samples=reserve(config.max_samples, SAMPLE),
    )
    settings, tally = ledger.settings[0], ledger.tally[0]
    for name in _FROM_CONFIG:
        settings[name] = getattr(config, name)
    for name, value in Tuning()._asdict().items():
        settings[name] = value
    settings.loudest = min(2**16, 2**31 // config.max_vehicles) - 1
    settings.rule = RULES.get(config.policy, Rule.PYTHON)
    settings.lowest_is_current = config.lowest_pseudo_reward == "current"
    tally.newest_vehicle = tally.oldest_vehicle = tally.free_vehicle = NONE
    return ledger


def forget_cell(ledger: Ledger, cell: int) -> None:
    """Leave nothing that the next cell to take this index could be mistaken for."""
    vehicles, tickets = ledger.vehicles.rows, ledger.tickets[: ledger.tally[0].estimates]
    vehicles["last_request"] = 0  # an estimate that may name the cell is not repeated
    ledger.shortfalls[:, cell] = ledger.weights[:, cell] = 0
    ledger.crowds[cell] = ledger.beams[cell * SECTORS : (cell + 1) * SECTORS] = 0
    beams = ledger.voices["beam"][: ledger.vehicles.used[0]]
    beams[beams // SECTORS == cell] = NONE
    ledger.probed[:, cell // 8] &= 0xFF ^ 1 << cell % 8
    for column in (
        vehicles["serving"][: ledger.vehicles.used[0]],
        tickets["probe"],
        tickets["previous"],
        tickets["chosen"],
        ledger.offers["cell"][: len(tickets)],
        ledger.samples["cell"][: ledger.tally[0].samples],
    ):
        column[column == cell] = REMOVED


@kernel
def ticket_row(ledger: Ledger, number: int) -> int:
    size = len(ledger.tickets)
    return as_row((number - 1) % size if size & (size - 1) else (number - 1) & (size - 1))  # dividing is slow


@kernel
def is_usable(ledger: Ledger, cells: Lanes) -> Lanes:
    """Whether each is a cell in service. An index that is not negative must be one that holds a cell."""
    if ledger.tally[0].cells_in_service == ledger.tally[0].cells:
        return cells >= 0
    return (cells >= 0) & gather(ledger.cells["in_service"], cells)


@kernel
def is_allowed(ledger: Ledger, eligible: Array, cells: Lanes) -> Lanes:
    """Whether a call may use each cell. An empty `eligible` mask allows all that are usable."""
    usable = is_usable(ledger, cells)
    return usable & gather(eligible, cells) if len(eligible) else usable


@kernel
def is_handover(previous: int, cells: Lanes) -> Lanes:
    """A vehicle's first association is no handover."""
    return (cells != previous) & (previous != NONE)
