"""The map of signals, and what a vehicle's own newest report adds to it."""

import math

from uactl.core.policies.interface import hear
from uactl.core.policies.pooled.condition import note_silence, silent_risk
from uactl.core.policies.pooled.neighbours import claim_slot, slot_of
from uactl.core.policies.pooled.risk import add_try, pooled_risk
from uactl.core.policies.pooled.squares import epoch_of, make_rows, weigh
from uactl.core.policies.pooled.tables import EMPTY, FINE, GRID, REGION, SLOTS, SPOT, Pooled
from uactl.core.state.jit import kernel
from uactl.core.state.records import MAX_SIGNALS, State, is_usable
from uactl.core.state.tables import NONE, Array, Record

_LEVEL_REPORTS = 2000.0  # that the fleet's mean signal remembers
_EXPECTED = 0.5  # below this risk, a cell should be in a report


@hear.register(Pooled)
def _hear(pooled: Pooled, state: State, report: Record, is_newest: bool) -> bool:
    """Every listed cell learns from a report: its signal, or that it went unheard."""
    settings, radio, owner = pooled.settings[0], pooled.radio[0], report.vehicle if is_newest else NONE
    trip, links, rows = pooled.trips[owner], pooled.links[owner], pooled.periods[NONE].rows[: SPOT + 1]
    serving = NONE if report.vehicle == NONE else state.vehicles.rows[report.vehicle].serving
    if report.heard:
        radio.reports = min(radio.reports + 1, _LEVEL_REPORTS)
        radio.level_dbm += (float(report.rsrp_dbm[0]) - radio.level_dbm) / radio.reports
    if owner != NONE and serving >= 0 and trip.is_carried:
        trip.names_serving = 0.8 * trip.names_serving + (1 if place_in(report, serving) != NONE else -1)
    for place in range(MAX_SIGNALS):
        trip.offset_db[place] = 0.0
    if not report.placed:
        return False

    make_rows(pooled, state, report, rows)
    epoch, present = epoch_of(settings, report.fleet_s), epoch_of(settings, state.tally[0].now_s)
    weight, listed = 1.0, pooled.neighbours[rows[REGION]].cells
    for row in rows:
        weight = weigh(pooled, row, epoch, present)
    for place in range(report.heard):  # only the strongest cell may take another's slot
        if place == 0 or slot_of(listed[:], NONE) != NONE:
            claim_slot(pooled, rows[REGION] + 0, report.cells[place] + 0)
    for slot in range(SLOTS):
        cell = listed[slot] + 0
        if not is_usable(state, cell):
            continue
        place = place_in(report, cell)
        if place == NONE and cell == serving and omits_serving(pooled.trips[report.vehicle]):
            continue
        links[cell].feared = pooled_risk(pooled.sums, settings, rows, slot, 0.0)
        if place != NONE or (links[cell].feared < _EXPECTED and pooled.sums[rows[GRID]].heard[slot] > 2):
            note_silence(pooled.conditions[cell], state, report, place == NONE)
        for row in rows:
            add_try(pooled.sums[row], settings, slot, weight, place == NONE)
        if place != NONE:
            signal_dbm, doubt = mapped_signal(pooled.sums, settings, rows, slot)
            if doubt < 1:
                trip.offset_db[place] = (float(report.rsrp_dbm[place]) - signal_dbm) * (1 - doubt)
            for row in rows:
                sums = pooled.sums[row]
                kept = 0.75 if sums.heard[slot] > settings.most_reports else 1.0
                sums.heard[slot] = sums.heard[slot] * kept + weight
                sums.signal[slot] = sums.signal[slot] * kept + weight * report.rsrp_dbm[place]
    return True


@kernel
def place_in(report: Record, cell: int) -> int:
    for place in range(report.heard):
        if report.cells[place] == cell:
            return place
    return NONE


@kernel
def omits_serving(trip: Record) -> bool:
    """Whether its reports hold neighbours only: they mostly omit a serving cell that is carrying data."""
    return bool(trip.is_carried and trip.names_serving < 0)


