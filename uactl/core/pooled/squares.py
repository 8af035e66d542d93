"""The mean rate at a place, pooled over nested squares. These are sums, so samples may come in any order."""

import math
from typing import NamedTuple

from uactl.core.jit import as_row, kernel, widened
from uactl.core.lanes import Lanes, gather, load, minimum, octave, single, store, where
from uactl.core.ledger import MAP_ROWS, Ledger
from uactl.core.model import Sample
from uactl.core.pooled.roster import open_region
from uactl.core.pooled.tables import EMPTY, GRID_LEVEL, NO_BRANCH, Pooled, branch_of, keys_of, motion_of
from uactl.core.tables import NONE, Array, Record, add, find

_EPOCHS_PER_HALF_LIFE = 4
# However long the pause, and whichever way the clock jumps, a square keeps a quarter of its weight. That is
# what lets last year's drive log, or a simulation, start a controller off.
_LONGEST_GAP = 2 * _EPOCHS_PER_HALF_LIFE
_HEAVIEST = 65_536  # beyond this, single precision would round new samples away
_MOTION = MAP_ROWS - 1  # its place among a context's rows
_PRIOR_SAMPLES = 3.0
_RATE_BEFORE_ANY = 0.25
_NOTHING = 1e-6  # in typical rates: as good as no rate, but safe to divide by


class Rows(NamedTuple):
    """The rows of `Keys`, EMPTY where there are no samples."""

    region: int
    block: int
    grid: int
    finest: int
    motion: int


NO_ROWS = Rows(EMPTY, EMPTY, EMPTY, EMPTY, EMPTY)


class Scale(NamedTuple):
    mean: float
    typical: float  # the mean weighted by rate, which dead spots do not drag down
    per_typical: float


@kernel
def has_scale(model: Pooled) -> bool:
    """Whether any rate has been seen. Until then a prediction is a guess that nothing should be fitted to."""
    return bool(model.overall[0].squares >= 1e-60)


@kernel
def scale_of(model: Pooled) -> Scale:
    sums = model.overall[0]
    if not has_scale(model):
        return Scale(_RATE_BEFORE_ANY, _RATE_BEFORE_ANY, 1 / _RATE_BEFORE_ANY)
    return Scale(sums.total / sums.count, sums.squares / sums.total, sums.total / sums.squares)


@kernel
def find_rows(model: Pooled, settings: Record, contexts: Array) -> None:
    """Go down to each context's squares, a level at a time. Until its turn, a row holds its branch."""
    for context in contexts:
        keys = keys_of(settings, context.x_m, context.y_m, context.speed_mps, context.heading_deg)
        context.rows[0] = model.rosters[find(model.regions, keys.region)].square
        context.rows[1], context.rows[2] = branch_of(keys.block), branch_of(keys.grid)
        context.rows[3] = branch_of(keys.finest)
        context.rows[_MOTION] = NO_BRANCH if math.isnan(context.heading_deg) else branch_of(keys.motion)
    for level in range(1, MAP_ROWS):
        parent = min(level - 1, GRID_LEVEL)
        for context in contexts:
            context.rows[level] = model.children[context.rows[parent], context.rows[level]]


@kernel
def rows_of(model: Pooled, settings: Record, ticket: Record) -> Rows:
    """A question without a heading left its motion open, and the ticket may have one from the last move."""
    if ticket.rows[_MOTION] == EMPTY:
        motion = motion_of(settings, ticket.speed_mps, ticket.heading_deg)
        ticket.rows[_MOTION] = model.children[ticket.rows[GRID_LEVEL], motion]
    return _as_rows(ticket.rows[:])


@kernel
def _as_rows(rows: Array) -> Rows:
    return Rows(widened(rows[0]), widened(rows[1]), widened(rows[2]), widened(rows[3]), widened(rows[4]))


@kernel
def prior_row(model: Pooled, settings: Record, cells: Lanes, east_m: Lanes, north_m: Lanes) -> Lanes:
    """The band of distances from the site, or for a site without a position, the cell itself."""
    area = east_m * east_m + north_m * north_m + 100
    by_distance = area * settings.by_distance > 0  # which NaN is not
    return where(by_distance, len(model.conditions) + octave(area), cells)


@kernel
def prior_rate(model: Pooled, settings: Record, scale: Scale, rows: Lanes) -> Lanes:
    """What cells give at this distance. Without a position, between this cell's mean and that of all."""
    total, count = single(gather(model.priors["total"], rows)), single(gather(model.priors["count"], rows))
    rate = (total + _PRIOR_SAMPLES * scale.mean) / (count + _PRIOR_SAMPLES)
    return where(rows < len(model.conditions), scale.mean + settings.own_share * (rate - scale.mean), rate)


@kernel
def pooled_rate(
    model: Pooled, settings: Record, scale: Scale, rows: Rows, lanes: Lanes, prior: Lanes
) -> tuple[Lanes, Lanes]:
    """The mean rate, and the doubt about it: about 1 for a place never seen, and falling with the samples."""
    rate, doubt = _shrunk(model.rates[as_row(rows.region)], settings, lanes, prior, 1.0)
    for row in (rows.block, rows.grid, rows.finest):
        rate, doubt = _shrunk(model.rates[as_row(row)], settings, lanes, rate, doubt)
    return rate * _motion_factor(model, settings, scale, rows, lanes), doubt


