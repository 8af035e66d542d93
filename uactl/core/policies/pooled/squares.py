"""Find, add, age and evict the nested squares. They hold sums, so samples may come in any order."""

import math

from uactl.core.policies.pooled.neighbours import open_region
from uactl.core.policies.pooled.tables import (
    COORDINATE_BITS,
    EMPTY,
    EPOCHS_PER_HALF_LIFE,
    FINE,
    MOTION,
    PARENTS,
    REGION,
    SHIFTS,
    SLOTS,
    Pooled,
    usefulness,
)
from uactl.core.state.jit import kernel
from uactl.core.state.records import State
from uactl.core.state.streams import mix
from uactl.core.state.tables import NONE, Array, Record, add, find, index, unindex

# However long the pause, and whichever way the clock jumps, a square keeps a quarter of its weight. That is
# what lets last year's drive log, or a simulation, start a controller off.
_LONGEST_GAP = 2 * EPOCHS_PER_HALF_LIFE
_FIRST_MOTION = 8  # in a key, the levels from here on are a grid square's headings and speeds
_CANDIDATES = 16  # for eviction

kernel(usefulness)


@kernel
def find_rows(pooled: Pooled, state: State, context: Record, rows: Array) -> None:
    """The context's square at each level, or EMPTY."""
    for level in range(len(rows)):
        rows[level] = EMPTY
        if context.placed:
            rows[level] = max(find(pooled.squares, _key(state.settings[0], context, level)), EMPTY)


@kernel
def row_ahead(pooled: Pooled, state: State, context: Record) -> int:
    """The fine square that the vehicle will be in after `ahead_s`, or EMPTY."""
    if not (context.placed and abs(context.heading_deg) < 1e9):
        return EMPTY
    way_m, heading = (
        context.speed_mps * min(pooled.settings[0].ahead_s, 60.0),
        math.radians(context.heading_deg),
    )
    x_m, y_m = context.x_m + way_m * math.sin(heading), context.y_m + way_m * math.cos(heading)
    return max(find(pooled.squares, _place(state.settings[0], x_m, y_m, FINE) | FINE), EMPTY)


@kernel
def make_rows(pooled: Pooled, state: State, sample: Record, rows: Array) -> None:
    """The same for a sample with a position, added if need be. `rows` comes in as a guess, its ticket's."""
    for level in range(len(rows)):
        key, row = _key(state.settings[0], sample, level), rows[level] + 0
        if pooled.squares.rows[row].key != key:
            row = find(pooled.squares, key)
        if row == NONE:
            row = _add_square(pooled, state, key, rows, level)
            if level == REGION:
                open_region(pooled, state, row, sample.x_m, sample.y_m)
        square, rows[level] = pooled.squares.rows[row], row
        square.uses, square.used_s = square.uses + 1, state.tally[0].now_s


@kernel
def epoch_of(settings: Record, time_s: float) -> int:
    return math.floor(time_s / float(settings.memory_s) * EPOCHS_PER_HALF_LIFE)


@kernel
def weigh(pooled: Pooled, row: int, epoch: int, present: int) -> float:
    """Age a square up to a sample's `epoch`, or if the sample is the older one, return its smaller weight.

    A square that is far ahead of the fleet's `present` epoch was learned by another clock.
    """
    square = pooled.squares.rows[row]
    if square.epoch == epoch:
        return 1.0
    kept: float = 0.5 ** (min(abs(square.epoch - epoch), _LONGEST_GAP) / EPOCHS_PER_HALF_LIFE)
    if epoch < square.epoch <= present + _LONGEST_GAP:
        return kept
    square.epoch = epoch
    _scale(pooled.columns[row], kept)
    return 1.0


@kernel
def _scale(columns: Array, factor: float) -> None:
    for field in range(len(columns)):
        for slot in range(SLOTS):
            columns[field, slot] *= factor


@kernel
def _place(settings: Record, x_m: float, y_m: float, level: int) -> int:
    per_metre, half = 4 / float(settings.grid_m), 1 << COORDINATE_BITS - 1
    x, y = math.floor(x_m * per_metre) >> SHIFTS[level], math.floor(y_m * per_metre) >> SHIFTS[level]
    return ((x + half) << COORDINATE_BITS | (y + half)) << 4


@kernel
def _key(settings: Record, context: Record, level: int) -> int:
    place = _place(settings, context.x_m, context.y_m, level)
    if level != MOTION:
        return place | level
    quadrant = math.floor(context.heading_deg / 90 + 0.5) & 3 if abs(context.heading_deg) < 1e9 else 0
    return place | _FIRST_MOTION + 2 * quadrant + int(context.speed_mps > settings.max_speed_mps / 2)


@kernel
def _add_square(pooled: Pooled, state: State, key: int, rows: Array, level: int) -> int:
    row, squares = add(pooled.squares, key), pooled.squares.rows
    if row == NONE:
        row = _least_useful(pooled, state, rows[:level])
        _remove(pooled, row)
        index(pooled.squares, row, key)
        state.tally[0].contexts_evicted += 1
    square, parent = squares[row], EMPTY if level == REGION else rows[PARENTS[level]]
    square.epoch, square.uses, square.parent = -(2**62), 0.0, parent
    square.first_child, square.next_sibling = EMPTY, squares[parent].first_child
    if parent != EMPTY:
        squares[parent].first_child = row
    return row


@kernel
def _least_useful(pooled: Pooled, state: State, spared: Array) -> int:
    """Of a few squares drawn at random, or their descendants: only a square with none inside it can go.

    The table has more rows than a context has squares, so there is always one beside the `spared`.
    """
    squares, tally = pooled.squares.rows, state.tally[0]
    stream, worst, lowest, draws = mix(tally.contexts_evicted, 0), EMPTY, math.inf, 0
    while draws < _CANDIDATES or worst == EMPTY:
        row, draws = 1 + mix(stream, draws) % (len(squares) - 1), draws + 1
        while squares[row].first_child != EMPTY:
            row = squares[row].first_child
        worth = usefulness(squares[row].uses, tally.now_s - squares[row].used_s)
        for other in spared:
            worth = math.inf if other == row else worth
        if worth < lowest:
            worst, lowest = row, worth
    return worst


@kernel
def _remove(pooled: Pooled, row: int) -> None:
    squares = pooled.squares.rows
    parent = squares[squares[row].parent]
    if parent.first_child == row:
        parent.first_child = squares[row].next_sibling
    elif squares[row].parent != EMPTY:
        sibling = parent.first_child
        while squares[sibling].next_sibling != row:
            sibling = squares[sibling].next_sibling
        squares[sibling].next_sibling = squares[row].next_sibling
    unindex(pooled.squares, row)
    _scale(pooled.columns[row], 0.0)