@kernel
def mapped_signal(sums: Array, settings: Record, rows: Array, slot: int) -> tuple[float, float]:
    """The mean signal where the cell was heard, or NaN; and the doubt, which is 1 with no report close by."""
    if slot == NONE or not sums[rows[REGION]].heard[slot] > 1e-6:
        return math.nan, 1.0
    region, shrinkage = sums[rows[REGION]], settings.signal_shrinkage
    signal_dbm = float(region.signal[slot]) / (float(region.heard[slot]) + 0.0)
    for level in range(REGION + 1, SPOT + 1):
        square = sums[rows[level]]
        signal_dbm = (float(square.signal[slot]) + shrinkage * signal_dbm) / (
            float(square.heard[slot]) + shrinkage
        )
    return signal_dbm, _doubt(settings, sums[rows[GRID]].heard[slot], sums[rows[FINE]].heard[slot])


@kernel
def relevance(pooled: Pooled, state: State, context: Record) -> tuple[float, float]:
    """How recent the vehicle's newest report is, and how much it counts against a sure map. 0 without one."""
    settings, report = pooled.settings[0], state.reports[context.vehicle]
    age_s = abs(context.time_s - report.time_s)
    if report.heard == NONE or age_s > state.settings[0].vehicle_timeout_s:
        return 0.0, 0.0
    moved_m = math.sqrt((context.x_m - report.x_m) ** 2 + (context.y_m - report.y_m) ** 2)
    recent = 1 / (1 + (age_s / settings.report_s) ** 2)
    near = math.exp(-moved_m / settings.report_m) if moved_m >= 0 else 0.0  # not NaN
    return recent, min(settings.report_trust, 1.0) * recent * near


@kernel
def foresee(
    pooled: Pooled,
    state: State,
    ticket: Record,
    cell: int,
    slot: int,
    outlook: Record,
    recent: float,
    close: float,
) -> None:
    """Correct the map's signal and risk by the report, which takes their place where the map is unsure."""
    settings, report, rows = (
        pooled.settings[0],
        state.reports[ticket.vehicle],
        pooled.periods[ticket.row].rows,
    )
    trip, place = pooled.trips[ticket.vehicle], place_in(report, cell)
    signal_dbm, doubt = mapped_signal(pooled.sums, settings, rows[:], slot)
    risk, feared = outlook.risk, pooled.links[ticket.vehicle, cell].feared * report.placed
    if recent > 0 and place != NONE:
        reported_dbm, told = float(report.rsrp_dbm[place]), settings.named_risk
        signal_dbm += settings.offset_share * recent * float(trip.offset_db[place])
        signal_dbm = (
            reported_dbm if doubt == 1 else signal_dbm + max(doubt, close) * (reported_dbm - signal_dbm)
        )
        risk *= 1 - min(settings.relief, 1.0) * recent * feared * feared
    elif recent > 0 and not (cell == ticket.previous and omits_serving(trip)):
        told = settings.omitted_risk
        risk += min(settings.omission_share, 1.0) * recent * (1 - feared) * (1 - risk)
    else:
        risk += (1 - risk) * silent_risk(settings, pooled.conditions[cell], ticket.fleet_s)
        told = settings.named_risk if cell == ticket.previous else risk
    grid, fine = (
        pooled.sums[EMPTY if slot == NONE else rows[GRID]],
        pooled.sums[EMPTY if slot == NONE else rows[FINE]],
    )
    trust = max(_doubt(settings, grid.tries[slot], fine.tries[slot]) * recent, close)
    outlook.signal_dbm, outlook.risk = signal_dbm, min(risk + trust * (told - risk), 1.0)


@kernel
def _doubt(settings: Record, in_grid: float, in_fine: float) -> float:
    return float(settings.map_reports / (settings.map_reports + 0.25 * float(in_grid) + float(in_fine)))
