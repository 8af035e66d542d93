"""Join a measured rate to its ticket, and pass it to the map and to the vehicle."""

import math

from uactl.core.jit import as_row, kernel, widened
from uactl.core.lanes import LANES, first, load, prefetch
from uactl.core.ledger import Ledger, Rule, is_handover, ticket_row
from uactl.core.messages import Outcome
from uactl.core.model import AHEAD, Model, Sample, fetch_rows, note_visitor, teach
from uactl.core.paper.thompson import record_pull
from uactl.core.pooled.vehicle import observe
from uactl.core.steps.associate import note_serving, previous_cell
from uactl.core.steps.estimate import LARGEST, clamped_speed, is_sound_context
from uactl.core.tables import NONE, Array, Record, layout
from uactl.core.vehicles import is_on_trip

REWARD = layout(
    ticket="i8",
    cell="i8",
    rate_bps="f8",
    handover="i8",  # 0 or 1, or NONE to go by the cell
    # The answer.
    outcome="i8",
    rate="f8",  # as learned
)


@kernel
def check_rewards(ledger: Ledger, rewards: Array) -> int:
    for row in range(len(rewards)):
        was_issued = 1 <= rewards[row].ticket <= ledger.tally[0].estimates
        if not (was_issued and 0 <= rewards[row].rate_bps <= LARGEST):
            return row
    return NONE


def reward(ledger: Ledger, model: Model, rewards: Array, pilot: bool) -> int:
    """`update` if these are pilots' rates, else `report`."""
    refused = check_rewards(ledger, rewards)
    if refused != NONE:
        return refused
    for row in range(len(rewards)):
        if row + 2 * AHEAD < len(rewards):
            prefetch(ledger.tickets, ticket_row(ledger, rewards[row + 2 * AHEAD].ticket))
            _fetch(ledger, model, rewards[row + AHEAD], pilot)
        rewards[row].outcome = _apply(ledger, model, rewards[row], pilot)
    return NONE


def learn(ledger: Ledger, model: Model, samples: Array) -> int:
    for row in range(len(samples)):
        if not (is_sound_context(samples[row]) and 0 <= samples[row].rate_bps <= LARGEST):
            return row
    for given in samples:
        if _teaches_the_map(ledger.settings[0].rule, given.pilot, False):
            speed_mps, rate = clamped_speed(ledger, given.speed_mps), _clamped_rate(ledger, given.rate_bps)
            where = (given.time_s, given.x_m, given.y_m, speed_mps, given.heading_deg)
            not_offered = (ledger.tickets[0].rows[:0], widened(NONE), widened(NONE), math.nan)
            sample = Sample(*where, widened(given.cell), rate, given.pilot, *not_offered)
            teach(model, ledger, sample)
            if not given.pilot:
                note_visitor(model, ledger, sample)
            ledger.cells[given.cell].samples += 1
    ledger.tally[0].learned += len(samples)
    return NONE


@kernel
def _fetch(ledger: Ledger, model: Model, request: Record, pilot: bool) -> None:
    at = ticket_row(ledger, request.ticket)
    ticket, block = ledger.tickets[at], ledger.offers[at, 0]
    prefetch(ledger.probed[at], 0)
    prefetch(block.cell, 0)
    prefetch(block.rate, 0)
    prefetch(block.usual, 0)
    prefetch(ledger.vehicles.rows, ticket.vehicle)
    prefetch(ledger.shortfalls[ticket.vehicle], request.cell)
    prefetch(ledger.weights[ticket.vehicle], request.cell)
    if _teaches_the_map(ledger.settings[0].rule, pilot, True):
        fetch_rows(model, ticket.rows, True)


