"""Algorithm 4: each vehicle's Thompson sampling over the competitive cells."""

import math

from uactl.core.jit import kernel
from uactl.core.ledger import Ledger, Rule, is_handover
from uactl.core.streams import mix, normal
from uactl.core.tables import Record


@kernel
def sampled_rate(ledger: Ledger, ticket: Record, offer: Record, shortfall: float, pulls: float) -> float:
    """Z_j, of which the vehicle takes the greatest. `shortfall` and `pulls` are mu^TS_j and n^TS_j."""
    settings = ledger.settings[0]
    if settings.rule == Rule.TS and pulls == 0:
        return math.inf  # with no map to go by, untried cells come first
    rate = offer.rate - shortfall
    loss = settings.handover_cost * is_handover(ticket.previous, offer.cell)
    predicted = rate - loss * max(rate, 0.0)  # S_j, eq. (27), but a handover never flatters a negative rate
    sigma = settings.ts_alpha / (pulls + 1)
    return float(predicted + sigma * normal(mix(ticket.stream, 3), ledger.cells[offer.cell].key))


@kernel
def record_pull(link: Record, offer: Record, rate: float) -> None:
    """Lines 6 and 7. `rate` has the handover loss divided out."""
    link.weight += 1
    link.shortfall += (offer.rate - rate - link.shortfall) / link.weight
