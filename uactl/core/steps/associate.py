"""Let the policy choose a ticket's cell, once."""

from uactl.core.policies.interface import Policy, choose
from uactl.core.state.records import State, is_handover, is_usable
from uactl.core.state.tables import NONE, Array
from uactl.core.state.tickets import can_decide, note_serving, previous_cell, ticket_row


def associate(state: State, policy: Policy, decisions: Array) -> int:
    for row in range(len(decisions)):
        if not can_decide(state, decisions[row].ticket):
            return row
    tally = state.tally[0]
    for decision in decisions:
        ticket = state.tickets[ticket_row(state, decision.ticket)]
        if not is_usable(state, ticket.chosen):
            ticket.previous = previous_cell(state, ticket)
            ticket.chosen = choose(policy, state, ticket, state.offers[ticket.row, : ticket.offers])
            tally.associations += 1
            tally.handovers += is_handover(ticket.previous, ticket.chosen)
            if not ticket.reported:
                note_serving(state, ticket, ticket.chosen)
        decision.cell, decision.handover = ticket.chosen, is_handover(ticket.previous, ticket.chosen)
    return NONE
