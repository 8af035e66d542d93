"""Algorithm 3, the CLUB rule: a rate measured here bounds the rates further out along the same beam."""

import numpy as np

from uactl.core.policies.paper.tables import TILE_AREA, Paper, Square
from uactl.core.policies.paper.wedge import list_wedge
from uactl.core.state.jit import kernel
from uactl.core.state.records import State
from uactl.core.state.tables import NONE, Record


@kernel
def club_rule(paper: Paper, state: State, sample: Record, square: Square, context: int) -> None:
    """`square` and `context` are D_i. Rates are shares of R_max."""
    settings, j = paper.settings[0], sample.cell
    p = settings.infraction_probability
    s = np.float32((1 - p) * sample.rate + p)  # eq. (17)
    d_omega = paper.pairs[: list_wedge(paper, state, sample, square, context)]
    for pair in d_omega:
        bound, d = paper.bounds.rows[pair // TILE_AREA], pair % TILE_AREA
        n, phi, phi_inf = bound.count, bound.average, paper.lowest[bound.tile, j]
        was_lowest = phi[d] == phi_inf[d]
        n[d] += 1
        phi[d] += (s - phi[d]) / n[d]
        phi_inf[d] = min(phi_inf[d], phi[d])
        if settings.lowest_is_current and was_lowest:
            phi_inf[d] = _lowest_current_mean(paper, bound.tile, d, j)


@kernel
def _lowest_current_mean(paper: Paper, tile: int, d: int, j: int) -> float:
    """Eq. (16) as written. Algorithm 3 only ever lowers it, so that one deep fade can bar a cell for good."""
    lowest, row = 1.0, paper.first_bounds[tile, j]
    while row != NONE:
        bound = paper.bounds.rows[row]
        if bound.count[d] > 0:
            lowest = min(lowest, bound.average[d])
        row = bound.next
    return lowest
