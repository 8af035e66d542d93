"""The verbs for many vehicles.

Most read their columns once, and return the call. That runs the step, or with `act` false only checks.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from uactl.core.checks import check_context, check_each, check_report, context_of, count_rows, fill, in_row
from uactl.core.config import check_id, check_number, check_whole
from uactl.core.engine import columns
from uactl.core.engine.answers import as_sheets
from uactl.core.engine.engine import Engine
from uactl.core.engine.refusals import refuse_associate, refuse_estimate, refuse_measure, refuse_reward
from uactl.core.errors import InvalidInput
from uactl.core.messages import Associations, Estimates, Samples
from uactl.core.state.records import OFFER
from uactl.core.state.tables import NONE, Array, Record
from uactl.core.steps.requests import DECISION, LESSON, MEASUREMENT, QUESTION, REWARD, SIGNAL

_SAMPLE_NUMBERS = ("time_s", "x_m", "y_m", "speed_mps", "heading_deg", "rate_bps")
_PLAIN_OFFER = np.dtype(OFFER.descr)  # without our class of record, so that users can copy an answer anywhere


def measure_batch(
    engine: Engine,
    vehicles: Sequence[str],
    rsrp_dbm: Any,
    *,
    cells: Sequence[str] | None = None,
    **contexts: Any,
) -> Callable[[bool], None]:
    requests = np.empty(count_rows("vehicles", vehicles, engine.config.max_tickets), MEASUREMENT)
    columns.fill_contexts(engine, requests, **contexts)
    if cells is None:
        signals = columns.signals_of_mappings(engine, rsrp_dbm, requests["signals"])
    else:
        signals = columns.signals_of_table(engine, cells, rsrp_dbm, requests["signals"])
    ids = columns.ids_of(vehicles)

    def call(act: bool) -> None:
        if (refused := engine.measure(requests, ids, signals, act)) != NONE:
            check_each(partial(check_id, "vehicle"), vehicles)
            report = columns.report_in(engine, requests["signals"], signals, refused)
            with in_row(refused):
                raise refuse_measure(engine, vehicles[refused], context_of(requests[refused]), report)

    return call


def estimate_batch(
    engine: Engine,
    vehicles: Sequence[str],
    *,
    eligible: columns.Eligible = None,
    serving: Any = None,
    request_id: int = 0,
    **contexts: Any,
) -> Callable[[bool], Estimates | None]:
    questions = np.empty(count_rows("vehicles", vehicles, engine.config.max_tickets), QUESTION)
    questions["request_id"] = check_whole("request_id", request_id, 0, 2**63 - 1)
    questions["serving"] = columns.indices_of(engine, "serving", serving, len(questions), blank=None)
    columns.fill_contexts(engine, questions, **contexts)
    masks, ids = columns.masks_of(engine, len(questions), eligible), columns.ids_of(vehicles)

    def call(act: bool) -> Estimates | None:
        offers = engine.room_for_offers(len(questions) * act)
        if (refused := engine.estimate(questions, ids, masks, offers, act)) != NONE:
            check_each(partial(check_id, "vehicle"), vehicles)
            with in_row(refused):
                raise refuse_estimate(engine, vehicles[refused], context_of(questions[refused]))
        if not act:
            return None
        estimates = object.__new__(Estimates)
        estimates.__dict__.update(
            cells=engine.columns,
            tickets=questions["ticket"].copy(),
            probe_cells=engine.name_array.take(questions["probe"]).tolist(),
            _packed=(
                as_sheets,
                offers.view(_PLAIN_OFFER),
                questions["offers"].copy(),
                engine.column_indices,
                engine.scale,
            ),
        )
        return estimates

    return call


def reward_batch(
    pilot: bool, engine: Engine, tickets: Any, cells: Sequence[str], rate_bps: Any, *, handover: Any = None
) -> Callable[[bool], Array]:
    field, column = ("tickets", tickets) if isinstance(cells, str) else ("cells", cells)
    rewards = np.empty(count_rows(field, column, engine.config.max_tickets), REWARD)
    fill(rewards["ticket"], "ticket", tickets, "iu")
    fill(rewards["rate_bps"], "rate_bps", rate_bps)
    rewards["cell"], rewards["handover"] = columns.indices_of(engine, "cell", cells, len(rewards)), NONE
    if handover is not None:
        fill(rewards["handover"], "handover", handover, "b")

    def call(act: bool) -> Array:
        if (refused := engine.reward(rewards, pilot, act)) != NONE:
            reward: Record = rewards[refused]
            with in_row(refused):
                raise refuse_reward(engine, reward.ticket, engine.names[reward.cell], reward.rate_bps)
        return rewards["outcome"].astype(np.int8)

    return call


update_batch, report_batch = partial(reward_batch, True), partial(reward_batch, False)


def associate_batch(engine: Engine, tickets: Any) -> Associations:
    decisions = np.empty(count_rows("tickets", tickets, engine.config.max_tickets), DECISION)
    fill(decisions["ticket"], "ticket", tickets, "iu")
    if (refused := engine.associate(decisions)) != NONE:
        with in_row(refused):
            raise refuse_associate(engine, int(decisions["ticket"][refused]))
    cells = engine.name_array.take(decisions["cell"]).tolist()
    return Associations(decisions["ticket"].copy(), cells, decisions["handover"].copy())


def learn(engine: Engine, samples: Samples) -> None:
    if not isinstance(samples, Samples):
        raise InvalidInput("samples", f"must be Samples, not {type(samples).__name__}")
    lessons, signals = np.empty(count_rows("cells", samples.cells, None), LESSON), np.empty(0, SIGNAL)
    for name in _SAMPLE_NUMBERS:
        fill(lessons[name], name, getattr(samples, name))
    fill(lessons["pilot"], "pilot", True if samples.pilot is None else samples.pilot, "b")
    lessons["signals"], cells = NONE, samples.cells
    if samples.rsrp_dbm is not None:
        count_rows("rsrp_dbm", samples.rsrp_dbm, None, len(lessons))
        reports = [{} if report is None else report for report in samples.rsrp_dbm]
        signals = columns.signals_of_mappings(engine, reports, lessons["signals"])
        lessons["signals"][[report is None for report in samples.rsrp_dbm]] = NONE
        alone = np.isnan(lessons["rate_bps"]) & (lessons["signals"] != NONE)
        cells = [engine.columns[0] if is_alone else cell for cell, is_alone in zip(cells, alone, strict=True)]
    lessons["cell"] = columns.indices_of(engine, "cell", cells, len(lessons))
    if (refused := engine.learn(lessons, signals)) != NONE:
        lesson: Record = lessons[refused]
        with in_row(refused):
            check_context(context_of(lesson))
            check_number("x_m", lesson.x_m)
            check_report(columns.report_in(engine, lessons["signals"], signals, refused))
            check_number("rate_bps", lesson.rate_bps, 0)


def samples_since(engine: Engine, since: int, limit: int) -> tuple[int, Samples]:
    ring, end, names = engine.state.samples, engine.state.tally[0].samples, engine.names
    first = min(max(check_whole("since", since, 0, 2**63 - 1), end - len(ring)), end)
    count = min(check_whole("limit", limit, 0, 2**63 - 1), end - first)
    rows = ring[np.arange(first, first + count) % max(len(ring), 1)]
    numbers = {name: rows[name].copy() for name in (*_SAMPLE_NUMBERS, "pilot")} | {
        "time_s": rows["fleet_s"].copy()
    }
    reports = None
    if (rows["heard"] != NONE).any():
        reports = [
            None if heard == NONE else {names[c]: dbm for c, dbm in zip(cells, levels, strict=True) if c >= 0}
            for heard, cells, levels in zip(
                *(rows[f].tolist() for f in ("heard", "cells", "rsrp_dbm")), strict=True
            )
        ]
    cells = [names[cell] if cell >= 0 else "" for cell in rows["cell"].tolist()]
    return first, Samples(cells, **numbers, rsrp_dbm=reports)
