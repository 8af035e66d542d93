"""Look at an engine without changing it."""

import math
from typing import Any

import numpy as np

from uactl.core.checks import check_context
from uactl.core.config import check_id
from uactl.core.engine import Engine
from uactl.core.ledger import COUNTERS, OFFERS, TICKET, ticket_row
from uactl.core.messages import Belief, Context, Status
from uactl.core.model import BELIEF
from uactl.core.tables import NONE


def explain(engine: Engine, context: Context) -> dict[str, Belief]:
    check_context(context)
    tickets = np.zeros(1, TICKET)
    ticket, position = tickets[0], (context.x_m, context.y_m)
    if context.lat is not None or context.lon is not None:
        position = engine.metres(*position, context.lat, context.lon)
    ticket.time_s, (ticket.x_m, ticket.y_m) = context.time_s, position
    ticket.speed_mps = min(context.speed_mps, engine.config.max_speed_mps)
    ticket.heading_deg = math.nan if context.heading_deg is None else context.heading_deg
    ticket.previous = NONE
    beliefs = np.zeros(len(engine.cells), BELIEF)
    beliefs["ceiling"] = 1
    engine.explain(tickets, np.zeros(engine.ledger.offers.shape[1], OFFERS), beliefs)
    scale = engine.config.max_rate_bps
    return {
        name: Belief(samples, mean * scale, rate * scale, spread * scale, ceiling * scale, competitive)
        for name, (samples, mean, rate, spread, ceiling, competitive) in zip(
            engine.names, beliefs.tolist(), strict=True
        )
        if name
    }


def status(engine: Engine) -> Status:
    ledger, tally, config = engine.ledger, engine.ledger.tally[0], engine.config
    return Status(
        counters={name: int(tally[name]) for name in COUNTERS},
        tables={
            "cells": (len(engine.indices), config.cell_capacity),
            **engine.model.usage(),
            "vehicles": (int(tally.vehicles), config.max_vehicles),
            "tickets": (min(int(tally.estimates), config.max_tickets), config.max_tickets),
            "samples": (min(int(tally.samples), config.max_samples), config.max_samples),
        },
        samples={name: int(ledger.cells[index].samples) for name, index in engine.indices.items()},
        out_of_service=tuple(
            name for name, index in engine.indices.items() if not ledger.cells[index].in_service
        ),
        memory_bytes=sum(_buffers((ledger, engine.model, engine.requests)).values()),
    )


def owns(engine: Engine, vehicle: str, number: int) -> bool:
    key = engine.key_of(check_id("vehicle", vehicle).encode())
    if not isinstance(number, int | np.integer) or not 1 <= number <= engine.ledger.tally["estimates"][0]:
        return False
    row, tickets = ticket_row(engine.ledger, number), engine.ledger.tickets
    return bool(tickets["number"][row] != number or tickets["owner"][row] == key)


def _buffers(bundle: Any) -> dict[int, int]:
    """Sizes by address, since two arrays may be views of one buffer."""
    if isinstance(bundle, tuple):
        return {address: size for part in bundle for address, size in _buffers(part).items()}
    return {bundle.ctypes.data: bundle.nbytes} if isinstance(bundle, np.ndarray) else {}
