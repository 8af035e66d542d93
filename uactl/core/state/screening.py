"""Which positions, rates and signals the map may believe. A vehicle that sends others is still answered.

Rates are held against the top: the highest that two vehicles have both reached lately. A rate far above it is
a leap, and is not believed. Leaps raise the top only if they go on, so a wrapped counter never does.
"""

import math

from uactl.core.state.clock import ELSEWHERE
from uactl.core.state.jit import kernel
from uactl.core.state.records import State
from uactl.core.state.suspects import POSITION, RATE, SIGNAL, acquit, blame
from uactl.core.state.tables import NONE, Record

REACH = 10  # no site serves beyond so many times `max_range_m`

_JUMP_M, _FASTEST_MPS = 2000.0, 150.0  # no vehicle moves further than the one plus the other's distance
_MOST_ODD_MOVES = 3.5  # lately; a few are a receiver that finds its fix again
_KEPT = 0.9  # of a vehicle's record of moves, at each new one
_ENOUGH_DRIVEN_M = 50.0  # to compare with the distance between its positions
_FLEET_MOVES = 32  # that `plain_moves` remembers

_FIRST_RATES = 32  # before which too few are known to call one absurd
_ABOVE_THE_FLEET, _ABOVE_THE_RANGE = 100.0, 4.0
_HIGHEST_TOP = 1000.0  # times `max_rate_bps`
_CLAIM_S = 300.0
_TOP_KEPT = 1 - 2**-12  # at each rate
_LEAPS_KEPT = 0.75  # of a count of leaps, at each rate
_MANY_LEAPS = 2.2  # three in a row, or every other rate for a while
_FORGIVEN_LEAPS = 0.003  # 20 rates after a leap. Until then, twice the top is another.

_WEAKEST_DBM, _STRONGEST_DBM = -156.0, -31.0  # that TS 38.133 can report
_AROUND_THE_LEVEL_DB = 40.0  # is believed as well, since a test rig may have all its signals beyond those
_LEVEL_REPORTS = 1000  # that the fleet's mean signal remembers


@kernel
def follow(tally: Record, vehicle: Record, context: Record) -> None:
    """Take in a vehicle's next position, and judge its positions by whether they move as a vehicle's do.

    Degrees or kilometres given as metres move far less than its speed says, centimetres far more, and feet
    3.3 times as far along its heading. Positions that stand still may be right, with a stale speed. So may
    those that jump about, if the whole fleet's do, as in a test or a shuffled log.
    """
    if math.isnan(context.x_m):
        return
    east_m, north_m = context.x_m - vehicle.x_m, context.y_m - vehicle.y_m
    moved_m, elapsed_s = math.sqrt(east_m * east_m + north_m * north_m), abs(context.time_s - vehicle.fix_s)
    if moved_m > 0:  # which NaN, before the first position, is not
        vehicle.moved_m = vehicle.moved_m * _KEPT + moved_m
        vehicle.driven_m = vehicle.driven_m * _KEPT + min(context.speed_mps, _FASTEST_MPS) * elapsed_s
        is_odd = moved_m > _JUMP_M + _FASTEST_MPS * elapsed_s
        if vehicle.driven_m > _ENOUGH_DRIVEN_M:
            ratio = vehicle.moved_m / vehicle.driven_m
            tally.plain_moves += ((ratio < 5) - tally.plain_moves) / _FLEET_MOVES
            is_straight = east_m * vehicle.east + north_m * vehicle.north > 0.9 * moved_m
            is_odd |= ratio < 0.01 or (ratio > 50 and (is_straight or tally.plain_moves > 0.4))
            if 3.0 < ratio < 3.6:
                heading = math.radians(context.heading_deg)
                is_odd |= east_m * math.sin(heading) + north_m * math.cos(heading) > 0.95 * moved_m
        vehicle.odd_moves = vehicle.odd_moves * _KEPT + is_odd
        vehicle.east, vehicle.north = east_m / moved_m, north_m / moved_m
    vehicle.fix_s, vehicle.x_m, vehicle.y_m = context.time_s, context.x_m, context.y_m


@kernel
def is_placed(state: State, row: int, context: Record) -> bool:
    """Whether the context has a position that can be believed. `row` is its vehicle's, or NONE."""
    if math.isnan(context.x_m):
        return False
    edges = state.settings[0].reach_m
    in_reach = edges[0] <= context.x_m <= edges[2] and edges[1] <= context.y_m <= edges[3]
    if in_reach and (row == NONE or state.vehicles.rows[row].odd_moves <= _MOST_ODD_MOVES):
        return True
    state.tally[0].wrong_positions += 1
    if row != NONE:
        blame(state.suspects, state.vehicles.rows[row], POSITION)
    return False


