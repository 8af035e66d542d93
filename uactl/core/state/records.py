"""The state that every policy shares: settings, counters, cells, vehicles, tickets and recent samples.

Inside the core a rate is a share of `max_rate_bps`, and a cell is its index in `State.cells`.
"""

from typing import Annotated, NamedTuple

import numpy as np

from uactl.core.config import MAX_ID_BYTES, Config
from uactl.core.state.jit import kernel
from uactl.core.state.parts import Part
from uactl.core.state.tables import NONE, Array, Table, layout, new_table, reserve

MAX_SIGNALS = 8  # the strongest cells of a measurement report that are kept
RECENT_REPORTS = 16  # of each vehicle, by which a repeat is recognised
MAX_SUSPECTS = 16
ANY_CELL = np.empty(0, np.bool_)  # the mask of a call that names no eligible cells

_FROM_CONFIG = {
    "seed": "i8",
    "max_rate_bps": "f8",
    "handover_cost": "f8",
    "period_s": "f8",
    "max_speed_mps": "f8",
    "grid_m": "f8",
    "vehicle_timeout_s": "f8",
}
SETTINGS = layout(
    **_FROM_CONFIG,
    # These follow from the cells.
    cells="i8",
    cell_span="i8",  # one more than the highest index that holds a cell
    cells_unplaced="i8",
    reach_m=("f8", 4),  # the west, south, east and north edges of what the sites could serve
)

FAULTS = ("wrong_clocks", "wrong_positions", "wrong_rates", "wrong_signals")
COUNTERS = (
    "measurements",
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
    *FAULTS,
    "vehicles_expired",
    "vehicles_evicted",
    "contexts_evicted",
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
    # The fleet's clock: see clock.py.
    now_s="f8",  # NaN before the first request
    support="f8",
    agreements="i8",
    dissenter="i8",  # the key of the last vehicle to disagree
    unproven="i8",  # the same, until another shows it to be wrong
    # What is usual in the fleet's moves, rates and signals: see screening.py.
    plain_moves="f8",  # the share that are not far longer than the speed says
    rates_seen="i8",
    witnesses="i8",  # vehicles on the road that have sent a rate
    leaps="f8",
    top_bps="f8",
    claim_bps="f8",
    claim_s="f8",
    claimant="i8",
    signals_seen="i8",
    level_dbm="f8",
)

CELL = layout(
    key="i8",
    x_m="f8",  # NaN without a position
    y_m="f8",
    bias_db="f8",
    max_vehicles="i8",
    samples="i8",
    exists="?",
    in_service="?",
)

VEHICLE = layout(
    key="i8",
    newer="i8",  # neighbours in the order of last use; `older` also chains the free rows
    older="i8",
    # This trip.
    stream="i8",  # its random stream
    periods="i8",
    first_ticket="i8",  # an older ticket belongs to an earlier trip
    last_ticket="i8",
    last_request="i8",
    served_ticket="i8",  # the newest ticket that told us its serving cell
    reported_ticket="i8",
    serving="i8",
    time_s="f8",  # of its last period, by its own clock
    # Its clock.
    seen_s="f8",  # the fleet's time at its last request
    agreed_s="f8",  # and when it last agreed with that
    dissent="i8",  # `agreements` when it last disagreed, or 0 if it has agreed since
    dissent_s="f8",  # and the time that it then gave
    # Its last position, and how believable its positions and rates have been.
    fix_s="f8",
    x_m="f8",
    y_m="f8",
    east="f8",  # the direction of its last move
    north="f8",
    odd_moves="f8",
    moved_m="f8",
    driven_m="f8",
    leaps="f8",
    is_witness="?",
    reports="i8",
    recent_reports=("i8", RECENT_REPORTS),
    name=("u1", MAX_ID_BYTES),
)

# A request's context, which `struct` packs first.
CONTEXT = {"time_s": "f8", "x_m": "f8", "y_m": "f8", "speed_mps": "f8", "heading_deg": "f8"}

TICKET = layout(
    **CONTEXT,  # by the vehicle's own clock; a heading or position that is unknown is NaN
    fleet_s="f8",  # the same time by the fleet's clock, which is the map's
    number="i8",
    row="i8",  # in the ring, or NONE for the stand-in of `explain`
    owner="i8",  # the vehicle's key
    vehicle="i8",  # and its row
    stream="i8",  # the random stream of this period
    offers="i8",
    probe="i8",
    believed="i8",  # what we took for the serving cell, before the request said which it is
    previous="i8",  # the serving cell before this period
    chosen="i8",
    placed="?",  # whether it has a position that can be believed
    reported="?",
)

