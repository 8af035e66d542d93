"""The mean rate at a place, pooled over nested squares. These are sums, so samples may come in any order."""

import math
from typing import NamedTuple

import numpy as np

from uactl.core.jit import kernel
from uactl.core.ledger import Ledger
from uactl.core.model import Sample
from uactl.core.pooled.roster import claim_lane, open_region
from uactl.core.pooled.tables import LANES, Keys, Pooled
from uactl.core.tables import NONE, Record, add, find

_EPOCHS_PER_HALF_LIFE = 4
# However long the pause, and whichever way the clock jumps, a square keeps a quarter of its weight. That is
# what lets last year's drive log, or a simulation, start a controller off.
_LONGEST_GAP = 2 * _EPOCHS_PER_HALF_LIFE
_HEAVIEST = 65_536  # beyond this, single precision would round new samples away
_PRIOR_SAMPLES = 3.0
_RATE_BEFORE_ANY = 0.25


class Rows(NamedTuple):
    """The rows of `Keys`, NONE where there are no samples."""

    region: int
    block: int
    grid: int
    finest: int
    motion: int


class Scale(NamedTuple):
    mean: float
    typical: float  # the mean weighted by rate, which dead spots do not drag down


@kernel
def scale_of(model: Pooled) -> Scale:
    sums = model.overall[0]
    if sums.squares < 1e-60:
        return Scale(_RATE_BEFORE_ANY, _RATE_BEFORE_ANY)
    return Scale(sums.total / sums.count, sums.squares / sums.total)


@kernel
def rows_of(model: Pooled, keys: Keys) -> Rows:
    squares = model.squares
    return Rows(
        find(squares, keys.region),
        find(squares, keys.block),
        find(squares, keys.grid),
        find(squares, keys.finest),
        find(squares, keys.motion),
    )


@kernel
def prior_rate(model: Pooled, ledger: Ledger, scale: Scale, cell: int, x_m: float, y_m: float) -> float:
    """What cells give at this distance, or without a position, what this cell gives anywhere."""
    sums = model.priors[_prior_row(ledger, cell, x_m, y_m)]
    return float((sums.total + _PRIOR_SAMPLES * scale.mean) / (sums.count + _PRIOR_SAMPLES))


@kernel
def pooled_rate(
    model: Pooled, settings: Record, scale: Scale, rows: Rows, lane: int, prior: float
) -> tuple[float, float]:
    """The mean rate, and the doubt about it: about 1 for a place never seen, and falling with the samples."""
    rate, doubt = prior, 1.0
    for row in (rows.region, rows.block, rows.grid, rows.finest):
        weight, total = sums_in(model, row, lane)
        share = 1 / (weight + settings.shrinkage)
        rate = (total + settings.shrinkage * rate) * share
        doubt = (doubt + settings.roughness) * settings.shrinkage * share
    return rate * _motion_factor(model, settings, scale, rows, lane), doubt


@kernel
def sums_in(model: Pooled, row: int, lane: int) -> tuple[float, float]:
    if row == NONE or lane == NONE:
        return 0.0, 0.0
    lanes = model.squares.rows[row].lanes
    return np.float64(lanes[lane, 0]), np.float64(lanes[lane, 1])


@kernel
def make_room(model: Pooled, ledger: Ledger, keys: Keys, sample: Sample) -> tuple[Rows, int]:
    """A sample's rows and lane, added if need be. When the table is full, wider squares still learn."""
    row = find(model.regions, keys.region)
    if row == NONE and model.squares.used[0] < len(model.squares.rows):
        row = add(model.regions, keys.region)
        if row != NONE:
            open_region(model, ledger, model.regions.rows[row], sample.x_m, sample.y_m)
    rows, lane = Rows(NONE, NONE, NONE, NONE, NONE), NONE
    if row != NONE:
        rows = Rows(
            _square(model, keys.region, row),
            _square(model, keys.block, row),
            _square(model, keys.grid, row),
            _square(model, keys.finest, row),
            _square(model, keys.motion, row),
        )
        lane = claim_lane(model, model.regions.rows[row], sample.cell)
    ledger.tally[0].contexts_refused += rows.finest == NONE or rows.motion == NONE
    return rows, lane


@kernel
def add_sample(model: Pooled, ledger: Ledger, rows: Rows, lane: int, sample: Sample) -> None:
    _count(model.overall[0], sample.rate)
    _count(model.priors[_prior_row(ledger, sample.cell, sample.x_m, sample.y_m)], sample.rate)
    epoch = math.floor(sample.time_s / ledger.settings[0].memory_s * _EPOCHS_PER_HALF_LIFE)
    for row in rows:
        if row != NONE:
            square = model.squares.rows[row]
            weight = 1.0 if square.epoch == epoch else _age(square, epoch)
            kept = 0.5 if square.lanes[lane, 0] > _HEAVIEST else 1.0
            square.lanes[lane, 0] = square.lanes[lane, 0] * kept + weight
            square.lanes[lane, 1] = square.lanes[lane, 1] * kept + weight * sample.rate


@kernel
def _motion_factor(model: Pooled, settings: Record, scale: Scale, rows: Rows, lane: int) -> float:
    """How this heading and speed compare with all of them in the grid square, as far as the evidence goes."""
    weight, total = sums_in(model, rows.motion, lane)
    all_weight, all_total = sums_in(model, rows.grid, lane)
    expected = weight * all_total + 1e-100
    difference = (total * all_weight - weight * all_total) / expected
    evidence = (difference * difference * expected / (all_weight * scale.typical + 1e-100)) ** 2
    return float(1 + difference * evidence / (evidence + settings.motion_evidence**2))


@kernel
def _prior_row(ledger: Ledger, cell: int, x_m: float, y_m: float) -> int:
    site = ledger.cells[cell]
    if math.isnan(site.x_m) or not ledger.settings[0].by_distance:
        return cell
    return len(ledger.cells) + octave((site.x_m - x_m) ** 2 + (site.y_m - y_m) ** 2 + 100)


@kernel
def _count(sums: Record, rate: float) -> None:
    sums.count += 1
    sums.total += rate
    sums.squares += rate * rate


@kernel
def octave(value: float) -> int:
    """floor(log2(value)), read from the exponent's bits."""
    return int(np.float64(value).view(np.int64) >> 52) - 1023


@kernel
def _square(model: Pooled, key: int, region: int) -> int:
    row = find(model.squares, key)
    if row == NONE:
        row = add(model.squares, key)
        if row != NONE:
            square, head = model.squares.rows[row], model.regions.rows[region]
            square.region, square.next, head.first_square = region, head.first_square, row
            square.epoch = -(2**62)
    return row


@kernel
def _age(square: Record, epoch: int) -> float:
    """Bring a square up to `epoch`, or if the sample is the older one, return its smaller weight."""
    kept: float = 0.5 ** (min(abs(epoch - square.epoch), _LONGEST_GAP) / _EPOCHS_PER_HALF_LIFE)
    if 0 < square.epoch - epoch <= _LONGEST_GAP:
        return kept
    square.epoch = epoch
    for lane in range(LANES):
        square.lanes[lane, 0] *= kept
        square.lanes[lane, 1] *= kept
    return 1.0
