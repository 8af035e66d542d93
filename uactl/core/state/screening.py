"""Which positions and rates the shared map may believe. A vehicle that sends others is still answered."""

import math

from uactl.core.state.clock import ELSEWHERE
from uactl.core.state.jit import kernel
from uactl.core.state.records import State
from uactl.core.state.suspects import POSITION, RATE, blame
from uactl.core.state.tables import NONE, Record

REACH = 10  # no site serves beyond so many times `max_range_m`

_JUMP_M, _FASTEST_MPS = 2000.0, 150.0  # no vehicle moves further than the one plus the other's distance
_MOST_ODD_MOVES = 3.5  # lately; a few are a receiver that finds its fix again
_KEPT = 0.9  # of a vehicle's record of moves, at each new one
_ENOUGH_DRIVEN_M = 50.0  # to compare with the distance between its positions

_FIRST_RATES = 32  # before which too few are known to call one absurd
_ALONE = 256  # rates in a row from one vehicle, after which the others are taken to send none
_ABOVE_THE_FLEET, _ABOVE_THE_RANGE = 100.0, 4.0
_HIGHEST_TOP = 1000.0  # times `max_rate_bps`
_CLAIM_S = 300.0
_TOP_KEPT = 1 - 2**-12  # at each rate
_DOUBTED_RATES = 20  # after an absurd rate, so many of the vehicle's next must not exceed the top at all


@kernel
def follow(vehicle: Record, context: Record) -> None:
    """Take in a vehicle's next position, and judge its positions by whether they move as a vehicle's do.

    Degrees or kilometres given as metres move far less than its speed says, centimetres far more, and feet
    3.3 times as far along its heading. Positions that stand still may be right, with a stale speed.
    """
    if math.isnan(context.x_m):
        return
    elapsed_s, east_m, north_m = (
        abs(context.time_s - vehicle.fix_s),
        context.x_m - vehicle.x_m,
        context.y_m - vehicle.y_m,
    )
    moved_m = math.sqrt(east_m * east_m + north_m * north_m)
    if moved_m > 0:  # which NaN, before the first position, is not
        vehicle.moved_m = vehicle.moved_m * _KEPT + moved_m
        vehicle.driven_m = vehicle.driven_m * _KEPT + min(context.speed_mps, _FASTEST_MPS) * elapsed_s
        ratio = vehicle.moved_m / vehicle.driven_m if vehicle.driven_m > _ENOUGH_DRIVEN_M else 1.0
        is_odd = moved_m > _JUMP_M + _FASTEST_MPS * elapsed_s or not 0.01 < ratio < 50
        if 3.0 < ratio < 3.6:
            heading = math.radians(context.heading_deg)
            is_odd |= east_m * math.sin(heading) + north_m * math.cos(heading) > 0.95 * moved_m
        vehicle.odd_moves = vehicle.odd_moves * _KEPT + is_odd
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
    """Whether a rate is not far above the top: the highest that two vehicles have both reached lately."""
    tally, highest_bps = state.tally[0], state.settings[0].max_rate_bps
    if rate_bps > 0:
        tally.rates_seen += 1
        tally.rates_in_a_row, tally.last_rater = tally.rates_in_a_row * (key == tally.last_rater) + 1, key
    tally.top_bps *= _TOP_KEPT if rate_bps > 0 else 1.0
    is_doubted = row != NONE and state.vehicles.rows[row].doubted_rates > 0
    if is_doubted:
        state.vehicles.rows[row].doubted_rates -= 1
    if rate_bps <= tally.top_bps:
        return True

    _claim(tally, key, min(rate_bps, _HIGHEST_TOP * highest_bps))
    limit_bps = _ABOVE_THE_RANGE * max(tally.top_bps, highest_bps)
    if tally.rates_seen > _FIRST_RATES:
        limit_bps = min(limit_bps, tally.top_bps * (1.0 if is_doubted else _ABOVE_THE_FLEET))
    elif tally.top_bps == 0 or tally.vehicles == 1:
        return True
    if rate_bps <= limit_bps:
        return True
    tally.wrong_rates += 1
    if row != NONE:
        state.vehicles.rows[row].doubted_rates = _DOUBTED_RATES
        blame(state.suspects, state.vehicles.rows[row], RATE)
    return False


@kernel
def top_rate(state: State) -> float:
    """The top as a share of `max_rate_bps`, or 1 while too little is known."""
    tally = state.tally[0]
    is_known = tally.rates_seen > _FIRST_RATES and tally.top_bps > 0
    return float(min(tally.top_bps / state.settings[0].max_rate_bps, 1.0)) if is_known else 1.0


@kernel
def _claim(tally: Record, key: int, rate_bps: float) -> None:
    """A rate above the top raises it as far as another's recent claim goes, and else is a claim itself.

    A vehicle that is the only one to send rates has nobody to contradict it.
    """
    is_recent = abs(tally.now_s - tally.claim_s) <= _CLAIM_S
    is_alone = tally.vehicles <= 1 or tally.rates_in_a_row >= min(max(tally.rates_seen, _FIRST_RATES), _ALONE)
    if is_recent and (key != tally.claimant or key == ELSEWHERE or is_alone):
        tally.top_bps = max(tally.top_bps, min(rate_bps, tally.claim_bps))
    if rate_bps >= tally.claim_bps or not is_recent:
        tally.claim_bps, tally.claim_s, tally.claimant = rate_bps, tally.now_s, key
