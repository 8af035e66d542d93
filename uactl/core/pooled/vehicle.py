"""A vehicle's side of `pooled`: Thompson sampling around the map's rates, corrected by its own last few."""

import math

from uactl.core.jit import kernel
from uactl.core.ledger import Ledger, is_handover
from uactl.core.streams import mix, normal
from uactl.core.tables import Array, Record

_PILOT_MEMORY = 0.9  # a period
_REFERENCE_SHARE = 0.25
# However high a cell's price, it keeps this share of its worth, so that a vehicle is never sent to a cell
# that cannot hear it just to spare the others.
_LEAST_SHARE = 0.1


@kernel
def fade(settings: Record, vehicle: Record, links: Array, elapsed_s: float) -> None:
    vehicle.piloted *= _PILOT_MEMORY
    kept = math.exp(-abs(elapsed_s) / settings.shortfall_s)
    for link in links:
        if link.weight:
            is_spent = link.weight * kept * kept < 1e-4
            link.shortfall = 0.0 if is_spent else link.shortfall * kept
            link.weight = 0.0 if is_spent else link.weight * kept * kept


@kernel
def observe(settings: Record, link: Record, offer: Record, reference: float, rate: float) -> None:
    """A shortfall is a share of the offer's rate plus some of the best offer's, so it travels with the map."""
    unit = offer.rate + _REFERENCE_SHARE * reference
    link.shortfall += settings.trust * ((offer.rate - rate) / unit - link.shortfall)
    link.weight += settings.trust * (1 - link.weight)


@kernel
def sampled_worth(
    ledger: Ledger, ticket: Record, offer: Record, shortfall: float, weight: float, reference: float
) -> float:
    """A draw is held for some periods, since each fresh one could cost a handover."""
    settings, vehicle = ledger.settings[0], ledger.vehicles.rows[ticket.vehicle]
    width = blend(settings.draw_without_pilots, settings.draw_with_pilots, vehicle.piloted)
    stream = mix(mix(vehicle.stream, int(vehicle.periods / settings.draw_periods)), 5)
    draw = normal(stream, ledger.cells[offer.cell].key) * width * offer.spread * math.sqrt(1 - weight)
    return worth(settings, ticket, offer, corrected_rate(offer, shortfall, reference) + draw)


@kernel
def corrected_rate(offer: Record, shortfall: float, reference: float) -> float:
    return float(offer.rate - shortfall * (offer.rate + _REFERENCE_SHARE * reference))


@kernel
def worth(settings: Record, ticket: Record, offer: Record, rate: float) -> float:
    kept = max(rate, 0.0) * (1 - settings.handover_cost * is_handover(ticket.previous, offer.cell))
    return float(max(kept + offer.bonus, _LEAST_SHARE * kept))


@kernel
def best_rate(offers: Array) -> float:
    best = 1e-30
    for offer in offers:
        best = max(best, offer.rate)
    return best


@kernel
def blend(without_pilots: float, with_pilots: float, piloted: float) -> float:
    return without_pilots + (with_pilots - without_pilots) * piloted
