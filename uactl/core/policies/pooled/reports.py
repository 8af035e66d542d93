"""How far a vehicle's newest report still holds, as learned from each report and the one before it.

Where signals change smoothly, or reports come often, the last one foretells the next better than the map
does. Where they fade quickly, the map does. Without a map, all that is known is how soon such cells go.
"""

import math
from typing import NamedTuple

from uactl.core.policies.pooled.risk import LIKELY, tolerance_db
from uactl.core.policies.pooled.tables import AGE_BANDS, LEAD_EDGES_DB, LEVEL_BANDS, OMISSION, SIGNAL, Pooled
from uactl.core.state.jit import kernel
from uactl.core.state.records import State
from uactl.core.state.tables import NONE, Array, Record

_LONGEST_STEP_S = 5.0  # between two reports that are compared
_KEPT = 0.9997  # of the fleet's means, at each report
_PRIOR_SQUARES = (200.0, 0.5)  # that the first guess counts for, of a SIGNAL in dB and of an OMISSION
_LEVEL_DB = 10.0  # the width of a band
_PRIOR_S, _MEMORY_S = 20.0, 20_000.0


class Trust(NamedTuple):
    """All 0 without a report."""

    recent: float  # its weight where the map knows nothing
    signal: float  # and against a sure map, for a signal
    omission: float  # and for whether a cell is heard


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
def trust_in_report(pooled: Pooled, state: State, context: Record) -> Trust:
    settings, radio, report = pooled.settings[0], pooled.radio[0], state.reports[context.vehicle]
    age_s = abs(context.time_s - report.time_s)
    if report.heard == NONE or age_s > state.settings[0].vehicle_timeout_s:
        return Trust(0.0, 0.0, 0.0)
    recent = 1 / (1 + (age_s / settings.report_s) ** 2)
    steps = age_s / step_s(radio, state)
    most = min(settings.report_trust, 1.0) * recent
    signal, omission = _persistence(settings, radio, SIGNAL), _persistence(settings, radio, OMISSION)
    return Trust(recent, most * signal**steps, most * omission**steps)


@kernel
def step_s(radio: Record, state: State) -> float:
    """The usual time from a vehicle's report to its next."""
    return float((radio.steps_s + state.settings[0].period_s) / (radio.steps + 1))


@kernel
def _persistence(settings: Record, radio: Record, kind: int) -> float:
    prior = _PRIOR_SQUARES[kind]
    share = (radio.cross[kind] + settings.persistence * prior) / (radio.squares[kind] + prior)
    return float(min(max(share, 0.0), 1.0))


@kernel
def note_persistence(radio: Record, kind: int, mapped: float, last: float, new: float, weight: float) -> None:
    """Least squares for the share of the way from the map to the last report at which the new one lies."""
    radio.cross[kind] += weight * (last - mapped) * (new - mapped)
    radio.squares[kind] += weight * (last - mapped) ** 2


@kernel
def fading_risk(pooled: Pooled, report: Record, place: int, link: Record, age_s: float) -> float:
    """The chance that a cell has gone since this report named it, going by others like it."""
    settings, fading = pooled.settings[0], pooled.fading[_kind(pooled.radio[0], report, place, link)]
    went = age_s * (fading.went + settings.first_fading * _PRIOR_S) * settings.fading_caution
    return float(LIKELY * went / (went + LIKELY * (fading.stayed_s + _PRIOR_S)))  # it was there, after all


@kernel
def follows(last: Record, report: Record) -> bool:
    return bool(last.heard != NONE and 0 < report.time_s - last.time_s < _LONGEST_STEP_S)


@kernel
def note_step(pooled: Pooled, links: Array, last: Record, report: Record, unmeasured: int) -> None:
    """Learn which of the last report's cells have gone from the one that `follows` it, or sunk far."""
    radio, elapsed_s = pooled.radio[0], report.time_s - last.time_s
    radio.steps, radio.steps_s = radio.steps * _KEPT + 1, radio.steps_s * _KEPT + elapsed_s
    for kind in (SIGNAL, OMISSION):
        radio.cross[kind] *= _KEPT * (abs(radio.cross[kind]) > 1e-9)
        radio.squares[kind] *= _KEPT * (radio.squares[kind] > 1e-9)
    limit_db = tolerance_db(pooled) / 2
    for place in range(last.heard):
        cell = last.cells[place] + 0
        if cell >= 0 and cell != unmeasured:
            fading = pooled.fading[_kind(radio, last, place, links[cell])]
            kept = 0.75 if fading.stayed_s > _MEMORY_S else 1.0
            fading.stayed_s = fading.stayed_s * kept + elapsed_s
            now = place_in(report, cell)
            has_gone = now == NONE or _below_db(report, now) > limit_db >= _below_db(last, place)
            fading.went = fading.went * kept + has_gone


@kernel
def _below_db(report: Record, place: int) -> float:
    return float(report.rsrp_dbm[0] - report.rsrp_dbm[place])


@kernel
def note_named(links: Array, last: Record, report: Record) -> None:
    for place in range(report.heard):
        link, was_named = links[report.cells[place]], place_in(last, report.cells[place] + 0) != NONE
        link.named_s = link.named_s + abs(report.time_s - last.time_s) if was_named else 0.0


@kernel
def _kind(radio: Record, report: Record, place: int, link: Record) -> int:
    """By a cell's lead over the best other, its level beside the usual, and how long it has been heard."""
    signal_dbm, rival = float(report.rsrp_dbm[place]), int(place == 0)
    lead_db = signal_dbm - report.rsrp_dbm[rival] if rival < report.heard else math.inf
    lead = 0
    for edge_db in LEAD_EDGES_DB:
        lead += lead_db > edge_db
    level = min(max(math.floor((radio.level_dbm - signal_dbm) / _LEVEL_DB + 0.5), 0), LEVEL_BANDS - 1)
    age = int(link.named_s > 0.7) + int(link.named_s > 2.5)
    return (lead * LEVEL_BANDS + level) * AGE_BANDS + age
