"""Open a ticket for a vehicle's period, and let the map make its offers."""

import math
from typing import NamedTuple

from uactl.core.config import MAX_DISTANCE_M, MAX_ID_BYTES, MAX_TIME_S
from uactl.core.jit import kernel
from uactl.core.ledger import Ledger, Rule, is_allowed, ticket_row
from uactl.core.model import Model, make_offers
from uactl.core.pooled.vehicle import fade
from uactl.core.streams import fingerprint, mix
from uactl.core.tables import NONE, Array, Record, find, layout
from uactl.core.vehicles import meet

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
    offers="i8",
)


class Sheets(NamedTuple):
    """Where a batch wants its offers written out, as [request, column]. A single call passes no rows."""

    rates_bps: Array  # three sheets: expected rate, spread and bonus
    competitive: Array


@kernel
def check_questions(ledger: Ledger, questions: Array, ids: bytes, eligible: Array) -> int:
    """`ids` holds the vehicles' ids with NULs between them, and `eligible` a mask of cells per request."""
    end = -1
    for row in range(len(questions)):
        start, end = end + 1, _end_of_id(ids, end + 1)
        last_id_ends_the_text = row < len(questions) - 1 or end == len(ids)
        if not (0 < end - start <= MAX_ID_BYTES and last_id_ends_the_text):
            return row
        if not (is_sound_context(questions[row]) and questions[row].request_id >= 0):
            return row
        if not _allows_a_cell(ledger, eligible[row]):
            return row
    return NONE


def estimate(
    ledger: Ledger, model: Model, questions: Array, ids: bytes, eligible: Array, sheets: Sheets
) -> int:
    refused = check_questions(ledger, questions, ids, eligible)
    if refused != NONE:
        return refused
    end, issued = -1, ledger.tally[0].estimates
    for row in range(len(questions)):
        question = questions[row]
        key, end = fingerprint(ids, end + 1)
        number = _repeated_ticket(ledger, key, question.request_id)
        if number == NONE or number > issued:  # a vehicle's second row in this call is no retry
            number = _issue(ledger, model, key, question, eligible[row])
        at = ticket_row(ledger, number)
        ticket = ledger.tickets[at]
        question.ticket, question.probe, question.offers = number, ticket.probe, ticket.offers
        if len(sheets.competitive):
            write_out(ledger, at, sheets, row)
    return NONE


@kernel
def is_sound_context(context: Record) -> bool:
    return bool(
        abs(context.time_s) <= MAX_TIME_S
        and abs(context.x_m) <= MAX_DISTANCE_M
        and abs(context.y_m) <= MAX_DISTANCE_M
        and 0 <= context.speed_mps < math.inf
        and not math.isinf(context.heading_deg)
    )


@kernel
def clamped_speed(ledger: Ledger, speed_mps: float) -> float:
    highest: float = ledger.settings[0].max_speed_mps
    ledger.tally[0].clamped_speeds += speed_mps > highest
    return min(speed_mps, highest)


@kernel
def write_out(ledger: Ledger, at: int, sheets: Sheets, row: int) -> None:
    scale = ledger.settings[0].max_rate_bps
    for offer in ledger.offers[at, : ledger.tickets[at].offers]:
        column = ledger.cells[offer.cell].column
        sheets.rates_bps[0, row, column] = offer.rate * scale
        sheets.rates_bps[1, row, column] = offer.spread * scale
        sheets.rates_bps[2, row, column] = offer.bonus * scale
        sheets.competitive[row, column] = offer.competitive


@kernel
def _issue(ledger: Ledger, model: Model, key: int, question: Record, eligible: Array) -> int:
    tally = ledger.tally[0]
    row = meet(ledger, key, question.time_s)
    vehicle = ledger.vehicles.rows[row]
    tally.estimates += 1
    at = ticket_row(ledger, tally.estimates)
    ticket = ledger.tickets[at]
    tally.lost += ticket.number > 0 and not ticket.reported

    ticket.number, ticket.owner, ticket.vehicle = tally.estimates, key, row
    ticket.stream = mix(vehicle.stream, vehicle.periods)
    ticket.time_s, ticket.x_m, ticket.y_m = question.time_s, question.x_m, question.y_m
    ticket.speed_mps = clamped_speed(ledger, question.speed_mps)
    ticket.heading_deg = _heading(vehicle, question)
    ticket.previous, ticket.chosen, ticket.reported = vehicle.serving, NONE, False
    for byte in range(ledger.probed.shape[1]):
        ledger.probed[at, byte] = 0

    if ledger.settings[0].rule == Rule.POOLED:
        fade(ledger.settings[0], vehicle, ledger.links[row], question.time_s - vehicle.time_s)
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
    for cell in range(len(ledger.cells)):  # noqa: SIM110 (Numba has no generators)
        if is_allowed(ledger, eligible, cell):
            return True
    return False


@kernel
def _end_of_id(ids: bytes, start: int) -> int:
    while start < len(ids) and ids[start] != 0:
        start += 1
    return start
