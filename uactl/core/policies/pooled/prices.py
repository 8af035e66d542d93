"""What an offer is worth beside its rate. Every price is in log rate, and their sum becomes its bonus."""

import math

from uactl.core.policies.pooled.crowd import UNIT
from uactl.core.policies.pooled.curve import Curve, din
from uactl.core.policies.pooled.outlook import biased, loudness
from uactl.core.policies.pooled.rates import has_scale
from uactl.core.policies.pooled.reports import step_s
from uactl.core.policies.pooled.risk import LIKELY
from uactl.core.policies.pooled.tables import SECTORS, Pooled
from uactl.core.state.jit import kernel
from uactl.core.state.records import State
from uactl.core.state.tables import NONE, Record

_MOST, _MOST_QUIET = 14.0, 3.0
_NEGLIGIBLE = 0.1  # a change of this share in noise and interference


@kernel
def add_bonus(
    pooled: Pooled, state: State, ticket: Record, offer: Record, place: int, curve: Curve, ahead: Record
) -> None:
    """`ahead` has the sums of the square that the vehicle is about to enter."""
    settings, outlook = pooled.settings[0], pooled.outlooks[ticket.row, place]
    cell, slot = offer.cell + 0, pooled.periods[ticket.row].slots[place]
    # A failed handover's silence lasts for seconds, so it costs the more periods the shorter they are.
    move_loss = settings.move_loss / min(max(state.settings[0].period_s, 0.1), 2.0)
    loss = outlook.whole_risk * (settings.stay_loss if cell == ticket.previous else move_loss)
    if slot != NONE:
        loss += settings.ahead_loss * float(ahead.lost[slot]) / (float(ahead.tries[slot]) + 1.0)
    loss *= 1.0 if settings.is_fair else settings.sum_caution
    loss += _cost_to_others(pooled, curve, cell, outlook) if outlook.whole_risk < LIKELY else curve.sharing
    gain = min(max(_for_staying(pooled, state, ticket, cell, outlook) - loss, -_MOST), _MOST)
    offer.bonus = offer.rate * (math.exp(gain) * _favour(curve, state.cells[cell], outlook) - 1)


@kernel
def _for_staying(pooled: Pooled, state: State, ticket: Record, cell: int, outlook: Record) -> float:
    """Pilots show what a move would bring, so while they arrive the cost of a handover is enough."""
    settings, trip, report = pooled.settings[0], pooled.trips[ticket.vehicle], state.reports[ticket.vehicle]
    if cell != ticket.previous:
        if cell != trip.left:
            return 0.0
        lately = math.exp(-abs(ticket.time_s - trip.left_s) / settings.return_s)
        return float(-settings.return_loss * lately * (1 - trip.piloted))
    # Where reports come several times a period, waiting costs little: a gap may pass before it does harm.
    often = max(1 - step_s(pooled.radio[0], state) / state.settings[0].period_s, 0.0)
    patience = settings.patience * often * max(1 - trip.borne_db / settings.patience_db, 0.0)
    gain = (settings.stay + patience) * (1 - trip.piloted)
    if math.isnan(outlook.signal_dbm) and not has_scale(pooled.overall[0]):
        gain += settings.stay_loss  # nothing is known yet
    if report.heard > 0 and report.cells[0] == cell and ticket.time_s - report.time_s < settings.shortfall_s:
        # The strongest cell's period without data was no lost link, so undo the vehicle's shunning of it.
        gain += settings.failure_loss * pooled.links[ticket.vehicle, cell].failed
    return float(gain)


@kernel
def _cost_to_others(pooled: Pooled, curve: Curve, cell: int, outlook: Record) -> float:
    """The sum of log rates that the cell's vehicles lose if this one joins them, and not some other cell.

    They lose turns. But they hear it in either case, so where cells serve in turn they also gain quiet.
    """
    settings, whole, quiet = pooled.settings[0], pooled.crowds[cell, SECTORS], 0.0
    leak = settings.sector_leak
    # Nobody gains who hears it as much either way, or hardly at all beside the others.
    spared = (curve.outside - curve.inside) * loudness(outlook)
    least = din(curve, leak * whole.outside / UNIT, 0.0)
    for sector in range(SECTORS if whole.count and spared > _NEGLIGIBLE * least else 0):
        group = pooled.crowds[cell, sector]  # each of whose vehicles is taken to have their mean signal
        if group.count and (sector == outlook.sector or leak * spared > _NEGLIGIBLE * least):
            heard = loudness(outlook) * (1.0 if sector == outlook.sector else leak)
            outside = group.outside + leak * (whole.outside - group.outside)
            inside = group.inside * (1 - 1 / group.count) + leak * (whole.inside - group.inside)
            before = din(curve, outside / UNIT, inside / UNIT)
            apart, together = before + curve.outside * heard, before + curve.inside * heard
            snr = math.exp(group.nats / (group.count * UNIT))
            quiet += group.count * math.log(math.log1p(snr / together) / math.log1p(snr / apart))
    turns = curve.sharing * outlook.load / (outlook.load + 0.45)  # within 0.02 of n log(1 + 1 / n)
    cost = settings.load_price * turns - settings.quiet_price * min(quiet, _MOST_QUIET)
    if (
        not settings.is_fair and whole.count
    ):  # a sum weighs their loss by how their rates compare with its own
        cost *= min(whole.nats / (whole.count * UNIT * math.log1p(outlook.snr)), 4.0)
    return float(cost)


@kernel
def _favour(curve: Curve, site: Record, outlook: Record) -> float:
    """The factor on its rate that a cell's bias would bring, were it real."""
    if not site.bias_db:
        return 1.0
    noise = din(curve, outlook.outside, outlook.inside)
    return math.log1p(biased(site, outlook.snr) / noise) / math.log1p(outlook.snr / noise)
