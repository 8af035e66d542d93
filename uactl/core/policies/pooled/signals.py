"""The map of signals, and what a vehicle's own newest report adds to it."""

import math

from uactl.core.policies.interface import hear
from uactl.core.policies.pooled.condition import note_silence, silent_risk
from uactl.core.policies.pooled.neighbours import claim_slot, slot_of
from uactl.core.policies.pooled.reports import (
    Trust,
    fading_risk,
    follows,
    note_named,
    note_persistence,
    note_step,
    omits_serving,
    place_in,
)
from uactl.core.policies.pooled.risk import LIKELY, add_try, note_gap, pooled_risk
from uactl.core.policies.pooled.squares import epoch_of, make_rows, weigh
from uactl.core.policies.pooled.tables import EMPTY, FINE, GRID, OMISSION, REGION, SIGNAL, SLOTS, SPOT, Pooled
from uactl.core.state.jit import kernel
from uactl.core.state.records import State, is_usable
from uactl.core.state.tables import NONE, Array, Record

_LEVEL_REPORTS = 2000.0  # that the fleet's mean signal remembers
_COMPARED = 4  # one report in so many is compared with the map, which is enough


@hear.register(Pooled)
def _hear(pooled: Pooled, state: State, report: Record, is_newest: bool) -> bool:
    radio, owner = pooled.radio[0], report.vehicle if is_newest else NONE
    trip, last = pooled.trips[report.vehicle], state.reports[owner]
    serving = NONE if report.vehicle == NONE else state.vehicles.rows[report.vehicle].serving
    if report.heard:
        radio.reports = min(radio.reports + 1, _LEVEL_REPORTS)
        radio.level_dbm += (float(report.rsrp_dbm[0]) - radio.level_dbm) / radio.reports
    own_place = place_in(report, serving)
    if owner != NONE and serving >= 0 and trip.is_carried:
        trip.names_serving = 0.8 * trip.names_serving + (2 if own_place != NONE else -1)
    unmeasured = serving if own_place == NONE and omits_serving(trip) else NONE
    if follows(last, report):
        note_step(pooled, pooled.links[owner], last, report, unmeasured)
        if own_place != NONE:
            note_gap(pooled, trip, report, own_place, report.time_s - last.time_s)
    note_named(pooled.links[owner], last, report)
    if report.placed:
        _add_report(pooled, state, report, last, unmeasured)
    return bool(report.placed)


@kernel
def _add_report(pooled: Pooled, state: State, report: Record, last: Record, unmeasured: int) -> None:
    """Every listed cell learns from a report: its signal, or that it went unheard."""
    settings, rows = pooled.settings[0], pooled.periods[NONE].rows[: SPOT + 1]
    make_rows(pooled, state, report, rows)
    epoch, present = epoch_of(settings, report.fleet_s), epoch_of(settings, state.tally[0].now_s)
    weight, listed = 1.0, pooled.neighbours[rows[REGION]].cells
    for row in rows:
        weight = weigh(pooled, row, epoch, present)
    for place in range(report.heard):  # only the strongest cell may take another's slot
        if place == 0 or slot_of(listed[:], NONE) != NONE:
            claim_slot(pooled, rows[REGION] + 0, report.cells[place] + 0)

    is_compared = follows(last, report) and state.tally[0].measurements % _COMPARED == 0
    for slot in range(SLOTS):
        cell = listed[slot] + 0
        if not is_usable(state, cell) or cell == unmeasured:
            continue
        place, nearby = place_in(report, cell), pooled.sums[rows[GRID]].heard[slot]
        if place != NONE or (nearby > 2 and pooled_risk(pooled.sums, settings, rows, slot, LIKELY) < LIKELY):
            note_silence(pooled.conditions[cell], state, report, place == NONE)
        if is_compared and nearby > 0:
            _compare(pooled, rows, slot, last, report, cell)
        for row in rows:
            sums = pooled.sums[row]
            add_try(sums, settings, slot, weight, place == NONE)
            if place != NONE:
                kept = 0.75 if sums.heard[slot] > settings.most_reports else 1.0
                sums.heard[slot] = sums.heard[slot] * kept + weight
                sums.signal[slot] = sums.signal[slot] * kept + weight * report.rsrp_dbm[place]


