"""The state that every policy shares: settings, counters, cells, vehicles, tickets and recent samples.

Inside the core a rate is a share of `max_rate_bps`, and a cell is its index in `Ledger.cells`.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from uactl.core.config import Config
from uactl.core.jit import kernel
from uactl.core.pooled.tuning import Tuning
from uactl.core.tables import NONE, Array, Table, layout, new_table, reserve

REMOVED = -2  # in place of a cell that no longer exists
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
SETTINGS = layout(**_FROM_CONFIG, **dict.fromkeys(Tuning._fields, "f8"), rule="i8", lowest_is_current="?")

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
    column="i4",  # its place in a batch's estimates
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

# One vehicle and one cell.
LINK = layout(
    shortfall="f4",  # how far the vehicle's rates fell short of the map's
    weight="f4",  # the evidence for that
    loudness="u2",  # what the vehicle adds to the cell's crowd
    sector="u2",
)

TICKET = layout(
    number="i8",
    owner="i8",  # the vehicle's key
    stream="i8",  # the random stream of this period
    time_s="f8",
    x_m="f8",
    y_m="f8",
    speed_mps="f8",
    heading_deg="f8",  # NaN if unknown
    vehicle="i4",
    offers="i2",
    probe="i2",
    previous="i2",  # the serving cell before this period
    chosen="i2",
    reported="?",
)

# One cell of an estimate.
OFFER = layout(rate="f4", spread="f4", bonus="f4", cell="i2", competitive="?", crowding="i1")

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
    links: Array  # [vehicle, cell]
    crowds: Array  # [cell, sector], and last their sum: the loudness of all vehicles
    tickets: Array  # a ring
    offers: Array  # [ticket, :], in the order of the cells
    probed: Array  # [ticket, :], a bit for each cell
    samples: Array  # a ring


def new_ledger(config: Config, offers_per_ticket: int) -> Ledger:
    cells = config.cell_capacity
    ledger = Ledger(
        settings=reserve(1, SETTINGS),
        tally=reserve(1, TALLY),
        cells=reserve(cells, CELL),
        vehicles=new_table(config.max_vehicles, VEHICLE),
        links=reserve((config.max_vehicles, cells), LINK),
        crowds=reserve((cells, SECTORS + 1), "i8"),
        tickets=reserve(config.max_tickets, TICKET),
        offers=reserve((config.max_tickets, offers_per_ticket), OFFER),
        probed=reserve((config.max_tickets, (cells + 7) // 8), "u1"),
        samples=reserve(config.max_samples, SAMPLE),
    )
    settings, tally = ledger.settings[0], ledger.tally[0]
    for name in _FROM_CONFIG:
        settings[name] = getattr(config, name)
    for name, value in Tuning()._asdict().items():
        settings[name] = value
    settings.rule = RULES.get(config.policy, Rule.PYTHON)
    settings.lowest_is_current = config.lowest_pseudo_reward == "current"
    tally.newest_vehicle = tally.oldest_vehicle = tally.free_vehicle = NONE
    return ledger


def forget_cell(ledger: Ledger, cell: int) -> None:
    """Leave nothing that the next cell to take this index could be mistaken for."""
    vehicles, tickets = ledger.vehicles.rows, ledger.tickets[: ledger.tally[0].estimates]
    vehicles["last_request"] = 0  # an estimate that may name the cell is not repeated
    ledger.links[:, cell] = ledger.crowds[cell] = 0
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
    return (number - 1) % len(ledger.tickets)


@kernel
def is_usable(ledger: Ledger, cell: int) -> bool:
    return bool(cell >= 0 and ledger.cells[cell].in_service)


@kernel
def is_allowed(ledger: Ledger, eligible: Array, cell: int) -> bool:
    """Whether a call may use the cell. An empty `eligible` mask allows every cell that is in service."""
    return is_usable(ledger, cell) and (len(eligible) == 0 or eligible[cell])


@kernel
def is_handover(previous: int, cell: int) -> bool:
    """A vehicle's first association is no handover."""
    return previous != NONE and previous != cell
