"""Where to send the period's pilot."""

from uactl.core.jit import kernel
from uactl.core.ledger import Ledger
from uactl.core.model import better, nobody
from uactl.core.pooled.vehicle import best_rate, corrected_rate, worth
from uactl.core.tables import Array, Record


@kernel
def most_telling(ledger: Ledger, ticket: Record, offers: Array, typical: float) -> int:
    """The cell whose pilot is likeliest to change the choice: the least sure, for its gap to its rival."""
    settings, links, reference = ledger.settings[0], ledger.links[ticket.vehicle], best_rate(offers)
    first = second = 0.0
    for offer in offers:
        value = worth(settings, ticket, offer, corrected_rate(offer, links[offer.cell].shortfall, reference))
        first, second = max(first, value), max(second, min(first, value))
    probe = nobody()
    for offer in offers:
        link = links[offer.cell]
        value = worth(settings, ticket, offer, corrected_rate(offer, link.shortfall, reference))
        gap = first - (second if value == first else value) + settings.tie * typical
        variance = settings.scatter * offer.rate * typical + settings.curiosity * offer.spread * offer.spread
        probe = better(probe, variance * (1 - link.weight) / (gap * gap), offer.cell, ledger, ticket.stream)
    return probe.cell
