"""What a shared map must do. Each kind of map is a bundle of arrays that registers its own answers."""

from typing import Any, NamedTuple

import numpy as np

from uactl.core.jit import kernel, per_model
from uactl.core.lanes import LANES, count, each, gather, lane_numbers, load, store, where
from uactl.core.ledger import Ledger, is_allowed
from uactl.core.streams import mix
from uactl.core.tables import NONE, Array, Record, layout

Model = Any

BELIEF = layout(samples="f8", average="f8", rate="f8", spread="f8", ceiling="f8", competitive="?")
AHEAD = 4  # how many rows before its turn a batch prefetches for a request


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
    rows: Array  # its ticket's, or empty for a sample from elsewhere
    # From the cell's offer. Without one they are NONE, NONE and NaN.
    lane: int
    crowding: int
    usual: float


@per_model
def locate(model: Model, ledger: Ledger, questions: Array) -> None:
    """Get ready to make offers, and fill in each question's `rows`, in which 0 stands for none.

    Short passes over all the questions let the processor wait for many rows' memory at once.
    """


@per_model
def make_offers(model: Model, ledger: Ledger, ticket: Record, offers: Array, eligible: Array) -> None:
    """Fill in the ticket's offers, the number of their blocks, and the cell to probe."""
    raise NotImplementedError


@per_model
def teach(model: Model, ledger: Ledger, sample: Sample) -> None:
    """Learn from a sample."""
    raise NotImplementedError


@per_model
def note_visitor(model: Model, ledger: Ledger, sample: Sample) -> None:
    """Hear of another controller's vehicle, by a data rate that was just taught. Most maps need not."""


@per_model
def describe(model: Model, ledger: Ledger, ticket: Record, offers: Array, beliefs: Array) -> None:
    """Fill in each cell's belief at the ticket's context, and change nothing in the map."""
    raise NotImplementedError


@per_model
def fetch_rows(model: Model, rows: Array, to_teach: bool) -> None:
    """Prefetch the rows that `locate` found. Most maps need not."""


@per_model
def refresh(model: Model, ledger: Ledger) -> None:
    """Catch up with a change to the cells. Most maps need not."""


class Blank(NamedTuple):
    """No map: every allowed cell is offered at a rate of zero, and one of them is probed at random."""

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
def offer_allowed(ledger: Ledger, ticket: Record, offers: Array, eligible: Array) -> int:
    """Offer each allowed cell, in the lane of its own index, at a rate of zero. Return how many they are."""
    offered = 0
    for index in range(len(offers)):
        block, cells = offers[index], lane_numbers() + index * LANES
        cells = where(cells < len(ledger.cells), cells, NONE)
        allowed = gather(ledger.cells["exists"], cells) & is_allowed(ledger, eligible, cells)
        store(block.cell, where(allowed, cells, NONE))
        store(block.competitive, allowed)
        for numbers in (block.rate, block.spread, block.bonus):
            store(numbers, 0.0)
        if count(allowed):
            offered, ticket.blocks = offered + count(allowed), index + 1
    return offered


@make_offers.register(Blank)
def _make_offers(model: Blank, ledger: Ledger, ticket: Record, offers: Array, eligible: Array) -> None:
    to_skip = mix(ticket.stream, 0) % offer_allowed(ledger, ticket, offers, eligible)
    for block in offers[: ticket.blocks]:
        for lane in each(load(block.competitive) != 0):
            if to_skip == 0:
                ticket.probe = block.cell[lane]
            to_skip -= 1


@teach.register(Blank)
def _teach(model: Blank, ledger: Ledger, sample: Sample) -> None:
    pass


@describe.register(Blank)
def _describe(model: Blank, ledger: Ledger, ticket: Record, offers: Array, beliefs: Array) -> None:
    for cell in range(len(beliefs)):
        beliefs[cell].competitive = ledger.cells[cell].in_service
