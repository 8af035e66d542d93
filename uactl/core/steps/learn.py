"""Teach the map samples from elsewhere, and keep our own for others to learn."""

import math

from uactl.core.policies.interface import Policy, hear, teach
from uactl.core.state.clock import ELSEWHERE, foreign_time
from uactl.core.state.jit import kernel
from uactl.core.state.records import State
from uactl.core.state.screening import is_credible, is_placed
from uactl.core.state.tables import NONE, Array, Record
from uactl.core.steps.requests import (
    LARGEST,
    are_sound_signals,
    copy_context,
    copy_strongest,
    is_sound_context,
)


def learn(state: State, policy: Policy, lessons: Array, signals: Array) -> int:
    end = 0
    for row in range(len(lessons)):
        lesson = lessons[row]
        start, end = end, end + max(lesson.signals, 0)
        is_report_alone = lesson.signals != NONE and math.isnan(lesson.rate_bps)
        if not (is_report_alone or 0 <= lesson.rate_bps <= LARGEST) or math.isnan(lesson.x_m):
            return row
        if not (is_sound_context(lesson) and are_sound_signals(signals[start:end])):
            return row
    end, sample = 0, state.sample[0]
    for lesson in lessons:
        start, end = end, end + max(lesson.signals, 0)
        if not is_placed(state, NONE, lesson):
            continue
        copy_context(state, lesson, sample)
        copy_strongest(state.cells, signals[start:end], sample)
        sample.fleet_s, sample.placed = foreign_time(state, lesson.time_s), True
        sample.cell, sample.vehicle, sample.ticket, sample.offer = lesson.cell, NONE, NONE, NONE
        sample.pilot, sample.was_probed = lesson.pilot, False
        if lesson.signals == NONE:
            sample.heard = NONE
        else:
            hear(policy, state, sample, False)
        if not math.isnan(lesson.rate_bps):
            set_rate(state, sample, lesson.rate_bps)
            if is_credible(state, NONE, ELSEWHERE, lesson.rate_bps) and teach(policy, state, sample):
                state.cells[lesson.cell].samples += 1
    state.tally[0].learned += len(lessons)
    return NONE


@kernel
def set_rate(state: State, sample: Record, rate_bps: float) -> None:
    highest_bps = state.settings[0].max_rate_bps
    state.tally[0].clamped_rates += rate_bps > highest_bps
    sample.rate_bps = min(rate_bps, highest_bps)
    sample.rate = sample.rate_bps / highest_bps


@kernel
def keep(state: State) -> None:
    """Put the sample at hand into the ring from which other controllers can be taught."""
    tally = state.tally[0]
    if len(state.samples):
        state.samples[tally.samples % len(state.samples)] = state.sample[0]
        tally.samples += 1
