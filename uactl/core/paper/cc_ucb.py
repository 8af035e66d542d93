"""CC-UCB: Algorithm 1 estimates, and Algorithm 2 updates. Without pseudo-rewards it is CUCB."""

import math

import numpy as np

from uactl.core.jit import kernel
from uactl.core.ledger import ANY_CELL, Ledger, Rule
from uactl.core.model import Sample, better, describe, make_offers, nobody, offer_allowed, teach
from uactl.core.paper.club import club_rule
from uactl.core.paper.contexts import TILE, CcUcb, Square, grid_key, place_in_tile, square_of
from uactl.core.streams import mix
from uactl.core.tables import NONE, Array, Record, add, find


@make_offers.register(CcUcb)
@kernel
def estimating_phase(model: CcUcb, ledger: Ledger, ticket: Record, offers: Array, eligible: Array) -> None:
    """Algorithm 1, over the cells that this call allows."""
    settings = ledger.settings[0]
    offer_allowed(ledger, ticket, offers, eligible)
    offers = offers[: ticket.offers]
    square = square_of(settings, ticket.x_m, ticket.y_m, ticket.speed_mps)
    context, tile = _rows_of(model, square)

    visits = 0.0  # n_D
    for offer in offers:
        count, offer.rate = _arm(model, context, offer.cell)
        visits += count

    leader = nobody()  # j^e: the best of the cells that have had their share of the samples
    for offer in offers:
        count, mean = _arm(model, context, offer.cell)
        if count >= math.floor(visits / len(offers)):
            leader = better(leader, mean, offer.cell, ledger, mix(ticket.stream, 1))

    probe = nobody()
    exploration = settings.ucb_alpha * math.sqrt(2 * math.log(max(visits, 1.0)))
    for offer in offers:
        ceiling = _lowest_pseudo_reward(model, tile, square, offer.cell)
        offer.competitive = offer.cell == leader.cell or ceiling >= np.float32(leader.score)
        if offer.competitive:
            count, mean = _arm(model, context, offer.cell)
            ucb_index = mean + exploration / math.sqrt(count) if count else math.inf  # eq. (13)
            probe = better(probe, ucb_index, offer.cell, ledger, mix(ticket.stream, 2))
    ticket.probe = probe.cell


@teach.register(CcUcb)
def updating_phase(model: CcUcb, ledger: Ledger, sample: Sample) -> None:
    """Algorithm 2, for one sample. The UCB index is not stored: Algorithm 1 works it out."""
    square = square_of(ledger.settings[0], sample.x_m, sample.y_m, sample.speed_mps)
    key = grid_key(square.x, square.y, square.band)
    context = find(model.contexts, key)
    if context == NONE:
        context = add(model.contexts, key)
    if context == NONE:
        ledger.tally[0].contexts_refused += 1
        return
    arm = model.arms[context, sample.cell]
    arm.count += 1
    arm.average += (sample.rate - arm.average) / arm.count
    if ledger.settings[0].rule != Rule.CUCB:
        club_rule(model, ledger, sample, square, context)


@describe.register(CcUcb)
def _describe(model: CcUcb, ledger: Ledger, ticket: Record, offers: Array, beliefs: Array) -> None:
    square = square_of(ledger.settings[0], ticket.x_m, ticket.y_m, ticket.speed_mps)
    context, tile = _rows_of(model, square)
    for cell in range(len(beliefs)):
        belief = beliefs[cell]
        belief.samples, belief.average = _arm(model, context, cell)
        belief.rate = np.float32(belief.average)
        belief.ceiling = _lowest_pseudo_reward(model, tile, square, cell)
    if ledger.tally[0].cells_in_service:
        estimating_phase(model, ledger, ticket, offers, ANY_CELL)
        for offer in offers[: ticket.offers]:
            beliefs[offer.cell].competitive = offer.competitive


@kernel
def _rows_of(model: CcUcb, square: Square) -> tuple[int, int]:
    context = find(model.contexts, grid_key(square.x, square.y, square.band))
    return context, find(model.tiles, grid_key(square.x // TILE, square.y // TILE, square.band))


@kernel
def _arm(model: CcUcb, context: int, cell: int) -> tuple[float, float]:
    if context == NONE:
        return 0.0, 0.0
    return model.arms[context, cell].count, model.arms[context, cell].average


@kernel
def _lowest_pseudo_reward(model: CcUcb, tile: int, square: Square, cell: int) -> float:
    """Eq. (16). Where kappa is empty it is R_max, which no mean exceeds."""
    return 1.0 if tile == NONE else model.ceilings[tile, cell].lowest[place_in_tile(square.x, square.y)]
