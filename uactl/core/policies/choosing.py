"""Choose among a ticket's cells. No choice depends on the order of the cells."""

from uactl.core.state.jit import kernel
from uactl.core.state.records import State, is_allowed, is_usable
from uactl.core.state.streams import mix
from uactl.core.state.tables import NONE, Array, Record

Scored = tuple[float, int]  # a score, and whose it is

NOBODY: Scored = (0.0, NONE)


@kernel
def better(best: Scored, score: float, cell: int, cells: Array, stream: int) -> Scored:
    """One step of an argmax over cells, which starts from NOBODY. The stream breaks ties."""
    wins = best[1] == NONE or score > best[0]
    if not wins and score == best[0]:
        wins = mix(stream, cells[cell].key) > mix(stream, cells[best[1]].key)
    return (score, cell + 0) if wins else best  # the sum widens a record's narrow integer


@kernel
def has_competitive(state: State, offers: Array) -> bool:
    """If all the competitive cells have since gone out of service, the choice is among the rest."""
    for offer in offers:  # noqa: SIM110 (Numba has no `any`)
        if offer.competitive and is_usable(state, offer.cell):
            return True
    return False


@kernel
def add_offer(ticket: Record, offers: Array, cell: int) -> None:
    """Offer one more cell, as competitive and at a rate of zero."""
    offer = offers[ticket.offers]
    offer.cell, offer.competitive, offer.rate, offer.spread, offer.bonus = cell, True, 0.0, 0.0, 0.0
    ticket.offers += 1


@kernel
def offer_all(state: State, ticket: Record, offers: Array, eligible: Array) -> None:
    """Offer every cell that the call allows."""
    for cell in range(state.settings[0].cell_span):
        if is_allowed(state, eligible, cell):
            add_offer(ticket, offers, cell)
