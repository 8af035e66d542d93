"""Open a ticket for a vehicle's period, and let the map make its offers."""

import math
import sys

from uactl.core.blocks import fill_blocks
from uactl.core.config import MAX_DISTANCE_M, MAX_ID_BYTES, MAX_TIME_S
from uactl.core.jit import kernel, widened
from uactl.core.lanes import prefetch
from uactl.core.ledger import MAP_ROWS, Ledger, Rule, is_allowed, ticket_row
from uactl.core.model import AHEAD, Model, fetch_rows, locate, make_offers
from uactl.core.pooled.vehicle import fade
from uactl.core.streams import fingerprint, mix
from uactl.core.tables import NONE, Array, Record, find, layout
from uactl.core.vehicles import meet

LARGEST = sys.float_info.max  # quicker to compare with than infinity is

QUESTION = layout(
    time_s="f8",
    x_m="f8",
    y_m="f8",
    speed_mps="f8",
    heading_deg="f8",
    request_id="i8",
    # The answer.
    ticket="i8",
    probe="i8",
    blocks="i8",
    # Found on the way.
    key="i8",
    vehicle="i4",  # its row before this call, or NONE
    rows=("u4", MAP_ROWS),
)


@kernel
def check_questions(ledger: Ledger, questions: Array, ids: bytes, eligible: Array) -> int:
    """`ids` holds the vehicles' ids with NULs between them, and `eligible` a mask of cells per request."""
    end = -1
    for row in range(len(questions)):
        question, start = questions[row], end + 1
        question.key, end = fingerprint(ids, start)
        last_id_ends_the_text = row < len(questions) - 1 or end == len(ids)
        if not (0 < end - start <= MAX_ID_BYTES and last_id_ends_the_text):
            return row
        if not (is_sound_context(question) and question.request_id >= 0):
            return row
        if not _allows_a_cell(ledger, eligible[row]):
            return row
    return NONE


def estimate(
    ledger: Ledger, model: Model, copies: Array, questions: Array, ids: bytes, eligible: Array
) -> int:
    """`copies` gets each question's blocks of offers, which outlive their place in the ring."""
    refused = check_questions(ledger, questions, ids, eligible)
    if refused != NONE:
        return refused
    for question in questions:
        question.vehicle = find(ledger.vehicles, question.key)
    locate(model, ledger, questions)
    issued = ledger.tally[0].estimates
    for row in range(len(questions)):
        if row + AHEAD < len(questions):
            _fetch(ledger, model, questions[row + AHEAD])
        question = questions[row]
        number = _repeated_ticket(ledger, question.key, question.request_id)
        if number == NONE or number > issued:  # a vehicle's second row in this call is no retry
            number = _issue(ledger, model, question, eligible[row])
        at = ticket_row(ledger, number)
        ticket = ledger.tickets[at]
        question.ticket, question.probe, question.blocks = number, ticket.probe, ticket.blocks
        for index in range(question.blocks):
            copies[row, index] = ledger.offers[at, index]
    return NONE


@kernel
def is_sound_context(context: Record) -> bool:
    return bool(
        abs(context.time_s) <= MAX_TIME_S
        and abs(context.x_m) <= MAX_DISTANCE_M
        and abs(context.y_m) <= MAX_DISTANCE_M
        and 0 <= context.speed_mps <= LARGEST
        and not abs(context.heading_deg) > LARGEST  # NaN is no heading
    )


@kernel
def clamped_speed(ledger: Ledger, speed_mps: float) -> float:
    highest: float = ledger.settings[0].max_speed_mps
    ledger.tally[0].clamped_speeds += speed_mps > highest
    return min(speed_mps, highest)


@kernel
def _fetch(ledger: Ledger, model: Model, question: Record) -> None:
    vehicle, at = question.vehicle, ticket_row(ledger, ledger.tally[0].estimates + AHEAD)
    prefetch(ledger.vehicles.rows, vehicle)
    prefetch(ledger.shortfalls, vehicle)
    prefetch(ledger.weights, vehicle)
    prefetch(ledger.voices, vehicle)
    prefetch(ledger.tickets, at)
    prefetch(ledger.offers[at], 0)
    fetch_rows(model, question.rows, False)


@kernel
def _issue(ledger: Ledger, model: Model, question: Record, eligible: Array) -> int:
    tally = ledger.tally[0]
    row = meet(ledger, question.key, widened(question.vehicle), question.time_s)
    vehicle = ledger.vehicles.rows[row]
    tally.estimates += 1
    at = ticket_row(ledger, tally.estimates)
    ticket = ledger.tickets[at]
    tally.lost += ticket.number > 0 and not ticket.reported

    ticket.number, ticket.owner, ticket.vehicle = tally.estimates, question.key, row
    ticket.stream = mix(vehicle.stream, vehicle.periods)
    ticket.time_s, ticket.x_m, ticket.y_m = question.time_s, question.x_m, question.y_m
    ticket.speed_mps = clamped_speed(ledger, question.speed_mps)
    ticket.heading_deg = _heading(vehicle, question)
    ticket.previous, ticket.chosen, ticket.reported, ticket.best_rate = vehicle.serving, NONE, False, 0.0
    for level in range(MAP_ROWS):
        ticket.rows[level] = question.rows[level]
    fill_blocks(ledger.probed[at], 0)

    if ledger.settings[0].rule == Rule.POOLED:
        fade(ledger, row, question.time_s - vehicle.time_s)
    vehicle.time_s, vehicle.x_m, vehicle.y_m = question.time_s, question.x_m, question.y_m
    vehicle.last_ticket, vehicle.last_request = ticket.number, question.request_id
    vehicle.periods += 1
    make_offers(model, ledger, ticket, ledger.offers[at], eligible)
    return int(ticket.number)


@kernel
def _heading(vehicle: Record, question: Record) -> float:
    """The heading given, else that of the vehicle's last move, else NaN."""
    east, north = question.x_m - vehicle.x_m, question.y_m - vehicle.y_m
    if math.isnan(question.heading_deg) and vehicle.periods > 0 and (east != 0 or north != 0):
        return math.degrees(math.atan2(east, north))
    return float(question.heading_deg)


@kernel
def _repeated_ticket(ledger: Ledger, key: int, request_id: int) -> int:
    row = find(ledger.vehicles, key) if request_id else NONE
    if row == NONE or ledger.vehicles.rows[row].last_request != request_id:
        return NONE
    number: int = ledger.vehicles.rows[row].last_ticket
    return number if ledger.tickets[ticket_row(ledger, number)].number == number else NONE


@kernel
def _allows_a_cell(ledger: Ledger, eligible: Array) -> bool:
    if len(eligible) == 0:
        return bool(ledger.tally[0].cells_in_service)
    for cell in range(len(ledger.cells)):
        if ledger.cells[cell].exists and is_allowed(ledger, eligible, cell):
            return True
    return False
