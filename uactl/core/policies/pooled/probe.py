"""Where to send the period's pilot."""

from uactl.core.policies.choosing import NOBODY, better
from uactl.core.policies.pooled.tables import Pooled
from uactl.core.policies.pooled.vehicle import worth
from uactl.core.state.jit import kernel
from uactl.core.state.records import State
from uactl.core.state.tables import Array, Record


@kernel
def most_telling(pooled: Pooled, state: State, ticket: Record, offers: Array, per_typical: float) -> int:
    """The cell whose pilot is likeliest to change the choice: the least sure, for its gap to its rival."""
    settings, links, values = pooled.settings[0], pooled.links[ticket.vehicle], pooled.scratch[0]
    top = runner_up = 0.0
    for place, offer in enumerate(offers):
        if offer.competitive:
            value = values[place] = worth(pooled, state, ticket, offer, links[offer.cell], 0.0, True)
            top, runner_up = max(top, value), max(runner_up, min(top, value))

    probe = NOBODY
    for place, offer in enumerate(offers):
        if offer.competitive:
            gap = (top - (runner_up if values[place] == top else values[place])) * per_typical + settings.tie
            rate, spread = offer.rate * per_typical, offer.spread * per_typical
            variance = (settings.scatter * rate + settings.curiosity * spread**2) * (
                1 - links[offer.cell].weight
            )
            probe = better(probe, variance / (gap * gap), offer.cell, state.cells, ticket.stream)
    return probe[1]
