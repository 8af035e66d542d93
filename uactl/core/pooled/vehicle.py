"""A vehicle's side of `pooled`: Thompson sampling around the map's rates, corrected by its own last few."""

import math

from uactl.core.jit import kernel
from uactl.core.ledger import Ledger, is_handover
from uactl.core.streams import mix, normal
from uactl.core.tables import Array, Record

_PILOT_MEMORY = 0.9  # a period
_REFERENCE_SHARE = 0.25
_SPENT = 1e-4


@kernel
def fade(settings: Record, vehicle: Record, links: Array, elapsed_s: float) -> None:
    vehicle.piloted *= _PILOT_MEMORY
    kept = math.exp(-abs(elapsed_s) / settings.shortfall_s)
    for link in links:
        link.weight *= kept * kept
        link.shortfall *= kept
        if link.weight < _SPENT:  # or it would go on down into denormal numbers, which are slow
            link.shortfall, link.weight = 0.0, 0.0


@kernel
def observe(settings: Record, link: Record, offer: Record, reference: float, rate: float) -> None:
    """A shortfall is relative to the offer's rate and some of the best offer's, so it moves with the map."""
    unit = offer.rate + _REFERENCE_SHARE * reference
    link.shortfall += settings.trust * ((offer.rate - rate) / unit - link.shortfall)
    link.weight += settings.trust * (1 - link.weight)


@kernel
def sampled_worth(
    ledger: Ledger, ticket: Record, offer: Record, shortfall: float, weight: float, reference: float
) -> float:
    """A draw is held for some periods, since each fresh one could cost a handover."""
    settings, vehicle = ledger.settings[0], ledger.vehicles.rows[ticket.vehicle]
    rate = corrected_rate(offer, shortfall, reference)
    if vehicle.piloted < 1:
        stream = mix(mix(vehicle.stream, int(vehicle.periods / settings.draw_periods)), 5)
        sigma = settings.draw_width * (1 - vehicle.piloted) * offer.spread * math.sqrt(1 - weight)
        rate += sigma * normal(stream, ledger.cells[offer.cell].key)
    return worth(settings, ticket, offer, rate)


@kernel
def corrected_rate(offer: Record, shortfall: float, reference: float) -> float:
    return float(offer.rate - shortfall * (offer.rate + _REFERENCE_SHARE * reference))


@kernel
def worth(settings: Record, ticket: Record, offer: Record, rate: float) -> float:
    kept = max(rate, 0.0) * (1 - settings.handover_cost * is_handover(ticket.previous, offer.cell))
    return float(max(kept + offer.bonus, settings.least_share * kept))


@kernel
def best_rate(offers: Array) -> float:
    best = 1e-30
    for offer in offers:
        best = max(best, offer.rate)
    return best