@kernel
def _apply(ledger: Ledger, model: Model, request: Record, pilot: bool) -> int:
    tally, cell = ledger.tally[0], as_row(request.cell)
    at = ticket_row(ledger, request.ticket)
    ticket = ledger.tickets[at]
    if ticket.number != request.ticket:
        tally.expired += 1
        return Outcome.EXPIRED.value
    was_probed = ledger.probed[at, cell // 8] >> cell % 8 & 1 == 1
    if was_probed if pilot else ticket.reported:
        tally.duplicate += 1
        return Outcome.DUPLICATE.value

    if pilot:
        ledger.probed[at, cell // 8] |= 1 << cell % 8
        tally.updates += 1
        request.rate = _clamped_rate(ledger, request.rate_bps)
    else:
        ticket.reported, ticket.previous = True, previous_cell(ledger, ticket)
        tally.reports += 1
        request.rate = _clamped_rate(ledger, _without_handover_loss(ledger, ticket, request))
        note_serving(ledger, ticket, cell)

    offers = ledger.offers[at]
    block, lane = _place_of(ticket, offers, cell)
    if _teaches_the_map(ledger.settings[0].rule, pilot, was_probed):
        where = (ticket.time_s, ticket.x_m, ticket.y_m, ticket.speed_mps, ticket.heading_deg)
        crowding, usual = NONE, math.nan
        if lane != NONE:
            crowding, usual = offers[block].crowding[lane], offers[block].usual[lane]
        sample = Sample(*where, cell, request.rate, pilot, ticket.rows[:], lane, crowding, usual)
        teach(model, ledger, sample)
        _keep(ledger, sample)

    vehicle = ledger.vehicles.rows[ticket.vehicle]
    if not is_on_trip(vehicle, ticket) or vehicle.reported_ticket > ticket.number:
        tally.late += 1
        return Outcome.LATE.value
    if pilot:
        vehicle.piloted = 1.0
    else:
        vehicle.reported_ticket = ticket.number
    if lane != NONE:
        rule, offered = ledger.settings[0].rule, offers[block].rate[lane]
        if rule == Rule.POOLED:
            observe(ledger, ticket, cell, offered, request.rate)
        elif not pilot and (rule == Rule.SD_CC_UCB or rule == Rule.TS):
            record_pull(ledger, widened(ticket.vehicle), cell, offered, request.rate)
    return Outcome.APPLIED.value


@kernel
def _teaches_the_map(rule: int, pilot: bool, was_probed: bool) -> bool:
    """In the paper only pilots do. CC-UCB and CUCB send data where they probe, so that can stand in."""
    if rule == Rule.POOLED or rule == Rule.PYTHON:
        return True
    return rule != Rule.TS and (pilot or (rule != Rule.SD_CC_UCB and not was_probed))


@kernel
def _place_of(ticket: Record, offers: Array, cell: int) -> tuple[int, int]:
    """The cell's block and lane."""
    if cell < LANES and offers[0].cell[cell] == cell:  # as in every small network
        return 0, cell
    for block in range(ticket.blocks):
        lane = first(load(offers[block].cell) == cell)
        if lane != NONE:
            return block, lane
    return 0, NONE


@kernel
def _without_handover_loss(ledger: Ledger, ticket: Record, request: Record) -> float:
    paid = is_handover(ticket.previous, request.cell) if request.handover == NONE else request.handover == 1
    return float(request.rate_bps / (1 - ledger.settings[0].handover_cost * paid))


@kernel
def _clamped_rate(ledger: Ledger, rate_bps: float) -> float:
    highest: float = ledger.settings[0].max_rate_bps
    ledger.tally[0].clamped_rates += rate_bps > highest
    return min(rate_bps, highest) / highest


@kernel
def _keep(ledger: Ledger, sample: Sample) -> None:
    """Count the sample, and put it in the ring from which other controllers can be taught."""
    tally = ledger.tally[0]
    ledger.cells[sample.cell].samples += 1
    if len(ledger.samples):
        kept = ledger.samples[tally.samples % len(ledger.samples)]
        kept.time_s, kept.x_m, kept.y_m = sample.time_s, sample.x_m, sample.y_m
        kept.speed_mps, kept.heading_deg = sample.speed_mps, sample.heading_deg
        kept.rate_bps = sample.rate * ledger.settings[0].max_rate_bps
        kept.cell, kept.pilot = sample.cell, sample.pilot
        tally.samples += 1
