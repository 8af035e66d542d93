"""The chance that a cell does not hold the link: by the place, and by how far it is below the other cells."""

import math

from uactl.core.policies.pooled.curve import NATS_PER_DB
from uactl.core.policies.pooled.tables import EMPTY, SPOT, Pooled
from uactl.core.state.jit import kernel
from uactl.core.state.tables import NONE, Array, Record

LIKELY = 0.5  # below this risk, a cell is likely to hold

_UNEXPLAINED = 0.01  # the share of links that are lost for neither reason
_MOST_TOLERANCE = 2.5
_CALM, _CHASTENED = 300.0, -1e6  # reports


@kernel
def pooled_risk(sums: Array, settings: Record, rows: Array, slot: int, prior: float) -> float:
    """The share of its tries that the cell lost here, each square's shrunk toward the one around it.

    A square's tries leave out those of the next one in, or a single report would count five times.
    """
    risk, shrinkage = prior, settings.risk_shrinkage
    for level in range(SPOT + 1 if slot != NONE else 0):
        square, inner = sums[rows[level]], sums[EMPTY if level == SPOT else rows[level + 1]]
        tries = max(float(square.tries[slot]) - float(inner.tries[slot]), 0.0)
        lost = min(max(float(square.lost[slot]) - float(inner.lost[slot]), 0.0), tries)
        risk = (lost + shrinkage * risk) / (tries + shrinkage)
    return risk


@kernel
def add_try(sums: Record, settings: Record, slot: int, weight: float, is_lost: bool) -> None:
    kept = 0.75 if sums.tries[slot] > settings.most_reports else 1.0
    sums.tries[slot] = sums.tries[slot] * kept + weight
    sums.lost[slot] = sums.lost[slot] * kept + weight * is_lost


@kernel
def tolerance_db(pooled: Pooled) -> float:
    """A fleet that never meets a gap would never learn what it can bear, so after a calm it dares more."""
    radio = pooled.radio[0]
    daring = min(max(radio.calm / _CALM, 1.0), 2.0)
    return float(pooled.settings[0].tolerance_db * max(math.exp(radio.tolerance), daring))


@kernel
def drowning_risk(gap_db: float, tolerance_db: float) -> float:
    """gap^4 / (gap^4 + tolerance^4), where the gap is the cell's signal below the sum of all others."""
    odds = (max(gap_db, 0.0) / tolerance_db) ** 4
    return odds / (1 + odds)


@kernel
def note_gap(pooled: Pooled, trip: Record, report: Record, place: int, elapsed_s: float) -> None:
    """Learn from the serving cell's gap in a report. Since a link takes some seconds to fail, only a gap
    that it has borne for that long raises the tolerance."""
    settings, radio, others = pooled.settings[0], pooled.radio[0], 1e-9
    for other in range(report.heard):
        if other != place:
            others += math.exp((float(report.rsrp_dbm[other]) - float(report.rsrp_dbm[place])) * NATS_PER_DB)
    gap_db = max(math.log(others) / NATS_PER_DB, 0.0)
    trip.borne_db = min(trip.borne_db + gap_db * elapsed_s / settings.borne_s, gap_db)
    if report.heard > 1:
        radio.calm = 0.9 * radio.calm if gap_db > 0 and radio.calm > 0 else min(radio.calm + 1, 3 * _CALM)
    if trip.is_carried:
        learned_db = settings.tolerance_db * math.exp(radio.tolerance)
        excess = min(max(2 * trip.borne_db / learned_db - 1, 0.0), 1.0)
        _shift(radio, settings.tolerance_rise * excess * min(elapsed_s, 1.0))
    else:
        note_loss(pooled, gap_db, 0.0)


@kernel
def note_loss(pooled: Pooled, gap_db: float, other_risk: float) -> None:
    """Lower the tolerance for a link that carried nothing, as far as its gap explains that."""
    drowning = drowning_risk(gap_db, tolerance_db(pooled))
    blame = drowning / (drowning + other_risk + _UNEXPLAINED)
    pooled.radio[0].calm = _CHASTENED if gap_db > 0 else pooled.radio[0].calm
    _shift(pooled.radio[0], -pooled.settings[0].tolerance_fall * blame * (1 - drowning))


@kernel
def _shift(radio: Record, step: float) -> None:
    radio.tolerance = min(max(radio.tolerance + step, 0.0), _MOST_TOLERANCE)