@kernel
def _compare(pooled: Pooled, rows: Array, slot: int, last: Record, report: Record, cell: int) -> None:
    """Learn whether the last report or the map foretold this one better, as far as the map is sure."""
    settings, radio, sums = pooled.settings[0], pooled.radio[0], pooled.sums
    before, place = place_in(last, cell), place_in(report, cell)
    doubt = _doubt(settings, sums[rows[GRID]].tries[slot], sums[rows[FINE]].tries[slot])
    risk = pooled_risk(sums, settings, rows, slot, LIKELY)
    note_persistence(radio, OMISSION, risk, 1.0 * (before == NONE), 1.0 * (place == NONE), 1 - doubt)
    mapped_dbm, doubt = mapped_signal(sums, settings, rows, slot)
    if place != NONE and before != NONE and doubt < 1:
        last_dbm, new_dbm = float(last.rsrp_dbm[before]), float(report.rsrp_dbm[place])
        note_persistence(radio, SIGNAL, mapped_dbm, last_dbm, new_dbm, 1 - doubt)


@kernel
def mapped_signal(sums: Array, settings: Record, rows: Array, slot: int) -> tuple[float, float]:
    """The mean signal where the cell was heard, or NaN; and the doubt, which is 1 with no report close by."""
    if slot == NONE or not sums[rows[REGION]].heard[slot] > 1e-6:
        return math.nan, 1.0
    signal_dbm, shrinkage = 0.0, 0.0
    for level in range(SPOT + 1):
        heard, total = float(sums[rows[level]].heard[slot]), float(sums[rows[level]].signal[slot])
        signal_dbm, shrinkage = (
            (total + shrinkage * signal_dbm) / (heard + shrinkage),
            settings.signal_shrinkage,
        )
    return signal_dbm, _doubt(settings, sums[rows[GRID]].heard[slot], sums[rows[FINE]].heard[slot])


@kernel
def foresee(
    pooled: Pooled, state: State, ticket: Record, cell: int, slot: int, outlook: Record, trust: Trust
) -> None:
    """Correct the map's signal and risk by the report, which takes their place where the map is unsure."""
    settings, report, rows = (
        pooled.settings[0],
        state.reports[ticket.vehicle],
        pooled.periods[ticket.row].rows,
    )
    place, serves = place_in(report, cell) if trust.recent else NONE, cell == ticket.previous
    signal_dbm, doubt = mapped_signal(pooled.sums, settings, rows[:], slot)
    risk = told = outlook.risk + 0.0
    if place != NONE:
        reported_dbm, age_s = float(report.rsrp_dbm[place]), abs(ticket.time_s - report.time_s)
        weight = max(doubt, trust.signal)
        signal_dbm = reported_dbm if doubt == 1 else signal_dbm + weight * (reported_dbm - signal_dbm)
        told = fading_risk(pooled, report, place, pooled.links[ticket.vehicle, cell], age_s)
    else:
        risk += (1 - risk) * silent_risk(settings, pooled.conditions[cell], ticket.fleet_s)
        told = 0.0 if serves and omits_serving(pooled.trips[ticket.vehicle]) else settings.omitted_risk
    grid = pooled.sums[EMPTY if slot == NONE else rows[GRID]]
    fine = pooled.sums[EMPTY if slot == NONE else rows[FINE]]
    weight = max(_doubt(settings, grid.tries[slot], fine.tries[slot]) * trust.recent, trust.omission)
    outlook.signal_dbm, outlook.doubt, outlook.risk = (
        signal_dbm,
        doubt,
        min(risk + weight * (told - risk), 1.0),
    )


@kernel
def _doubt(settings: Record, in_grid: float, in_fine: float) -> float:
    return float(settings.map_reports / (settings.map_reports + 0.25 * float(in_grid) + float(in_fine)))