@kernel
def make_room(model: Pooled, ledger: Ledger, sample: Sample) -> Rows:
    """A sample's rows, added if need be. When the table is full, wider squares still learn."""
    if len(sample.rows):
        rows = _as_rows(sample.rows)
        if rows.finest != EMPTY and rows.motion != EMPTY:
            return rows
    keys = keys_of(ledger.settings[0], sample.x_m, sample.y_m, sample.speed_mps, sample.heading_deg)
    at = find(model.regions, keys.region)
    if at == NONE and model.used[0] + 1 < len(model.squares):
        at = add(model.regions, keys.region)
        if at != NONE:
            open_region(model, ledger, model.rosters[at], sample.x_m, sample.y_m)
            model.rosters[at].square = _add_square(model, at, keys.region)
    if at == NONE:
        return NO_ROWS
    region = widened(model.rosters[at].square)
    block = _child(model, at, region, keys.block)
    grid = _child(model, at, block, keys.grid)
    finest, motion = _child(model, at, grid, keys.finest), _child(model, at, grid, keys.motion)
    return Rows(region, block, grid, finest, motion)


@kernel
def add_sample(model: Pooled, settings: Record, rows: Rows, lane: int, prior: int, sample: Sample) -> None:
    _count(model.overall[0], sample.rate)
    _count(model.priors[as_row(prior)], sample.rate)
    epoch, lane = math.floor(sample.time_s / settings.memory_s * _EPOCHS_PER_HALF_LIFE), as_row(lane)
    for row in rows:
        if row != EMPTY:
            rates, weight = model.rates[as_row(row)], single(1)
            if model.epochs[as_row(row)] != epoch or rates.weight[lane] > _HEAVIEST:
                weight = single(_age(model, row, lane, epoch))
            rates.weight[lane] += weight
            rates.total[lane] += weight * single(sample.rate)


@kernel
def _shrunk(rates: Record, settings: Record, lanes: Lanes, rate: Lanes, doubt: Lanes) -> tuple[Lanes, Lanes]:
    """A square's mean and doubt, given its parent's."""
    share = 1 / (gather(rates.weight, lanes) + settings.shrinkage)
    mean = (gather(rates.total, lanes) + settings.shrinkage * rate) * share
    return mean, (doubt + settings.roughness) * settings.shrinkage * share


@kernel
def _motion_factor(model: Pooled, settings: Record, scale: Scale, rows: Rows, lanes: Lanes) -> Lanes:
    """How this heading and speed compare with all of them in the grid square, as far as the evidence goes."""
    motion, grid = model.rates[as_row(rows.motion)], model.rates[as_row(rows.grid)]
    all_weight, all_total = gather(grid.weight, lanes), gather(grid.total, lanes) * scale.per_typical
    # A square ages when it is taught, so a motion that is long unused may outweigh the square that holds it.
    weight = minimum(gather(motion.weight, lanes), all_weight)
    total = minimum(gather(motion.total, lanes) * scale.per_typical, all_total)
    expected = weight * (all_total + _NOTHING * all_weight)
    difference = (total * all_weight - expected) / (expected + 1e-30)
    evidence = minimum(difference * expected * difference, 1e18)  # in variances, times `all_weight`
    enough = settings.motion_evidence * all_weight
    return 1 + difference * (evidence * evidence / (evidence * evidence + enough * enough + 1e-30))


@kernel
def _count(sums: Record, rate: float) -> None:
    sums.count += 1
    sums.total += rate
    sums.squares += rate * rate


@kernel
def _child(model: Pooled, region: int, parent: int, key: int) -> int:
    if model.children[parent, branch_of(key)] == EMPTY:
        model.children[parent, branch_of(key)] = _add_square(model, region, key)
    return widened(model.children[parent, branch_of(key)])


@kernel
def _add_square(model: Pooled, region: int, key: int) -> int:
    """Its row, or EMPTY if the table is full."""
    row = int(model.used[0] + 1)
    if row == len(model.squares):
        return EMPTY
    model.used[0] = row
    square, head = model.squares[row], model.rosters[region]
    square.key, square.region, model.epochs[row] = key, region, -(2**62)
    square.next, head.first_square = head.first_square, row
    return row


@kernel
def _age(model: Pooled, row: int, lane: int, epoch: int) -> float:
    """Bring a square up to `epoch`, or if the sample is the older one, return its smaller weight."""
    rates, lateness = model.rates[row], model.epochs[row] - epoch
    if rates.weight[lane] > _HEAVIEST:
        rates.weight[lane] *= 0.5
        rates.total[lane] *= 0.5
    kept: float = 0.5 ** (min(abs(lateness), _LONGEST_GAP) / _EPOCHS_PER_HALF_LIFE)
    if 0 < lateness <= _LONGEST_GAP:
        return kept
    model.epochs[row] = epoch
    store(rates.weight, load(rates.weight) * kept)
    store(rates.total, load(rates.total) * kept)
    return 1.0