# One cell of an estimate.
OFFER = layout(rate="f4", spread="f4", bonus="f4", cell="i2", competitive="?")

# A measured rate, a measurement report, or both.
SAMPLE = layout(
    **CONTEXT,
    heard="i8",  # how many cells the report has, or NONE without one
    rate_bps="f8",  # with handover loss divided out; NaN without one
    rate="f8",  # the same as a share, and at most 1
    fleet_s="f8",
    cell="i8",
    vehicle="i8",  # its row, or NONE for a sample from elsewhere or from a trip that is over
    ticket="i8",  # its row, or NONE
    offer="i8",  # the cell's place among the ticket's offers, or NONE
    placed="?",
    pilot="?",
    was_probed="?",  # whether the ticket has had a pilot to this cell already
    cells=("i2", MAX_SIGNALS),  # strongest first
    rsrp_dbm=("f4", MAX_SIGNALS),
)

SUSPECT = layout(key="i8", last="i8", counts=("i8", len(FAULTS)), name=("u1", MAX_ID_BYTES))

_TICKET_LINKS = dict.fromkeys(("probe", "believed", "previous", "chosen"), "cell")
_SAMPLE_LINKS = {"cell": "cell", "cells": "cell"}


class State(NamedTuple):
    settings: Array  # one SETTINGS
    tally: Annotated[Array, Part()]  # one TALLY
    cells: Annotated[Array, Part("cell")]
    vehicles: Annotated[Table, Part("vehicle", links={"serving": "cell"})]
    reports: Annotated[Array, Part("vehicle", links=_SAMPLE_LINKS)]  # the newest of each; none at row NONE
    tickets: Annotated[Array, Part("ticket", links=_TICKET_LINKS | {"row": "ticket"})]  # a ring
    offers: Annotated[
        Array, Part("ticket", "offer", links={"cell": "cell"}, rates={"rate": 1, "spread": 1, "bonus": 1})
    ]
    probed: Annotated[Array, Part("ticket")]  # a bit for each cell
    samples: Annotated[Array, Part("sample", links=_SAMPLE_LINKS)]  # a ring
    suspects: Annotated[Array, Part()]
    sample: Array  # scratch space for one SAMPLE

    def rows_in_use(self) -> dict[str, int]:
        tally = self.tally[0]
        tickets = min(tally.estimates, len(self.tickets))
        return {"vehicle": int(self.vehicles.used[0]), "ticket": tickets, "sample": tally.samples}


def new_state(config: Config, offers_per_ticket: int) -> State:
    state = State(
        settings=reserve(1, SETTINGS),
        tally=reserve(1, TALLY),
        cells=reserve(config.cell_capacity, CELL),
        vehicles=new_table(config.max_vehicles, VEHICLE),
        reports=reserve(config.max_vehicles + 1, SAMPLE),
        tickets=reserve(config.max_tickets, TICKET),
        offers=reserve((config.max_tickets, offers_per_ticket), OFFER),
        probed=reserve((config.max_tickets, -(-config.cell_capacity // 8)), "u1"),
        samples=reserve(config.max_samples, SAMPLE),
        suspects=reserve(MAX_SUSPECTS, SUSPECT),
        sample=reserve(1, SAMPLE),
    )
    settings, tally = state.settings[0], state.tally[0]
    for name in _FROM_CONFIG:
        settings[name] = getattr(config, name)
    tally.newest_vehicle = tally.oldest_vehicle = tally.free_vehicle = tally.unproven = NONE
    tally.now_s, state.reports["heard"] = float("nan"), NONE
    return state


@kernel
def is_usable(state: State, cell: int) -> bool:
    """Whether this is a cell in service."""
    return cell >= 0 and bool(state.cells[cell].in_service)


@kernel
def is_allowed(state: State, eligible: Array, cell: int) -> bool:
    """Whether a call may use the cell. An empty `eligible` mask allows all that are usable."""
    return is_usable(state, cell) and (len(eligible) == 0 or bool(eligible[cell]))


@kernel
def is_handover(previous: int, cell: int) -> bool:
    """A vehicle's first association is no handover."""
    return previous != NONE and cell != previous
