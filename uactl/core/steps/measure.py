"""Take in a vehicle's measurement report."""

import math

from uactl.core.policies.interface import Policy, hear
from uactl.core.state.jit import kernel
from uactl.core.state.records import RECENT_REPORTS, State
from uactl.core.state.screening import follow, is_placed, screen_signals
from uactl.core.state.streams import mix
from uactl.core.state.tables import NONE, Array, Record, find
from uactl.core.steps.learn import keep
from uactl.core.steps.requests import (
    are_sound_signals,
    copy_context,
    copy_strongest,
    infer_heading,
    is_sound_context,
    read_id,
)
from uactl.core.steps.trips import meet


def measure(state: State, policy: Policy, requests: Array, ids: bytes, signals: Array, act: bool) -> int:
    end = 0
    for row in range(len(requests)):
        start, end = end, end + requests[row].signals
        is_sound = read_id(requests, row, ids) and is_sound_context(requests[row])
        if not (is_sound and are_sound_signals(signals[start:end])):
            return row
    end, report = 0, state.sample[0]
    for request in requests[: len(requests) * act]:
        start, end = end, end + request.signals
        copy_strongest(state.cells, signals[start:end], report)
        mark = _fingerprint(state, report, request.time_s)
        if not _is_repeat(state, request, mark):
            _take_in(state, policy, request, ids, mark)
    return NONE


@kernel
def _take_in(state: State, policy: Policy, request: Record, ids: bytes, mark: int) -> None:
    report = state.sample[0]
    row, report.fleet_s = meet(state, policy, request, ids, request.time_s)
    vehicle, last = state.vehicles.rows[row], state.reports[row]
    vehicle.recent_reports[vehicle.reports % RECENT_REPORTS] = mark
    vehicle.reports += 1
    state.tally[0].measurements += 1

    # A report that is older by more than the timeout shows that the clock was set back.
    is_newest = (
        last.heard == NONE or not 0 < last.time_s - request.time_s <= state.settings[0].vehicle_timeout_s
    )
    if vehicle.periods == 0 and is_newest:  # later, its estimates keep track of it
        vehicle.time_s = request.time_s
        follow(state.tally[0], vehicle, request)
    copy_context(state, request, report)
    if is_newest and last.heard != NONE:
        infer_heading(report, last)
    report.placed, report.vehicle = is_placed(state, row, request), row
    screen_signals(state, row, report)
    report.cell, report.ticket, report.offer, report.rate_bps, report.rate = NONE, NONE, NONE, math.nan, 0.0
    report.pilot = report.was_probed = False
    if hear(policy, state, report, is_newest) and report.placed:
        keep(state)
    if is_newest:
        state.reports[row] = state.sample[0]


@kernel
def _fingerprint(state: State, report: Record, time_s: float) -> int:
    mark = mix(int(abs(time_s) * 1e6), int(time_s < 0))
    for place in range(report.heard):
        mark = mix(mark ^ state.cells[report.cells[place]].key, int(abs(report.rsrp_dbm[place]) * 256))
    return mark


@kernel
def _is_repeat(state: State, request: Record, mark: int) -> bool:
    row = find(state.vehicles, request.key)
    if row != NONE and request.time_s <= state.reports[row].time_s:
        for earlier in state.vehicles.rows[row].recent_reports:
            if earlier == mark:
                return True
    return False
