"""CC-UCB: Algorithm 1 estimates, and Algorithm 2 updates. Without pseudo-rewards it is CUCB."""

import math

import numpy as np

from uactl.core.choosing import better, nobody
from uactl.core.jit import kernel, widened
from uactl.core.lanes import Lanes, each, gather, load, maximum, prefetch, single, sqrt, store, total, where
from uactl.core.ledger import ANY_CELL, Ledger, Rule
from uactl.core.model import Sample, describe, fetch_rows, locate, make_offers, offer_allowed, teach
from uactl.core.paper.club import club_rule
from uactl.core.paper.contexts import TILE, CcUcb, Square, grid_key, place_in_tile, square_of
from uactl.core.streams import mix
from uactl.core.tables import NONE, Array, Record, add, find


@make_offers.register(CcUcb)
@kernel
def estimating_phase(model: CcUcb, ledger: Ledger, ticket: Record, offers: Array, eligible: Array) -> None:
    """Algorithm 1, over the cells that this call allows."""
    settings = ledger.settings[0]
    allowed = offer_allowed(ledger, ticket, offers, eligible)
    offers = offers[: ticket.blocks]
    square = square_of(settings, ticket.x_m, ticket.y_m, ticket.speed_mps)
    context, tile = widened(ticket.rows[0]) - 1, widened(ticket.rows[1]) - 1

    visits = 0.0  # n_D
    for block in offers:
        count, mean = _arms(model, context, load(block.cell))
        store(block.rate, mean)
        visits += total(count)

    leader = nobody()  # j^e: the best of the cells that have had their share of the samples
    for block in offers:
        count, mean = _arms(model, context, load(block.cell))
        had_share = (load(block.cell) >= 0) & (count >= math.floor(visits / allowed))
        leader = better(leader, block, had_share, mean, ledger, mix(ticket.stream, 1))

    probe = nobody()
    exploration = settings.ucb_alpha * math.sqrt(2 * math.log(max(visits, 1.0)))
    for block in offers:
        cells = load(block.cell)
        ceiling = _lowest_pseudo_reward(model, tile, square, cells)
        competitive = (cells >= 0) & ((cells == leader.cell) | (ceiling >= single(leader.score)))
        store(block.competitive, competitive)
        count, mean = _arms(model, context, cells)
        ucb_index = where(count > 0, mean + exploration / sqrt(maximum(count, 1)), math.inf)  # eq. (13)
        probe = better(probe, block, competitive, ucb_index, ledger, mix(ticket.stream, 2))
    ticket.probe = probe.cell


@teach.register(CcUcb)
def updating_phase(model: CcUcb, ledger: Ledger, sample: Sample) -> None:
    """Algorithm 2, for one sample. The UCB index is not stored: Algorithm 1 works it out."""
    square = square_of(ledger.settings[0], sample.x_m, sample.y_m, sample.speed_mps)
    key, context = grid_key(square.x, square.y, square.band), NONE
    if len(sample.rows):
        context = widened(sample.rows[0]) - 1
    if context == NONE:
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
        belief.samples, belief.average = _arms(model, context, cell)
        belief.rate = np.float32(belief.average)
        belief.ceiling = _lowest_pseudo_reward(model, tile, square, cell)
    if ledger.tally[0].cells_in_service:
        estimating_phase(model, ledger, ticket, offers, ANY_CELL)
        for block in offers[: ticket.blocks]:
            for lane in each(load(block.competitive) != 0):
                beliefs[block.cell[lane]].competitive = True


@locate.register(CcUcb)
def _locate(model: CcUcb, ledger: Ledger, questions: Array) -> None:
    for question in questions:
        square = square_of(ledger.settings[0], question.x_m, question.y_m, question.speed_mps)
        context, tile = _rows_of(model, square)
        question.rows[0], question.rows[1] = context + 1, tile + 1


@fetch_rows.register(CcUcb)
def _fetch_rows(model: CcUcb, rows: Array, to_teach: bool) -> None:
    prefetch(model.arms, widened(rows[0]) - 1)
    if not to_teach:
        prefetch(model.lowest, widened(rows[1]) - 1)


@kernel
def _rows_of(model: CcUcb, square: Square) -> tuple[int, int]:
    context = find(model.contexts, grid_key(square.x, square.y, square.band))
    return context, find(model.tiles, grid_key(square.x // TILE, square.y // TILE, square.band))


@kernel
def _arms(model: CcUcb, context: int, cells: Lanes) -> tuple[Lanes, Lanes]:
    """n_{D,j} and mu_{D,j}, which are 0 in an empty lane."""
    arms, known = model.arms[max(context, 0)], (cells >= 0) & (context != NONE)
    return where(known, gather(arms["count"], cells), 0.0), where(known, gather(arms["average"], cells), 0.0)


@kernel
def _lowest_pseudo_reward(model: CcUcb, tile: int, square: Square, cells: Lanes) -> Lanes:
    """Eq. (16). Where kappa is empty it is R_max, which no mean exceeds."""
    if tile == NONE:
        return single(cells * 0 + 1)
    return gather(model.lowest[tile, :, place_in_tile(square.x, square.y)], cells)
