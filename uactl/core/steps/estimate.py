"""Open a ticket for a vehicle's period, and let the policy make its offers."""

import math

from uactl.core.policies.interface import Policy, offer
from uactl.core.state.jit import kernel
from uactl.core.state.records import State, is_allowed
from uactl.core.state.screening import follow, is_placed
from uactl.core.state.streams import mix
from uactl.core.state.tables import NONE, Array, Record, find
from uactl.core.state.tickets import ticket_row
from uactl.core.steps.requests import copy_context, infer_heading, is_sound_context, read_id
from uactl.core.steps.trips import meet


def estimate(
    state: State, policy: Policy, questions: Array, ids: bytes, eligible: Array, copies: Array, act: bool
) -> int:
    """`eligible` has each question's mask of cells. `copies` gets its offers, which outlive the ring's."""
    for row in range(len(questions)):
        question = questions[row]
        if not (read_id(questions, row, ids) and is_sound_context(question) and question.request_id >= 0):
            return row
        if math.isnan(question.x_m) and not has_recent_report(state, question.key, question.time_s):
            return row
        if not _allows_a_cell(state, eligible[row]):
            return row
    issued = state.tally[0].estimates
    for row in range(len(questions) * act):
        question = questions[row]
        number = _repeated_ticket(state, question)
        if number == NONE or number > issued:  # a vehicle's second row in this call is no retry
            at = open_ticket(state, policy, question, ids)
            offer(policy, state, state.tickets[at], state.offers[at], eligible[row])
        else:
            at = ticket_row(state, number)
        ticket = state.tickets[at]
        question.ticket, question.probe, question.offers = ticket.number, ticket.probe, ticket.offers
        for place in range(ticket.offers):
            copies[row, place] = state.offers[at, place]
    return NONE


@kernel
def open_ticket(state: State, policy: Policy, question: Record, ids: bytes) -> int:
    """The row of a new ticket, which has no offers yet."""
    row, fleet_s = meet(state, policy, question, ids, question.time_s)
    tally, vehicle = state.tally[0], state.vehicles.rows[row]
    if vehicle.periods == 0:
        vehicle.stream = mix(mix(state.settings[0].seed, vehicle.key), int(abs(question.time_s) * 1000))
    tally.estimates += 1
    at = ticket_row(state, tally.estimates)
    ticket = state.tickets[at]
    tally.lost += ticket.number > 0 and not ticket.reported

    ticket.number, ticket.row, ticket.owner, ticket.vehicle = tally.estimates, at, question.key, row
    ticket.stream, ticket.fleet_s = mix(vehicle.stream, vehicle.periods), fleet_s
    ticket.offers, ticket.probe, ticket.chosen, ticket.reported = 0, NONE, NONE, False
    for byte in range(state.probed.shape[1]):
        state.probed[at, byte] = 0
    copy_context(state, question, ticket)
    infer_heading(ticket, vehicle)
    follow(tally, vehicle, question)
    ticket.placed = is_placed(state, row, question)

    ticket.believed = vehicle.serving
    if question.serving != NONE:
        vehicle.serving, vehicle.served_ticket = question.serving, ticket.number
    ticket.previous = vehicle.serving
    vehicle.time_s, vehicle.periods = question.time_s, vehicle.periods + 1
    vehicle.last_ticket, vehicle.last_request = ticket.number, question.request_id
    return at


@kernel
def has_recent_report(state: State, key: int, time_s: float) -> bool:
    report = state.reports[find(state.vehicles, key)]
    return bool(report.heard != NONE and abs(time_s - report.time_s) <= state.settings[0].vehicle_timeout_s)


@kernel
def _repeated_ticket(state: State, question: Record) -> int:
    row = find(state.vehicles, question.key) if question.request_id else NONE
    if row == NONE or state.vehicles.rows[row].last_request != question.request_id:
        return NONE
    number: int = state.vehicles.rows[row].last_ticket
    return number if state.tickets[ticket_row(state, number)].number == number else NONE


@kernel
def _allows_a_cell(state: State, eligible: Array) -> bool:
    for cell in range(state.settings[0].cell_span):  # noqa: SIM110 (Numba has no `any`)
        if is_allowed(state, eligible, cell):
            return True
    return False
