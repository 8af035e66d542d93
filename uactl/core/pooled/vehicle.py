"""A vehicle's side of `pooled`."""

import math

from uactl.core.jit import kernel
from uactl.core.ledger import Ledger, is_handover
from uactl.core.streams import normal
from uactl.core.tables import Array, Record


@kernel
def fade(links: Array, elapsed_s: float) -> None:
    kept = math.exp(-abs(elapsed_s) * 0.5)
    for link in links:
        link.shortfall *= kept
        link.weight *= kept


@kernel
def sampled_worth(ledger: Ledger, ticket: Record, offer: Record, shortfall: float, weight: float) -> float:
    kept = 1 - ledger.settings[0].handover_cost * is_handover(ticket.previous, offer.cell)
    draw = normal(ledger.vehicles.rows[ticket.vehicle].stream, ledger.cells[offer.cell].key)
    return float(max(offer.rate - shortfall + 0.3 * offer.spread * abs(draw) * (1 - weight), 0) * kept)


@kernel
def observe(link: Record, offer: Record, rate: float) -> None:
    link.shortfall += 0.7 * (offer.rate - rate - link.shortfall)
    link.weight += 0.7 * (1 - link.weight)
