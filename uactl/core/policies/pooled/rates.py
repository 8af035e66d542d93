"""The mean rate at a place, pooled over nested squares."""

import math
from typing import NamedTuple

from uactl.core.policies.pooled.risk import add_try
from uactl.core.policies.pooled.squares import epoch_of, weigh
from uactl.core.policies.pooled.tables import EMPTY, FINE, GRID, MOTION, TERMS, Pooled
from uactl.core.state.jit import kernel
from uactl.core.state.records import State
from uactl.core.state.screening import top_rate
from uactl.core.state.tables import NONE, Array, Record

_HEAVIEST = 65_536  # beyond this, single precision would round new samples away
_PRIOR_SAMPLES = 3.0
_RATE_BEFORE_ANY = 0.25
_MOST_TYPICAL = 3.0  # times the mean, however heavy the tail of the rates
_NOTHING = 1e-6  # in typical rates: as good as no rate, but safe to divide by
# A mean so many times the fleet's top rate comes from an absurd one that arrived before any could be told.
_POISONED = 8.0


class Scale(NamedTuple):
    mean: float
    typical: float  # the mean weighted by rate, which dead spots do not drag down
    per_typical: float


@kernel
def has_scale(overall: Record) -> bool:
    """Whether any rate has been seen. Until then a prediction is a guess that nothing should be fitted to."""
    return bool(overall.squares >= 1e-60)


@kernel
def scale_of(overall: Record) -> Scale:
    if not has_scale(overall):
        return Scale(_RATE_BEFORE_ANY, _RATE_BEFORE_ANY, 1 / _RATE_BEFORE_ANY)
    mean = overall.total / overall.count
    typical = min(overall.squares / overall.total, _MOST_TYPICAL * mean)
    return Scale(mean, typical, 1 / typical)


@kernel
def distance_band(settings: Record, site: Record, context: Record) -> int:
    """NONE where either has no position."""
    area = (context.x_m - site.x_m) ** 2 + (context.y_m - site.y_m) ** 2 + 100
    return int(math.log2(area)) if context.placed and area * settings.by_distance > 0 else NONE  # not NaN


@kernel
def prior_rate(pooled: Pooled, scale: Scale, cell: int, band: int) -> float:
    """The rate of a place never seen: that of cells at this distance, or else partly that of this cell."""
    moments = pooled.by_cell[cell] if band == NONE else pooled.by_distance[band]
    rate: float = (moments.total + _PRIOR_SAMPLES * scale.mean) / (moments.count + _PRIOR_SAMPLES)
    return scale.mean + float(pooled.settings[0].own_share) * (rate - scale.mean) if band == NONE else rate


@kernel
def prior_risk(pooled: Pooled, cell: int, band: int) -> float:
    overall, moments = pooled.overall[0], pooled.by_cell[cell] if band == NONE else pooled.by_distance[band]
    risk = (overall.lost + pooled.settings[0].first_risk) / (overall.tries + 1)
    return float((moments.lost + _PRIOR_SAMPLES * risk) / (moments.tries + _PRIOR_SAMPLES))


@kernel
def pooled_rate(
    sums: Array, settings: Record, scale: Scale, rows: Array, slot: int, prior: float
) -> tuple[float, float]:
    """The mean rate, and the doubt about it: about 1 for a place never seen, and falling with the samples.

    Each square's mean is shrunk toward that of the square around it. A cell without a slot has no samples.
    """
    rate, doubt = prior, 1.0
    for level in range(FINE + 1):
        square = sums[EMPTY if slot == NONE else rows[level]]
        share = 1 / (float(square.weight[slot]) + settings.shrinkage)
        rate = (float(square.total[slot]) + settings.shrinkage * rate) * share
        doubt = (doubt + settings.roughness) * settings.shrinkage * share
    if slot != NONE and sums[rows[MOTION]].weight[slot] > 0:
        rate *= _motion_factor(sums[rows[MOTION]], sums[rows[GRID]], settings, scale, slot)
    return rate, doubt


