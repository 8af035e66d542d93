"""What a shared map must do. Each kind of map is a bundle of arrays that registers its own answers."""

import math
from typing import Any, NamedTuple

import numpy as np

from uactl.core.jit import kernel, per_model, widened
from uactl.core.ledger import Ledger, is_allowed
from uactl.core.streams import mix
from uactl.core.tables import NONE, Array, Record, layout

Model = Any

BELIEF = layout(samples="f8", average="f8", rate="f8", spread="f8", ceiling="f8", competitive="?")
ELSEWHERE = -2  # in place of a crowding class, for a sample that this controller did not take


class Sample(NamedTuple):
    """A rate, with handover loss divided out, and the context in which it was measured."""

    time_s: float
    x_m: float
    y_m: float
    speed_mps: float
    heading_deg: float
    cell: int
    rate: float
    pilot: bool
    crowding: int  # the class that `pooled` gave the offer, NONE or ELSEWHERE


@per_model
def make_offers(model: Model, ledger: Ledger, ticket: Record, offers: Array, eligible: Array) -> None:
    """Fill in the ticket's offers, their number, and the cell to probe."""
    raise NotImplementedError


@per_model
def teach(model: Model, ledger: Ledger, sample: Sample) -> None:
    """Learn from a sample."""
    raise NotImplementedError


@per_model
def describe(model: Model, ledger: Ledger, ticket: Record, offers: Array, beliefs: Array) -> None:
    """Fill in each cell's belief at the ticket's context, and change nothing in the map."""
    raise NotImplementedError


@per_model
def refresh(model: Model, ledger: Ledger) -> None:
    """Catch up with a change to the cells. Most maps need not."""


class Blank(NamedTuple):
    """No map: every allowed cell is offered at a rate of zero, and one of them is probed at random."""

    unused: int = 0

    def forget_cell(self, ledger: Ledger, cell: int) -> None:
        pass

    def reorder_cells(self, source: Array) -> None:
        """Give each index the cell that was at `source[index]`."""

    def places(self, ledger: Ledger) -> Array:
        return np.empty((0, 2))

    def usage(self) -> dict[str, tuple[int, int]]:
        return {"contexts": (0, 0), "bounds": (0, 0)}

    def stored(self) -> dict[str, Any]:
        return {}


@kernel
def offer_allowed(ledger: Ledger, ticket: Record, offers: Array, eligible: Array) -> None:
    ticket.offers = 0
    for cell in range(len(ledger.cells)):
        if is_allowed(ledger, eligible, cell):
            offer = offers[ticket.offers]
            offer.cell, offer.rate, offer.spread, offer.bonus, offer.competitive = cell, 0.0, 0.0, 0.0, True
            ticket.offers += 1


@make_offers.register(Blank)
def _make_offers(model: Blank, ledger: Ledger, ticket: Record, offers: Array, eligible: Array) -> None:
    offer_allowed(ledger, ticket, offers, eligible)
    ticket.probe = offers[mix(ticket.stream, 0) % ticket.offers].cell


@teach.register(Blank)
def _teach(model: Blank, ledger: Ledger, sample: Sample) -> None:
    pass


@describe.register(Blank)
def _describe(model: Blank, ledger: Ledger, ticket: Record, offers: Array, beliefs: Array) -> None:
    for cell in range(len(beliefs)):
        beliefs[cell].competitive = ledger.cells[cell].in_service


class Best(NamedTuple):
    """The highest score so far, and whose it is."""

    score: float
    cell: int


@kernel
def nobody() -> Best:
    return Best(-math.inf, NONE)


@kernel
def better(best: Best, score: float, cell: int, ledger: Ledger, stream: int) -> Best:
    """One step of an argmax over cells, in which the stream breaks ties."""
    wins = score > best.score or best.cell == NONE
    if not wins and score == best.score:
        wins = mix(stream, ledger.cells[cell].key) > mix(stream, ledger.cells[best.cell].key)
    return Best(np.float64(score), widened(cell)) if wins else best
