"""CC-UCB: Algorithm 1 estimates, and Algorithm 2 updates. Without pseudo-rewards it is CUCB."""

import math

import numpy as np

from uactl.core.policies.choosing import NOBODY, better
from uactl.core.policies.paper.club import club_rule
from uactl.core.policies.paper.tables import Paper, context_row, find_context, square_of
from uactl.core.state.jit import kernel
from uactl.core.state.records import State
from uactl.core.state.streams import mix
from uactl.core.state.tables import NONE, Array, Record


@kernel
def estimating_phase(paper: Paper, state: State, ticket: Record, offers: Array) -> None:
    """Algorithm 1, over the cells on offer."""
    context, tile, place = find_context(paper, ticket)  # D_i

    visits = 0.0  # n_D
    for offer in offers:
        count, offer.rate = arm_of(paper, context, offer.cell)
        visits += count

    leader = NOBODY  # j^e, eq. (18): the best of S_D, the cells that have had their share of the samples
    for offer in offers:
        count, mean = arm_of(paper, context, offer.cell)
        if count >= visits // len(offers):
            leader = better(leader, mean, offer.cell, state.cells, mix(ticket.stream, 1))

    for offer in offers:  # E_i
        ceiling = lowest_pseudo_reward(paper, tile, place, offer.cell)
        offer.competitive = offer.cell == leader[1] or ceiling >= np.float32(leader[0])

    probe = NOBODY
    exploration = paper.settings[0].ucb_alpha * math.sqrt(2 * math.log(max(visits, 1.0)))
    for offer in offers:
        if offer.competitive:
            count, mean = arm_of(paper, context, offer.cell)
            ucb_index = mean + exploration / math.sqrt(count) if count else math.inf  # eq. (13)
            probe = better(probe, ucb_index, offer.cell, state.cells, mix(ticket.stream, 2))
    ticket.probe = probe[1]


@kernel
def updating_phase(paper: Paper, state: State, sample: Record) -> None:
    """Algorithm 2, for one sample. The UCB index is not stored: Algorithm 1 works it out."""
    square = square_of(paper.settings[0], sample)
    context = context_row(paper, state, square)
    if context == NONE:
        state.tally[0].contexts_refused += 1
        return
    arm = paper.arms[context, sample.cell]
    arm.count += 1
    arm.average += (sample.rate - arm.average) / arm.count
    if paper.settings[0].has_club and not paper.contexts.rows[context].is_reused:
        club_rule(paper, state, sample, square, context)


@kernel
def arm_of(paper: Paper, context: int, cell: int) -> tuple[float, float]:
    """n_{D,j} and mu_{D,j}."""
    if context == NONE:
        return 0.0, 0.0
    return paper.arms[context, cell].count, paper.arms[context, cell].average


@kernel
def lowest_pseudo_reward(paper: Paper, tile: int, place: int, cell: int) -> float:
    """Eq. (16). Where kappa is empty it is R_max, which no mean exceeds."""
    return 1.0 if tile == NONE else float(paper.lowest[tile, cell, place])
