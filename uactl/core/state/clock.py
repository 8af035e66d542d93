"""The fleet's clock, by which the map ages and vehicles expire. No single vehicle can move it far.

A request whose time is near the fleet's moves the clock along, and adds to its support. One that is not
takes support away, and counts as made now. When no support is left, the whole fleet has jumped, as after a
weekend, and the clock follows. A vehicle is blamed only once another has gone on by the fleet's clock.
"""

import math

from uactl.core.state.jit import kernel
from uactl.core.state.records import State
from uactl.core.state.suspects import CLOCK, acquit, blame
from uactl.core.state.tables import NONE, Record, find

ELSEWHERE = -2  # in place of a vehicle's key, for samples from a log or from another site

_TOLERANCE_S = 30.0  # or three periods, if that is longer
_BACKLOG_PERIODS = 1000  # a vehicle whose clock is right may send the periods that it missed, this far back
_MOST_VOTES = 256  # so many vehicles in a row move the clock of any fleet
_LONE_VOICE_S = 60.0  # and so does one vehicle, if for this long no other is heard


@kernel
def fleet_time(state: State, vehicle: Record, time_s: float) -> float:
    """The fleet's time for a request that a vehicle made at `time_s` by its own clock."""
    tally, settings = state.tally[0], state.settings[0]
    if agrees(settings, time_s, tally.now_s) or tally.vehicles == 1:
        tally.support, tally.agreements = min(tally.support + _vote(tally), 1.0), tally.agreements + 1
        accused = NONE if tally.unproven in (NONE, vehicle.key) else find(state.vehicles, tally.unproven)
        if accused != NONE:
            _blame(state, state.vehicles.rows[accused])
    elif agrees(settings, vehicle.agreed_s, tally.now_s) and _is_backlog(settings, tally.now_s - time_s):
        return time_s
    elif not _outvotes(state, vehicle.key, abs(time_s - vehicle.dissent_s)):
        is_proven = 0 < vehicle.dissent < tally.agreements
        if is_proven:
            _blame(state, vehicle)
        tally.unproven, vehicle.dissent = NONE if is_proven else vehicle.key, tally.agreements
        vehicle.dissent_s = time_s
        return float(tally.now_s)
    tally.now_s, tally.unproven, vehicle.agreed_s, vehicle.dissent = time_s, NONE, time_s, 0
    return time_s


@kernel
def foreign_time(state: State, time_s: float) -> float:
    """The same for a sample from elsewhere. It may be of any age, so it only ever moves the clock forward."""
    tally = state.tally[0]
    if time_s <= tally.now_s:
        return time_s
    is_near = agrees(state.settings[0], time_s, tally.now_s)
    if tally.vehicles == 0 or is_near or _outvotes(state, ELSEWHERE, math.inf):
        tally.now_s = time_s
    return float(tally.now_s)


@kernel
def agrees(settings: Record, time_s: float, now_s: float) -> bool:
    return bool(abs(time_s - now_s) <= max(_TOLERANCE_S, 3 * settings.period_s))


@kernel
def _is_backlog(settings: Record, age_s: float) -> bool:
    return bool(0 < age_s <= _BACKLOG_PERIODS * settings.period_s)


@kernel
def _vote(tally: Record) -> float:
    return float(1 / min(tally.vehicles + 4, _MOST_VOTES))


@kernel
def _outvotes(state: State, key: int, elapsed_s: float) -> bool:
    """A vehicle that disagrees again counts by the time since its last request, however many it makes."""
    tally, vote = state.tally[0], _vote(state.tally[0])
    lone_vote = min(elapsed_s, state.settings[0].period_s) / _LONE_VOICE_S
    tally.support -= min(vote, lone_vote) if key == tally.dissenter else vote
    tally.dissenter = key
    if tally.support >= 0 and not math.isnan(tally.now_s):
        return False
    tally.support = vote
    acquit(state.suspects, CLOCK)
    return True


@kernel
def _blame(state: State, vehicle: Record) -> None:
    state.tally[0].wrong_clocks += 1
    blame(state.suspects, vehicle, CLOCK)
