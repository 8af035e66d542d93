"""The bridge's side of the controller's verbs: tickets, batches, and a controller that may be away.

In each call, the last period's rates close their tickets and the measurement reports are handed in. Only then
are new tickets taken, with the true serving cells, and probes given on them, so that all bear on the choice.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, TypeVar

from uactl.core.config import Cell
from uactl.core.errors import InvalidInput, UactlError, UnknownCell
from uactl.core.messages import Belief, Context, Estimates
from uactl.core.verbs import Verbs
from uactl.web.reasons import why

_BATCH_ROWS = 256
_MAX_EXPLAINED = 16  # in one call, since each is a round trip to a server

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Turn:
    """What one vehicle's last period showed. With a `context`, it also asks for a cell for the next.

    A failed handover or a lost link is `served` at a rate of zero, by the target or by the cell that it lost.
    """

    vehicle: str
    served: tuple[str, float] | None
    probes: Mapping[str, float]
    context: Context | None
    eligible: tuple[str, ...]
    serving: str | None = None
    reports: Sequence[tuple[Context, Mapping[str, float]]] = ()


@dataclass(frozen=True, slots=True)
class Advice:
    """A cell for each vehicle that has a context, unless there was a `problem`, and how much was taught.

    A controller that is `away` answered for nobody. `expected_bps` has each vehicle's rate on its serving and
    its advised cell, and `reasons` says why it should move.
    """

    cells: Mapping[str, str]
    reports: int = 0
    probes: int = 0
    problem: str | None = None
    signals: int = 0
    away: bool = False
    expected_bps: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    reasons: Mapping[str, str] = field(default_factory=dict)


class Advisor(Protocol):
    def __call__(self, turns: Sequence[Turn], leaving: Sequence[str], /) -> Advice: ...


class Explain(Protocol):
    def __call__(
        self, context: Context, *, vehicle: str | None, serving: str | None
    ) -> Mapping[str, Belief]: ...


class ControllerAdvisor:
    """`cells` gives the controller's cells as they are now, since an operator may remove one at any time.

    With `explain`, the advice comes with the rates that the controller expects and with its reasons.
    """

    def __init__(
        self,
        controller: Verbs,
        cells: Callable[[], Iterable[Cell]] | None = None,
        explain: Explain | None = None,
    ) -> None:
        self._controller, self._cells, self._explain = controller, cells, explain
        self._cell_is_missing = False
        self._tickets: dict[str, int] = {}
        self._explained: dict[str, tuple[str | None, str]] = {}
        self._refusal: str | None = None

    def __call__(self, turns: Sequence[Turn], leaving: Sequence[str]) -> Advice:
        self._refusal = None
        try:
            return self._advise(turns, leaving)
        except Exception as error:  # A user's policy may raise anything, and vehicles still need their cells.
            self._tickets.clear()
            problem = str(error) if isinstance(error, UactlError) else f"{error!r:.300}"
            return Advice({}, problem=problem, away=True)

    def _advise(self, turns: Sequence[Turn], leaving: Sequence[str]) -> Advice:
        closing = [(self._tickets.pop(turn.vehicle), turn) for turn in turns if turn.vehicle in self._tickets]
        reported = self._in_batches([(it, *turn.served) for it, turn in closing if turn.served], self._report)
        for vehicle in leaving:
            self._tickets.pop(vehicle, None)
            self._explained.pop(vehicle, None)
            self._controller.leave(vehicle)
        turns = self._with_known_cells(turns)
        signals = [(turn.vehicle, *report) for turn in turns for report in turn.reports]
        measured = self._in_batches(signals, self._measure)

        asking = [turn for turn in turns if turn.context and turn.eligible]
        expected: dict[str, dict[str, float]] = {}
        self._in_batches(asking, lambda rows: expected.update(self._estimate(rows)))
        asking = [turn for turn in asking if turn.vehicle in self._tickets]
        probes = [(self._tickets[turn.vehicle], *probe) for turn in asking for probe in turn.probes.items()]
        probed = self._in_batches(probes, self._update)
        cells: dict[str, str] = {}
        self._in_batches([turn.vehicle for turn in asking], lambda rows: cells.update(self._associate(rows)))

        asking = [turn for turn in asking if turn.vehicle in cells]
        expected_bps = {
            turn.vehicle: {it: rates[it] for it in (turn.serving, cells[turn.vehicle]) if it and it in rates}
            for turn in asking
            if (rates := expected.get(turn.vehicle))
        }
        reasons = self._reasons(asking, cells)
        return Advice(cells, reported, probed, self._refusal, measured, False, expected_bps, reasons)

    def _with_known_cells(self, turns: Sequence[Turn]) -> Sequence[Turn]:
        if not (self._cell_is_missing and self._cells and turns):
            return turns
        known = {cell.id for cell in self._cells()}
        kept = [_among(turn, known) for turn in turns]
        self._cell_is_missing = kept != list(turns)
        return kept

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

    def _report(self, rows: Sequence[tuple[int, str, float]]) -> None:
        # A period with a handover in it is never reported, so there is no loss for the core to divide out.
        self._controller.report_batch(*zip(*rows, strict=True), handover=False)

    def _measure(self, rows: Sequence[tuple[str, Context, Mapping[str, float]]]) -> None:
        vehicles, contexts, reports = map(list, zip(*rows, strict=True))
        self._controller.measure_batch(vehicles, reports, **_columns(contexts))

    def _estimate(self, turns: Sequence[Turn]) -> dict[str, dict[str, float]]:
        vehicles = [turn.vehicle for turn in turns]
        estimates = self._controller.estimate_batch(
            vehicles,
            **_columns([turn.context for turn in turns if turn.context]),
            eligible=[turn.eligible for turn in turns],
            serving=[turn.serving for turn in turns],
        )
        self._tickets.update(zip(vehicles, estimates.tickets.tolist(), strict=True))
        return dict(zip(vehicles, _expected_rates(estimates), strict=True)) if self._explain else {}

    def _update(self, rows: Sequence[tuple[int, str, float]]) -> None:
        self._controller.update_batch(*zip(*rows, strict=True))

    def _associate(self, vehicles: Sequence[str]) -> dict[str, str]:
        tickets = [self._tickets[vehicle] for vehicle in vehicles]
        return dict(zip(vehicles, self._controller.associate_batch(tickets).cells, strict=True))

    def _reasons(self, turns: Sequence[Turn], cells: Mapping[str, str]) -> dict[str, str]:
        """Why each vehicle should move, unless it was told so last time."""
        reasons: dict[str, str] = {}
        for turn in turns:
            name, move = turn.vehicle, (turn.serving, cells[turn.vehicle])
            if move[0] == move[1]:
                self._explained.pop(name, None)
            elif (
                self._explain
                and turn.context
                and self._explained.get(name) != move
                and len(reasons) < _MAX_EXPLAINED
            ):
                self._explained[name] = move
                with suppress(UactlError):  # The advice stands without its reason.
                    reasons[name] = why(
                        self._explain(turn.context, vehicle=name, serving=turn.serving), *move
                    )
        return reasons


def _columns(contexts: Sequence[Context]) -> dict[str, Any]:
    """Contexts as a batch's columns, in which NaN stands for what is not known."""
    return {
        key: [math.nan if (value := getattr(context, key)) is None else value for context in contexts]
        for key in ("time_s", "x_m", "y_m", "speed_mps", "heading_deg")
    }


def _among(turn: Turn, known: set[str]) -> Turn:
    def kept(values: Mapping[str, float]) -> dict[str, float]:
        return {cell: value for cell, value in values.items() if cell in known}

    return replace(
        turn,
        probes=kept(turn.probes),
        eligible=tuple(filter(known.__contains__, turn.eligible)),
        serving=turn.serving if turn.serving in known else None,
        reports=[(context, kept(rsrp_dbm)) for context, rsrp_dbm in turn.reports],
    )


def _expected_rates(estimates: Estimates) -> list[dict[str, float]]:
    return [
        {cell: rate for cell, rate in zip(estimates.cells, row, strict=True) if math.isfinite(rate)}
        for row in estimates.expected_rate_bps.tolist()
    ]