@kernel
def pooled_miss(sums: Array, settings: Record, rows: Array, slot: int) -> float:
    """The mean of log(rate / what the curve made of the signal), shrunk in the same way."""
    miss = 0.0
    for level in range(GRID + 1):
        square = sums[EMPTY if slot == NONE else rows[level]]
        miss = (float(square.miss[slot]) + settings.miss_shrinkage * miss) / (
            float(square.weight[slot]) + settings.miss_shrinkage
        )
    return miss


@kernel
def add_rate(pooled: Pooled, state: State, rows: Array, slot: int, sample: Record, miss: float) -> None:
    settings, highest = pooled.settings[0], _POISONED * top_rate(state)
    epoch, present = epoch_of(settings, sample.fleet_s), epoch_of(settings, state.tally[0].now_s)
    for row in rows:
        weight, sums = weigh(pooled, row, epoch, present), pooled.sums[row]
        kept = 0.5 if sums.weight[slot] > _HEAVIEST else 1.0
        kept = 0.0 if sums.total[slot] > highest * sums.weight[slot] else kept
        sums.weight[slot] = sums.weight[slot] * kept + weight
        sums.total[slot] = sums.total[slot] * kept + weight * sample.rate
        sums.miss[slot] = sums.miss[slot] * kept + weight * miss
        add_try(
            sums,
            settings,
            slot,
            weight * (settings.loss_weight if sample.rate == 0 else 1.0),
            sample.rate == 0,
        )


@kernel
def add_prior(pooled: Pooled, state: State, band: int, sample: Record, doubt: float) -> None:
    highest = _POISONED * top_rate(state)
    if pooled.overall[0].squares > highest * pooled.overall[0].total:
        _forget_fits(pooled)
    _count(pooled.overall[0], sample.rate, doubt)
    _count(pooled.by_cell[sample.cell] if band == NONE else pooled.by_distance[band], sample.rate, doubt)


@kernel
def is_poisoned(state: State, rate: float) -> bool:
    return bool(rate > _POISONED * top_rate(state))


@kernel
def _motion_factor(motion: Record, grid: Record, settings: Record, scale: Scale, slot: int) -> float:
    """How this heading and speed compare with all of them in the grid square, as far as the evidence goes."""
    all_weight, all_total = grid.weight[slot] * 1.0, grid.total[slot] * scale.per_typical
    # A square ages when it is taught, so a motion that is long unused may outweigh the square that holds it.
    weight = min(motion.weight[slot], all_weight)
    total = min(motion.total[slot] * scale.per_typical, all_total)
    expected = weight * (all_total + _NOTHING * all_weight)
    difference = (total * all_weight - expected) / (expected + 1e-30)
    evidence = min(difference * expected * difference, 1e18)  # in variances, times `all_weight`
    enough = settings.motion_evidence * all_weight
    return float(1 + difference * evidence * evidence / (evidence * evidence + enough * enough + 1e-30))


@kernel
def _forget_fits(pooled: Pooled) -> None:
    """All of them went by the poisoned scale. A square is cleared when it is next taught."""
    _clear(pooled.overall[0])
    for moments in pooled.by_distance:
        _clear(moments)
    for cell in range(len(pooled.by_cell)):
        _clear(pooled.by_cell[cell])
        pooled.conditions[cell].cross = pooled.conditions[cell].square = pooled.conditions[cell].factor = 0.0
    for curve in pooled.curves:
        for i in range(TERMS):
            curve.change[i] = 0.0
            for j in range(TERMS):
                curve.learned[i, j] = 0.0


@kernel
def _clear(moments: Record) -> None:
    moments.count = moments.total = moments.squares = 0.0


@kernel
def _count(moments: Record, rate: float, doubt: float) -> None:
    moments.count += 1
    moments.total += rate
    moments.squares += rate * rate
    moments.tries += doubt
    moments.lost += doubt * (rate == 0)
