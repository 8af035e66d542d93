"""Algorithm 4: each vehicle's Thompson sampling over the competitive cells."""

import math

from uactl.core.blocks import by_cell
from uactl.core.choosing import normals
from uactl.core.jit import kernel
from uactl.core.lanes import Lanes, double, load, maximum, where
from uactl.core.ledger import Ledger, Rule, is_handover
from uactl.core.streams import mix
from uactl.core.tables import Record


@kernel
def sampled_rate(ledger: Ledger, ticket: Record, block: Record, among: Lanes, remembers: bool) -> Lanes:
    """Z_j, of which the vehicle takes the greatest."""
    settings, cells = ledger.settings[0], load(block.cell)
    shortfall = by_cell(ledger.shortfalls[ticket.vehicle], cells) * remembers  # mu^TS_j
    pulls = double(by_cell(ledger.weights[ticket.vehicle], cells) * remembers)  # n^TS_j
    rate = double(load(block.rate) - shortfall)
    loss = settings.handover_cost * double(is_handover(ticket.previous, cells))
    # S_j, eq. (27), but a handover never flatters a negative rate.
    predicted = rate - loss * maximum(rate, 0.0)
    sigma = settings.ts_alpha / (pulls + 1)
    sample = predicted + sigma * normals(ledger, block, among, mix(ticket.stream, 3))
    comes_first = (pulls == 0) & (settings.rule == Rule.TS)  # with no map to go by, untried cells do
    return where(comes_first, math.inf, sample)


@kernel
def record_pull(ledger: Ledger, vehicle: int, cell: int, offered: float, rate: float) -> None:
    """Lines 6 and 7. `rate` has the handover loss divided out."""
    shortfalls, pulls = ledger.shortfalls[vehicle], ledger.weights[vehicle]
    pulls[cell] += 1
    shortfalls[cell] += (offered - rate - shortfalls[cell]) / pulls[cell]
