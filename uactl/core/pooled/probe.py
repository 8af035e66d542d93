"""Where to send the period's pilot."""

from uactl.core.blocks import by_cell
from uactl.core.choosing import better, nobody
from uactl.core.jit import kernel
from uactl.core.lanes import Lanes, count, highest, load, maximum, minimum, where
from uactl.core.ledger import Ledger
from uactl.core.pooled.vehicle import corrected_rate, worth
from uactl.core.tables import Array, Record


@kernel
def most_telling(ledger: Ledger, ticket: Record, offers: Array, per_typical: float) -> int:
    """The cell whose pilot is likeliest to change the choice: the least sure, for its gap to its rival."""
    settings = ledger.settings[0]
    values = _values(ledger, ticket, offers[0])
    later = _values(ledger, ticket, offers[1]) if len(offers) > 1 else values * 0
    higher, lower = maximum(values, later), minimum(values, later)
    top = highest(higher)
    runner_up = top if count(higher == top) > 1 else highest(where(higher == top, lower, higher))

    probe = nobody()
    for block in offers:
        cells = load(block.cell)
        rate, spread = load(block.rate) * per_typical, load(block.spread) * per_typical
        gap = (top - where(values == top, runner_up, values)) * per_typical + settings.tie
        variance = settings.scatter * rate + settings.curiosity * spread * spread
        unknown = 1 - by_cell(ledger.weights[ticket.vehicle], cells)
        probe = better(probe, block, cells >= 0, variance * unknown / (gap * gap), ledger, ticket.stream)
        values = later
    return probe.cell


@kernel
def _values(ledger: Ledger, ticket: Record, block: Record) -> Lanes:
    shortfall = by_cell(ledger.shortfalls[ticket.vehicle], load(block.cell))
    value = worth(ledger.settings[0], ticket, block, corrected_rate(ticket, block, shortfall))
    return where(load(block.cell) >= 0, value, 0.0)
