"""Look at an engine without changing it."""

import math
from typing import Any

import numpy as np

from uactl.core.checks import check_context
from uactl.core.config import check_id
from uactl.core.engine.engine import Engine, interpret
from uactl.core.errors import InvalidInput
from uactl.core.messages import Belief, Context, Status
from uactl.core.policies.interface import BELIEF
from uactl.core.state.records import COUNTERS, FAULTS, TICKET
from uactl.core.state.tables import NONE, Array, Record, find
from uactl.core.state.tickets import ticket_row
from uactl.core.state.vehicles import name_of

_RATES = ("average", "rate", "spread", "ceiling", "move_cost", "worth")


def explain(engine: Engine, context: Context, vehicle: str | None, serving: str | None) -> dict[str, Belief]:
    tickets, beliefs = _stand_in(engine, context, vehicle, serving), np.zeros(len(engine.cells), BELIEF)
    beliefs["ceiling"] = 1
    beliefs["rsrp_dbm"] = beliefs["load"] = beliefs["move_cost"] = beliefs["worth"] = math.nan
    engine.explain(tickets, engine.room_for_offers(1)[0], beliefs)
    _fill_in(engine, tickets[0], beliefs)
    for name in _RATES:
        beliefs[name] *= engine.scale
    return {name: _belief(*row) for name, row in zip(engine.names, beliefs.tolist(), strict=True) if name}


def _stand_in(engine: Engine, context: Context, vehicle: str | None, serving: str | None) -> Array:
    """A ticket as the vehicle's next would be."""
    check_context(context)
    state, tickets = engine.state, np.zeros(1, TICKET)
    ticket, position = tickets[0], (context.x_m, context.y_m)
    if context.lat is not None or context.lon is not None:
        position = engine.metres(*position, context.lat, context.lon)
    ticket.time_s, ticket.speed_mps = context.time_s, context.speed_mps
    ticket.x_m, ticket.y_m, ticket.heading_deg = (
        math.nan if n is None else n for n in (*position, context.heading_deg)
    )
    ticket.speed_mps, ticket.fleet_s = min(ticket.speed_mps, engine.config.max_speed_mps), ticket.time_s
    ticket.placed, ticket.number = not math.isnan(ticket.x_m), state.tally[0].estimates + 1
    ticket.row = ticket.vehicle = ticket.believed = ticket.probe = ticket.chosen = NONE
    if vehicle is not None:
        ticket.owner = engine.key_of(check_id("vehicle", vehicle).encode())
        ticket.vehicle = interpret(find)(state.vehicles, ticket.owner)
    if ticket.vehicle != NONE:
        ticket.believed = state.vehicles.rows[ticket.vehicle].serving
    if not ticket.placed and state.reports[ticket.vehicle].heard == NONE:
        raise InvalidInput("x_m", "is needed, unless `vehicle` names one that has sent a measurement report")
    ticket.previous = ticket.believed if serving is None else engine.index_of(serving, "serving")
    return tickets


def _fill_in(engine: Engine, ticket: Record, beliefs: Array) -> None:
    """What holds for any policy, where this one has said nothing."""
    vehicles, report = engine.state.vehicles, engine.state.reports[ticket.vehicle]
    rows, cells = vehicles.rows[: vehicles.used[0]], np.arange(len(beliefs))
    others = rows["serving"][(rows["key"] != NONE) & (np.arange(len(rows)) != ticket.vehicle)]
    rsrp_dbm, heard = (
        np.full(len(beliefs), math.nan),
        np.flatnonzero(report.cells[: max(report.heard, 0)] >= 0),
    )
    rsrp_dbm[report.cells[heard]] = report.rsrp_dbm[heard]
    moves = (ticket.previous != NONE) & (cells != ticket.previous)

    def default(name: str, values: Array) -> None:
        np.copyto(beliefs[name], values, where=np.isnan(beliefs[name]))

    default("rsrp_dbm", rsrp_dbm)
    default("load", np.bincount(others[others >= 0], minlength=len(beliefs)))
    default("move_cost", beliefs["rate"] * engine.config.handover_cost * moves)
    default("worth", beliefs["rate"] - beliefs["move_cost"])


def _belief(*fields: Any) -> Belief:
    return Belief(*(None if math.isnan(value) else value for value in fields))  # type: ignore[arg-type]


def status(engine: Engine) -> Status:
    state, tally, config = engine.state, engine.state.tally[0], engine.config
    suspects = sorted((row for row in state.suspects if row.counts.any()), key=lambda row: -row.last)
    return Status(
        counters={name: int(tally[name]) for name in COUNTERS},
        tables={
            "cells": (len(engine.indices), config.cell_capacity),
            **engine.policy.usage(),
            "vehicles": (tally.vehicles, config.max_vehicles),
            "tickets": (min(tally.estimates, config.max_tickets), config.max_tickets),
            "samples": (min(tally.samples, config.max_samples), config.max_samples),
        },
        samples={name: state.cells[index].samples for name, index in engine.indices.items()},
        out_of_service=tuple(
            name for name, index in engine.indices.items() if not state.cells[index].in_service
        ),
        memory_bytes=sum(_buffers((state, engine.policy)).values()),
        time_s=None if math.isnan(tally.now_s) else tally.now_s,
        suspects={
            name_of(row): {
                fault: count for fault, count in zip(FAULTS, row.counts.tolist(), strict=True) if count
            }
            for row in suspects
        },
    )


def owns(engine: Engine, vehicle: str, number: int) -> bool:
    key = engine.key_of(check_id("vehicle", vehicle).encode())
    if not isinstance(number, int | np.integer) or not 1 <= number <= engine.state.tally[0].estimates:
        return False
    ticket = engine.state.tickets[ticket_row(engine.state, number)]
    return bool(ticket.number != number or ticket.owner == key)


def _buffers(bundle: Any) -> dict[int, int]:
    """Sizes by address, since two arrays may be views of one buffer."""
    if isinstance(bundle, tuple):
        return {address: size for part in bundle for address, size in _buffers(part).items()}
    return {bundle.ctypes.data: bundle.nbytes} if isinstance(bundle, np.ndarray) else {}
