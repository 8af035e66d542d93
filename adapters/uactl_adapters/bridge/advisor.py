"""The bridge's side of the controller's verbs: tickets, batches, and a controller that may be away."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, TypeVar

from uactl.core.config import Cell
from uactl.core.errors import InvalidInput, UactlError, UnknownCell
from uactl.core.messages import Context
from uactl.core.verbs import Verbs

_BATCH_ROWS = 256

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Turn:
    """What one vehicle's last period showed, and where it will be in the next, if that is known."""

    vehicle: str
    served: tuple[str, float] | None
    probes: Mapping[str, float]
    context: Context | None
    eligible: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Advice:
    """A cell for each vehicle that has a context, unless there was a `problem`, and the samples taught."""

    cells: Mapping[str, str]
    reports: int = 0
    probes: int = 0
    problem: str | None = None


class Advisor(Protocol):
    def __call__(self, turns: Sequence[Turn], leaving: Sequence[str], /) -> Advice: ...


class ControllerAdvisor:
    """`cells` gives the controller's cells as they are now. An operator may remove one at any time."""

    def __init__(self, controller: Verbs, cells: Callable[[], Iterable[Cell]] | None = None) -> None:
        self._controller, self._cells = controller, cells
        self._cell_is_missing = False
        self._tickets: dict[str, int] = {}
        self._refusal: str | None = None

    def __call__(self, turns: Sequence[Turn], leaving: Sequence[str]) -> Advice:
        closing = [(self._tickets.pop(turn.vehicle), turn) for turn in turns if turn.vehicle in self._tickets]
        probes = [
            (ticket, cell, rate_bps) for ticket, turn in closing for cell, rate_bps in turn.probes.items()
        ]
        reports = [(ticket, *turn.served) for ticket, turn in closing if turn.served]
        for vehicle in leaving:
            self._tickets.pop(vehicle, None)
        cells: dict[str, str] = {}
        self._refusal = None
        try:
            probed = self._in_batches(probes, self._update)
            reported = self._in_batches(reports, self._report)
            for vehicle in leaving:
                self._controller.leave(vehicle)
            asking = self._with_known_cells([turn for turn in turns if turn.context])
            self._in_batches(asking, lambda rows: cells.update(self._ask(rows)))
        except UactlError as error:
            self._tickets.clear()
            return Advice({}, problem=str(error))
        return Advice(cells, reported, probed, self._refusal)

    def _with_known_cells(self, turns: list[Turn]) -> list[Turn]:
        if not (self._cell_is_missing and self._cells and turns):
            return turns
        known = {cell.id for cell in self._cells()}
        self._cell_is_missing = not all(known.issuperset(turn.eligible) for turn in turns)
        kept = (replace(turn, eligible=tuple(filter(known.__contains__, turn.eligible))) for turn in turns)
        return [turn for turn in kept if turn.eligible]

    def _in_batches(
        self, rows: Sequence[T], call: Callable[[Sequence[T]], None], size: int = _BATCH_ROWS
    ) -> int:
        """Return how many rows were taken. One that is refused, say for a removed cell, costs only itself."""
        taken = 0
        for start in range(0, len(rows), size):
            batch = rows[start : start + size]
            try:
                call(batch)
                taken += len(batch)
            except InvalidInput as error:
                self._cell_is_missing |= isinstance(error, UnknownCell)
                if len(batch) > 1:
                    taken += self._in_batches(batch, call, 1)
                else:
                    self._refusal = str(error)
        return taken

    def _update(self, rows: Sequence[tuple[int, str, float]]) -> None:
        self._controller.update_batch(*zip(*rows, strict=True))

    def _report(self, rows: Sequence[tuple[int, str, float]]) -> None:
        # A period with a handover in it is never reported, so there is no loss for the core to divide out.
        self._controller.report_batch(*zip(*rows, strict=True), handover=False)

    def _ask(self, turns: Sequence[Turn]) -> dict[str, str]:
        vehicles, contexts = (
            [turn.vehicle for turn in turns],
            [turn.context for turn in turns if turn.context],
        )
        tickets = self._controller.estimate_batch(
            vehicles,
            time_s=contexts[0].time_s,
            x_m=[context.x_m or 0.0 for context in contexts],
            y_m=[context.y_m or 0.0 for context in contexts],
            speed_mps=[context.speed_mps for context in contexts],
            heading_deg=[
                math.nan if context.heading_deg is None else context.heading_deg for context in contexts
            ],
            eligible=[turn.eligible for turn in turns],
        ).tickets
        self._tickets.update(zip(vehicles, tickets.tolist(), strict=True))
        return dict(zip(vehicles, self._controller.associate_batch(tickets).cells, strict=True))
