"""The shared map of `pooled`."""

import math
from typing import Any, NamedTuple

import numpy as np

from uactl.core.config import Config
from uactl.core.jit import kernel
from uactl.core.ledger import ANY_CELL, Ledger
from uactl.core.model import Sample, better, describe, make_offers, nobody, offer_allowed, teach
from uactl.core.paper.contexts import ARM, KEYED, grid_key
from uactl.core.tables import NONE, Array, Record, Table, add, find, new_table, reserve

OFFERS = 1024


class Pooled(NamedTuple):
    contexts: Table
    arms: Array

    def forget_cell(self, ledger: Ledger, cell: int) -> None:
        self.arms[:, cell] = 0

    def reorder_cells(self, source: Array) -> None:
        self.arms[:] = self.arms[:, source]

    def cells_changed(self, ledger: Ledger) -> None:
        pass

    def places(self, ledger: Ledger) -> Array:
        keys = self.contexts.rows["key"][: self.contexts.used[0]]
        keys = keys[keys % 16 == 3] >> 4
        return np.asarray(
            (np.column_stack(np.divmod(keys, 1 << 27)) - (1 << 26) + 0.5) * ledger.settings[0].grid_m
        )

    def usage(self) -> dict[str, tuple[int, int]]:
        return {"contexts": (int(self.contexts.used[0]), len(self.contexts.rows)), "bounds": (0, 0)}

    def stored(self) -> dict[str, Any]:
        return {"contexts": self.contexts, "arms": self.arms[: self.contexts.used[0]]}


def new_pooled(config: Config) -> Pooled:
    return Pooled(
        new_table(config.max_contexts, KEYED), reserve((config.max_contexts, config.cell_capacity), ARM)
    )


@kernel
def _key(ledger: Ledger, x_m: float, y_m: float, level: int) -> int:
    side = ledger.settings[0].grid_m * 8 / (1 << level)
    return grid_key(math.floor(x_m / side), math.floor(y_m / side), level)


@make_offers.register(Pooled)
@kernel
def _offers(model: Pooled, ledger: Ledger, ticket: Record, offers: Array, eligible: Array) -> None:
    offer_allowed(ledger, ticket, offers, eligible)
    offers = offers[: ticket.offers]
    for offer in offers:
        offer.rate, offer.spread = 0.15, 0.05
    for level in range(6):
        row = find(model.contexts, _key(ledger, ticket.x_m, ticket.y_m, level))
        if row == NONE:
            break
        for offer in offers:
            arm = model.arms[row, offer.cell]
            weight = arm.count / (arm.count + 1)
            offer.rate += weight * (arm.average - offer.rate)
            offer.spread = (1 - weight) * (offer.spread + 0.002)
    likely = nobody()
    for offer in offers:
        offer.spread = math.sqrt(offer.spread)
        likely = better(
            likely,
            offer.rate * (1 + 0.1 * (offer.cell == ticket.previous)),
            offer.cell,
            ledger,
            ticket.stream,
        )
    probe = nobody()
    for offer in offers:
        score = -1.0 if offer.cell == likely.cell else offer.rate + 2 * offer.spread
        probe = better(probe, score, offer.cell, ledger, ticket.stream)
    ticket.probe = probe.cell


@teach.register(Pooled)
def _(model: Pooled, ledger: Ledger, sample: Sample) -> float:
    for level in range(6):
        key = _key(ledger, sample.x_m, sample.y_m, level)
        row = find(model.contexts, key)
        if row == NONE:
            row = add(model.contexts, key)
        if row == NONE:
            ledger.tally[0].contexts_refused += 1
            break
        arm = model.arms[row, sample.cell]
        arm.count += 1
        arm.average += (sample.rate - arm.average) / arm.count
    return 1.0


@describe.register(Pooled)
def _(model: Pooled, ledger: Ledger, ticket: Record, offers: Array, beliefs: Array) -> None:
    row = find(model.contexts, _key(ledger, ticket.x_m, ticket.y_m, 3))
    if row != NONE:
        for cell in range(len(beliefs)):
            beliefs[cell].samples, beliefs[cell].average = (
                model.arms[row, cell].count,
                model.arms[row, cell].average,
            )
    if ledger.tally[0].cells_in_service:
        _offers(model, ledger, ticket, offers, ANY_CELL)
        for offer in offers[: ticket.offers]:
            belief = beliefs[offer.cell]
            belief.rate, belief.spread, belief.competitive = offer.rate, offer.spread, offer.competitive
