"""The chance that a cell does not hold the link: by the place, and by how far it is below the other cells."""

import math

from uactl.core.policies.pooled.tables import EMPTY, SPOT, Pooled
from uactl.core.state.jit import kernel
from uactl.core.state.tables import NONE, Array, Record

_UNEXPLAINED = 0.01  # the share of links that are lost for neither reason
_MOST_TOLERANCE = 2.5


@kernel
def pooled_risk(sums: Array, settings: Record, rows: Array, slot: int, prior: float) -> float:
    """The share of its tries that the cell lost here, each square's shrunk toward the one around it."""
    risk, shrinkage = prior, settings.risk_shrinkage
    for level in range(SPOT + 1):
        square = sums[EMPTY if slot == NONE else rows[level]]
        risk = (float(square.lost[slot]) + shrinkage * risk) / (float(square.tries[slot]) + shrinkage)
    return risk


@kernel
def add_try(sums: Record, settings: Record, slot: int, weight: float, is_lost: bool) -> None:
    kept = 0.75 if sums.tries[slot] > settings.most_reports else 1.0
    sums.tries[slot] = sums.tries[slot] * kept + weight
    sums.lost[slot] = sums.lost[slot] * kept + weight * is_lost


@kernel
def tolerance_db(pooled: Pooled) -> float:
    return float(pooled.settings[0].tolerance_db * math.exp(pooled.radio[0].tolerance))


@kernel
def drowning_risk(gap_db: float, tolerance_db: float) -> float:
    """gap^4 / (gap^4 + tolerance^4), where the gap is the cell's signal below the sum of all others."""
    odds = (max(gap_db, 0.0) / tolerance_db) ** 4
    return odds / (1 + odds)


@kernel
def note_link(pooled: Pooled, outlook: Record, is_lost: bool) -> None:
    """Raise the tolerance a little for a link that held, and lower it for a loss that the gap explains."""
    radio, drowning = pooled.radio[0], drowning_risk(outlook.gap_db, tolerance_db(pooled))
    blame = drowning / (drowning + outlook.risk + _UNEXPLAINED)
    step = pooled.settings[0].tolerance_step * (-blame * (1 - drowning) if is_lost else drowning)
    radio.tolerance = min(max(radio.tolerance + step, -_MOST_TOLERANCE), _MOST_TOLERANCE)
