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
    settings, links = pooled.settings[0], pooled.links[ticket.vehicle]
    top = runner_up = 0.0
    for offer in offers:
        value = worth(pooled, state, ticket, offer, links[offer.cell], 0.0, True)
        top, runner_up = max(top, value), max(runner_up, min(top, value))

    probe = NOBODY
    for offer in offers:
        value = worth(pooled, state, ticket, offer, links[offer.cell], 0.0, True)
        gap = (top - (runner_up if value == top else value)) * per_typical + settings.tie
        variance = (
            settings.scatter * offer.rate * per_typical
            + settings.curiosity * (offer.spread * per_typical) ** 2
        )
        score = offer.competitive * variance * (1 - links[offer.cell].weight) / (gap * gap)
        probe = better(probe, score, offer.cell, state.cells, ticket.stream)
    return probe[1]
