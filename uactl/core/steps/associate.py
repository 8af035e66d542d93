"""Choose a ticket's cell. This reads the offers and the vehicle's own state, never the map."""

from uactl.core.choosing import better, nobody
from uactl.core.jit import kernel, widened
from uactl.core.lanes import first, load, prefetch
from uactl.core.ledger import Ledger, Rule, is_handover, is_usable, ticket_row
from uactl.core.model import AHEAD
from uactl.core.paper.thompson import sampled_rate
from uactl.core.pooled.vehicle import sampled_worth
from uactl.core.streams import mix
from uactl.core.tables import NONE, Array, Record, layout
from uactl.core.vehicles import is_on_trip

DECISION = layout(
    ticket="i8",
    advice="i8",  # a Python policy's own choice
    # The answer.
    cell="i8",
    handover="?",
)


def associate(ledger: Ledger, decisions: Array) -> int:
    for row in range(len(decisions)):
        if not can_decide(ledger, decisions[row].ticket):
            return row
    for row, decision in enumerate(decisions):
        if row + AHEAD < len(decisions):
            _fetch(ledger, ticket_row(ledger, decisions[row + AHEAD].ticket))
        at = ticket_row(ledger, decision.ticket)
        ticket = ledger.tickets[at]
        if not is_usable(ledger, widened(ticket.chosen)):
            _decide(ledger, ticket, ledger.offers[at, : ticket.blocks], decision.advice)
        decision.cell, decision.handover = ticket.chosen, is_handover(ticket.previous, ticket.chosen)
    return NONE


@kernel
def can_decide(ledger: Ledger, number: int) -> bool:
    at = ticket_row(ledger, max(number, 1))
    if number >= 1 and ledger.tickets[at].number == number:
        for block in ledger.offers[at, : ledger.tickets[at].blocks]:
            if first(is_usable(ledger, load(block.cell))) != NONE:
                return True
    return False


@kernel
def previous_cell(ledger: Ledger, ticket: Record) -> int:
    """The cell that served before the ticket's period, by the newest word that we have of it."""
    vehicle = ledger.vehicles.rows[ticket.vehicle]
    is_news = is_on_trip(vehicle, ticket) and vehicle.served_ticket < ticket.number
    return int(vehicle.serving if is_news else ticket.previous)


@kernel
def note_serving(ledger: Ledger, ticket: Record, cell: int) -> None:
    vehicle = ledger.vehicles.rows[ticket.vehicle]
    if is_on_trip(vehicle, ticket) and vehicle.served_ticket <= ticket.number:
        vehicle.serving, vehicle.served_ticket = cell, ticket.number


@kernel
def _fetch(ledger: Ledger, at: int) -> None:
    prefetch(ledger.offers[at], 0)
    prefetch(ledger.vehicles.rows, ledger.tickets[at].vehicle)
    prefetch(ledger.shortfalls, ledger.tickets[at].vehicle)


@kernel
def _decide(ledger: Ledger, ticket: Record, offers: Array, advice: int) -> None:
    rule, tally = ledger.settings[0].rule, ledger.tally[0]
    ticket.previous = previous_cell(ledger, ticket)
    if rule == Rule.PYTHON:
        ticket.chosen = advice
    elif (rule == Rule.CC_UCB or rule == Rule.CUCB) and is_usable(ledger, widened(ticket.probe)):
        ticket.chosen = ticket.probe
    else:
        ticket.chosen = _greatest_sample(ledger, ticket, offers)
    tally.associations += 1
    tally.handovers += is_handover(ticket.previous, ticket.chosen)
    if not ticket.reported:
        note_serving(ledger, ticket, ticket.chosen)


@kernel
def _greatest_sample(ledger: Ledger, ticket: Record, offers: Array) -> int:
    """Among the competitive cells, or among the rest if all of those have since gone out of service."""
    remembers = is_on_trip(ledger.vehicles.rows[ticket.vehicle], ticket)
    best, stream = nobody(), mix(ticket.stream, 4)
    for competitive in (True, False):
        for block in offers:
            among = is_usable(ledger, load(block.cell)) & (load(block.competitive) == competitive)
            if ledger.settings[0].rule == Rule.POOLED:
                worths = sampled_worth(ledger, ticket, block, among, remembers)
                best = better(best, block, among, worths, ledger, stream)
            else:
                rates = sampled_rate(ledger, ticket, block, among, remembers)
                best = better(best, block, among, rates, ledger, stream)
        if best.cell != NONE:
            break
    return best.cell
