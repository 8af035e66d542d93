"""A vehicle's side of `pooled`: Thompson sampling around the map's rates, corrected by its own last few."""

from uactl.core.blocks import by_cell
from uactl.core.choosing import normals
from uactl.core.jit import kernel
from uactl.core.lanes import LANES, Lanes, load, maximum, single, sqrt, store, where
from uactl.core.ledger import Ledger
from uactl.core.streams import mix
from uactl.core.tables import NONE, Record

_PILOT_MEMORY = 0.9  # a period
_REFERENCE_SHARE = 0.25
_SPENT = 1e-4


@kernel
def fade(ledger: Ledger, vehicle: int, elapsed_s: float) -> None:
    ledger.vehicles.rows[vehicle].piloted *= _PILOT_MEMORY
    kept = _decay(abs(elapsed_s) / ledger.settings[0].shortfall_s)
    for cell in range(0, ledger.weights.shape[1], LANES):
        shortfalls, weights = ledger.shortfalls[vehicle, cell:], ledger.weights[vehicle, cell:]
        weight = load(weights) * (kept * kept)
        is_spent = weight < _SPENT  # or it would go on down into denormal numbers, which are slow
        store(weights, where(is_spent, 0.0, weight))
        store(shortfalls, where(is_spent, 0.0, load(shortfalls) * kept))


@kernel
def observe(ledger: Ledger, ticket: Record, cell: int, offered: float, rate: float) -> None:
    shortfalls, weights = ledger.shortfalls[ticket.vehicle], ledger.weights[ticket.vehicle]
    trust = ledger.settings[0].trust
    shortfalls[cell] += trust * (single(offered - rate) / _unit(ticket, offered) - shortfalls[cell])
    weights[cell] += trust - trust * weights[cell]


@kernel
def sampled_worth(ledger: Ledger, ticket: Record, block: Record, among: Lanes, remembers: bool) -> Lanes:
    """A draw is held for some periods, since each fresh one could cost a handover."""
    settings, vehicle, cells = ledger.settings[0], ledger.vehicles.rows[ticket.vehicle], load(block.cell)
    rate = corrected_rate(ticket, block, by_cell(ledger.shortfalls[ticket.vehicle], cells) * remembers)
    if vehicle.piloted < 1:
        stream = mix(mix(vehicle.stream, int(vehicle.periods / settings.draw_periods)), 5)
        unknown = 1 - by_cell(ledger.weights[ticket.vehicle], cells) * remembers
        sigma = settings.draw_width * (1 - vehicle.piloted) * load(block.spread) * sqrt(unknown)
        rate = rate + sigma * normals(ledger, block, among, stream)
    return worth(settings, ticket, block, rate)


@kernel
def corrected_rate(ticket: Record, block: Record, shortfall: Lanes) -> Lanes:
    return load(block.rate) - shortfall * _unit(ticket, load(block.rate))


@kernel
def worth(settings: Record, ticket: Record, block: Record, rate: Lanes) -> Lanes:
    after_moving = 1.0 if ticket.previous == NONE else 1 - settings.handover_cost
    kept = maximum(rate, 0.0) * where(load(block.cell) == ticket.previous, 1.0, after_moving)
    return maximum(kept + load(block.bonus), settings.least_share * kept)


@kernel
def _unit(ticket: Record, offered: Lanes) -> Lanes:
    """A shortfall is relative to the offer's rate and some of the best offer's, so it moves with the map."""
    return offered + single(_REFERENCE_SHARE * ticket.best_rate + 1e-30)


@kernel
def _decay(lifetimes: float) -> float:
    """exp(-lifetimes) to within 0.003, which saves calling a library."""
    return (1 / (1 + lifetimes / 8 + lifetimes * lifetimes / 128)) ** 8
