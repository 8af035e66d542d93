"""Algorithm 4: each vehicle's Thompson sampling over the competitive cells. An offer's rate is mu_{D,j}."""

import math

from uactl.core.policies.choosing import NOBODY, better, has_competitive
from uactl.core.policies.paper.tables import Paper
from uactl.core.state.jit import kernel
from uactl.core.state.records import State, is_handover, is_usable
from uactl.core.state.streams import mix, normal
from uactl.core.state.tables import Array, Record
from uactl.core.state.tickets import is_on_trip


@kernel
def greatest_sample(paper: Paper, state: State, ticket: Record, offers: Array) -> int:
    """Lines 1 to 5: the cell to communicate with."""
    settings, zeta = paper.settings[0], state.settings[0].handover_cost
    remembers, competitive = is_on_trip(state, ticket), has_competitive(state, offers)
    best = NOBODY
    for offer in offers:
        if offer.competitive == competitive and is_usable(state, offer.cell):  # j in C
            pull = paper.pulls[ticket.vehicle, offer.cell]
            n, mu_ts = (pull.count, pull.shortfall) if remembers else (0.0, 0.0)
            rate = offer.rate - mu_ts
            # Eq. (27), but a handover never flatters a negative rate.
            s = rate - zeta * is_handover(ticket.previous, offer.cell) * max(rate, 0.0)
            sigma = settings.ts_alpha / (n + 1)
            z = s + sigma * normal(mix(ticket.stream, 3), state.cells[offer.cell].key)
            if n == 0 and not settings.has_map:  # with no map to go by, untried cells come first
                z = math.inf
            best = better(best, z, offer.cell, state.cells, mix(ticket.stream, 4))
    return best[1]


@kernel
def receive_reward(paper: Paper, ticket: Record, offer: Record, rate: float) -> None:
    """Lines 6 and 7. `rate` has the handover's loss divided out."""
    pull = paper.pulls[ticket.vehicle, offer.cell]
    pull.count += 1
    pull.shortfall += (offer.rate - rate - pull.shortfall) / pull.count
