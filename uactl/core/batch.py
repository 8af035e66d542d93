"""The verbs for many vehicles: copy columns into an array of requests, and run the step on that."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from uactl.core.checks import check_context, check_each, context_of, count_rows, fill, in_row
from uactl.core.config import check_id, check_number, check_whole
from uactl.core.engine import Engine
from uactl.core.errors import InvalidInput
from uactl.core.ledger import SAMPLE
from uactl.core.messages import Associations, Estimates, Samples
from uactl.core.single import refuse_associate, refuse_estimate, refuse_reward
from uactl.core.tables import NONE, Array
from uactl.core.unpacking import as_sheets

Eligible = Sequence[Iterable[str] | None] | None

_SAMPLE_NUMBERS = ("time_s", "x_m", "y_m", "speed_mps", "heading_deg", "rate_bps")


class Contexts(NamedTuple):
    """`Context`'s fields as a caller's columns, not yet checked."""

    time_s: Any
    x_m: Any = None
    y_m: Any = None
    speed_mps: Any = 0.0
    heading_deg: Any = None
    lat: Any = None
    lon: Any = None


def check_estimates(engine: Engine, vehicles: Sequence[str], contexts: Contexts, eligible: Eligible) -> None:
    _ask(engine, engine.check_questions, _questions(engine, vehicles, contexts, 0), vehicles, eligible)


def check_rewards(engine: Engine, tickets: Any, cells: Sequence[str], rate_bps: Any) -> None:
    rewards = _rewards(engine, tickets, cells, rate_bps)
    _raise_if_refused(engine, rewards, engine.check_rewards(rewards))


def estimate_batch(
    engine: Engine, vehicles: Sequence[str], contexts: Contexts, eligible: Eligible, request_id: int
) -> Estimates:
    questions = _questions(engine, vehicles, contexts, request_id)
    offers = engine.room_for_offers(len(questions))
    _ask(engine, partial(engine.estimate, offers), questions, vehicles, eligible)
    estimates = object.__new__(Estimates)
    estimates.__dict__.update(
        cells=engine.columns,
        tickets=questions["ticket"].copy(),
        probe_cells=engine.name_array.take(questions["probe"]).tolist(),
        _packed=(as_sheets, offers, questions["blocks"].copy(), engine.column_indices, engine.scale),
    )
    return estimates


def reward_batch(
    engine: Engine, tickets: Any, cells: Sequence[str], rate_bps: Any, pilot: bool, handover: Any
) -> Array:
    rewards = _rewards(engine, tickets, cells, rate_bps)
    if handover is not None:
        fill(rewards["handover"], "handover", handover, "b")
    _raise_if_refused(engine, rewards, engine.reward(rewards, pilot))
    return rewards["outcome"].astype(np.int8)


def associate_batch(engine: Engine, tickets: Any) -> Associations:
    decisions = engine.requests.decisions[: count_rows("tickets", tickets, engine.config.max_tickets)]
    fill(decisions["ticket"], "ticket", tickets, "iu")
    refused = engine.associate(decisions)
    if refused != NONE:
        with in_row(refused):
            raise refuse_associate(engine, decisions[refused].ticket)
    cells = engine.name_array.take(decisions["cell"]).tolist()
    return Associations(decisions["ticket"].copy(), cells, decisions["handover"].copy())


def learn(engine: Engine, samples: Samples) -> None:
    if not isinstance(samples, Samples):
        raise InvalidInput("samples", f"must be Samples, not {type(samples).__name__}")
    rows = np.empty(count_rows("cells", samples.cells, None), SAMPLE)
    for name in _SAMPLE_NUMBERS:
        fill(rows[name], name, getattr(samples, name))
    fill(rows["pilot"], "pilot", True if samples.pilot is None else samples.pilot, "b")
    indices = np.empty(len(rows), np.int64)
    engine.find_cells(samples.cells, indices)
    rows["cell"] = indices
    refused = engine.learn(rows)
    if refused != NONE:
        with in_row(refused):
            check_context(context_of(rows[refused]))
            check_number("rate_bps", float(rows[refused].rate_bps), 0)


def samples_since(engine: Engine, since: int, limit: int) -> tuple[int, Samples]:
    ring, end = engine.ledger.samples, int(engine.ledger.tally[0].samples)
    first = min(max(check_whole("since", since, 0, 2**63 - 1), end - len(ring)), end)
    count = min(check_whole("limit", limit, 0, 2**63 - 1), end - first)
    rows = ring[np.arange(first, first + count) % max(len(ring), 1)]
    cells = [engine.names[cell] if cell >= 0 else "" for cell in rows["cell"].tolist()]
    return first, Samples(cells, **{name: rows[name].copy() for name in (*_SAMPLE_NUMBERS, "pilot")})


def _ask(
    engine: Engine,
    step: Callable[[Array, bytes, Array], int],
    questions: Array,
    vehicles: Sequence[str],
    eligible: Eligible,
) -> None:
    masks = _masks(engine, len(questions), eligible)
    try:
        ids = "\0".join(vehicles).encode()
    except (TypeError, UnicodeError):
        check_each(partial(check_id, "vehicle"), vehicles)
        raise
    refused = step(questions, ids, masks)
    if refused != NONE:
        check_each(partial(check_id, "vehicle"), vehicles)
        with in_row(refused):
            raise refuse_estimate(vehicles[refused], context_of(questions[refused]), 0)


def _rewards(engine: Engine, tickets: Any, cells: Sequence[str], rate_bps: Any) -> Array:
    rewards = engine.requests.rewards[: count_rows("cells", cells, engine.config.max_tickets)]
    fill(rewards["ticket"], "ticket", tickets, "iu")
    fill(rewards["rate_bps"], "rate_bps", rate_bps)
    engine.find_cells(cells, rewards["cell"])
    rewards["handover"] = NONE
    return rewards


def _raise_if_refused(engine: Engine, rewards: Array, refused: int) -> None:
    if refused != NONE:
        reward = rewards[refused]
        with in_row(refused):
            raise refuse_reward(engine, reward.ticket, engine.names[reward.cell], float(reward.rate_bps))


def _questions(engine: Engine, vehicles: Sequence[str], contexts: Contexts, request_id: int) -> Array:
    questions = engine.requests.questions[: count_rows("vehicles", vehicles, engine.config.max_tickets)]
    questions["request_id"] = check_whole("request_id", request_id, 0, 2**63 - 1)
    x_m, y_m, heading_deg = contexts.x_m, contexts.y_m, contexts.heading_deg
    if contexts.lat is not None or contexts.lon is not None:
        lat, lon = np.empty((2, len(questions)))
        fill(lat, "lat", contexts.lat)
        fill(lon, "lon", contexts.lon)
        x_m, y_m = engine.metres(x_m, y_m, lat, lon)
    fill(questions["time_s"], "time_s", contexts.time_s)
    fill(questions["x_m"], "x_m", x_m)
    fill(questions["y_m"], "y_m", y_m)
    fill(questions["speed_mps"], "speed_mps", contexts.speed_mps)
    fill(questions["heading_deg"], "heading_deg", math.nan if heading_deg is None else heading_deg)
    return questions


def _masks(engine: Engine, rows: int, eligible: Eligible) -> Array:
    masks = np.empty((rows, 0 if eligible is None else len(engine.cells)), np.bool_)
    if eligible is not None:
        count_rows("eligible", eligible, None, rows)
        for row, names in enumerate(eligible):
            with in_row(row):
                masks[row] = engine.mask_of(names)
    return masks
