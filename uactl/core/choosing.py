"""Choose among a ticket's cells, a block at a time. No choice depends on which lane a cell is in."""

import math
from typing import NamedTuple

import numpy as np

from uactl.core.jit import kernel, widened
from uactl.core.lanes import Lanes, each, highest, lane_numbers, where
from uactl.core.ledger import Ledger
from uactl.core.streams import mix, normal
from uactl.core.tables import NONE, Record


class Best(NamedTuple):
    """The highest score so far, and whose it is."""

    score: float
    cell: int


@kernel
def nobody() -> Best:
    return Best(-math.inf, NONE)


@kernel
def better(best: Best, block: Record, among: Lanes, scores: Lanes, ledger: Ledger, stream: int) -> Best:
    """One block's step of an argmax over cells, in which the stream breaks ties."""
    score = np.float64(highest(where(among, scores, -math.inf)))
    for lane in each(among & ~(scores < score)):
        cell = widened(block.cell[lane])
        wins = score > best.score or best.cell == NONE
        if not wins and score == best.score:
            wins = mix(stream, ledger.cells[cell].key) > mix(stream, ledger.cells[best.cell].key)
        if wins:
            best = Best(score, cell)
    return best


@kernel
def normals(ledger: Ledger, block: Record, among: Lanes, stream: int) -> Lanes:
    """A standard normal draw for some of a block's cells. It goes by the cell's id, not by its lane."""
    draws = lane_numbers() * 0.0
    for lane in each(among):
        draws = where(lane_numbers() == lane, normal(stream, ledger.cells[block.cell[lane]].key), draws)
    return draws