@kernel
def is_credible(state: State, row: int, key: int, rate_bps: float) -> bool:
    """Whether a rate is no leap. `row` is its vehicle's, or NONE, and `key` is its sender's."""
    if rate_bps == 0:
        return True
    tally, rows = state.tally[0], state.vehicles.rows
    tally.rates_seen, tally.top_bps = tally.rates_seen + 1, tally.top_bps * _TOP_KEPT
    is_leap = rate_bps > _limit_bps(state, row)
    leaps = tally.leaps = _counted(tally.leaps, is_leap)
    if row != NONE:
        tally.witnesses += not rows[row].is_witness
        rows[row].is_witness, rows[row].leaps = True, _counted(rows[row].leaps, is_leap)
        leaps = max(leaps, rows[row].leaps)

    before_bps = tally.top_bps
    if rate_bps > before_bps and (not is_leap or leaps > _MANY_LEAPS):
        _claim(state, key, rate_bps, is_leap)
    if not is_leap:
        return True
    if tally.top_bps > _ABOVE_THE_RANGE * before_bps:
        acquit(state.suspects, RATE)
        return True
    tally.wrong_rates += 1
    if row != NONE:
        blame(state.suspects, rows[row], RATE)
    return False


@kernel
def screen_signals(state: State, row: int, report: Record) -> None:
    """Strike out what no receiver reports, such as 0 for unknown, or an index. The map gets none of the rest.

    Such a vehicle would otherwise seem to drown all others.
    """
    if report.heard == 0:
        return
    tally, wrong = state.tally[0], 0
    tally.signals_seen = min(tally.signals_seen + 1, _LEVEL_REPORTS)
    tally.level_dbm += (float(report.rsrp_dbm[0]) - tally.level_dbm) / tally.signals_seen
    if report.rsrp_dbm[0] < min(tally.level_dbm - _AROUND_THE_LEVEL_DB, _WEAKEST_DBM):
        report.heard, report.placed = 0, False  # a tunnel or a broken antenna, so nobody is blamed
    limit_dbm = max(tally.level_dbm + _AROUND_THE_LEVEL_DB, _STRONGEST_DBM)
    while wrong < report.heard and report.rsrp_dbm[wrong] > limit_dbm:
        wrong += 1
    if wrong:
        for place in range(report.heard):
            is_left = place + wrong < report.heard
            report.cells[place] = report.cells[place + wrong] if is_left else NONE
            report.rsrp_dbm[place] = report.rsrp_dbm[place + wrong] if is_left else 0.0
        report.heard, report.placed = report.heard - wrong, False
        tally.wrong_signals += 1
        blame(state.suspects, state.vehicles.rows[row], SIGNAL)


@kernel
def top_rate(state: State) -> float:
    """The top as a share of `max_rate_bps`, or 1 while too little is known."""
    tally = state.tally[0]
    is_known = tally.rates_seen > _FIRST_RATES and tally.top_bps > 0
    return float(min(tally.top_bps / state.settings[0].max_rate_bps, 1.0)) if is_known else 1.0


@kernel
def _limit_bps(state: State, row: int) -> float:
    tally = state.tally[0]
    limit_bps = float(_ABOVE_THE_RANGE * max(tally.top_bps, state.settings[0].max_rate_bps))
    if tally.top_bps == 0 or (tally.rates_seen <= _FIRST_RATES and tally.vehicles == 1):
        return math.inf
    if tally.rates_seen <= _FIRST_RATES:
        return limit_bps
    is_doubted = row != NONE and state.vehicles.rows[row].leaps > 0 and tally.witnesses > 1
    return min(limit_bps, float(tally.top_bps) * (2.0 if is_doubted else _ABOVE_THE_FLEET))


@kernel
def _counted(leaps: float, is_leap: bool) -> float:
    return leaps * _LEAPS_KEPT * (leaps > _FORGIVEN_LEAPS) + is_leap


@kernel
def _claim(state: State, key: int, rate_bps: float, is_leap: bool) -> None:
    """A rate above the top raises it as far as another's recent claim goes, and else is a claim itself.

    A lone vehicle may second itself in a later period. One against one, `max_rate_bps` decides.
    """
    tally, highest_bps = state.tally[0], state.settings[0].max_rate_bps
    rate_bps = min(rate_bps, _HIGHEST_TOP * highest_bps)
    is_recent = abs(tally.now_s - tally.claim_s) <= _CLAIM_S
    is_unopposed = tally.witnesses <= 1 and rate_bps < _HIGHEST_TOP * highest_bps
    is_unopposed |= tally.witnesses == 2 and rate_bps <= highest_bps
    seconds_itself = is_unopposed and (is_leap or tally.now_s != tally.claim_s)
    if is_recent and (key != tally.claimant or key == ELSEWHERE or seconds_itself):
        tally.top_bps = max(tally.top_bps, min(rate_bps, tally.claim_bps))
    if rate_bps >= tally.claim_bps or not is_recent:
        tally.claim_bps, tally.claim_s, tally.claimant = rate_bps, tally.now_s, key
