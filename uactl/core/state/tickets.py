"""The ring of tickets, each of which joins a period's rewards to its context and its offers."""

from uactl.core.state.jit import kernel
from uactl.core.state.records import State, is_usable
from uactl.core.state.tables import NONE, Array, Record


@kernel
def ticket_row(state: State, number: int) -> int:
    size = len(state.tickets)
    return (number - 1) % size if size & (size - 1) else (number - 1) & (size - 1)  # dividing is slow


@kernel
def place_of(offers: Array, cell: int) -> int:
    """The cell's place among the offers, or NONE."""
    for place in range(len(offers)):
        if offers[place].cell == cell:
            return place
    return NONE


@kernel
def can_decide(state: State, number: int) -> bool:
    """Whether the ticket is still in the ring, and offers a cell that is still in service."""
    ticket = state.tickets[ticket_row(state, max(number, 1))]
    if number >= 1 and ticket.number == number:
        for offer in state.offers[ticket.row, : ticket.offers]:
            if is_usable(state, offer.cell):
                return True
    return False


@kernel
def is_on_trip(state: State, ticket: Record) -> bool:
    """Whether the ticket's row of the vehicle table still holds the trip that it was issued on."""
    vehicle = state.vehicles.rows[ticket.vehicle]
    return bool(vehicle.key == ticket.owner and vehicle.first_ticket <= ticket.number)


@kernel
def previous_cell(state: State, ticket: Record) -> int:
    """The cell that served before the ticket's period, by the newest word that we have of it."""
    vehicle = state.vehicles.rows[ticket.vehicle]
    is_news = is_on_trip(state, ticket) and vehicle.served_ticket < ticket.number
    return int(vehicle.serving if is_news else ticket.previous)


@kernel
def note_serving(state: State, ticket: Record, cell: int) -> None:
    vehicle = state.vehicles.rows[ticket.vehicle]
    if is_on_trip(state, ticket) and vehicle.served_ticket <= ticket.number:
        vehicle.serving, vehicle.served_ticket = cell, ticket.number
