"""One vehicle's side of a policy, run on the vehicle from the controller's own source, without Numba."""

from dataclasses import replace

from uactl.core.config import BUILT_IN_POLICIES, MAX_TIME_S, Cell, Config, check_id, check_number
from uactl.core.engine.engine import Engine, interpret
from uactl.core.engine.single import Single
from uactl.core.errors import InvalidInput
from uactl.core.messages import Association, Estimate
from uactl.core.policies.interface import accept
from uactl.core.state.tables import NONE, Record
from uactl.core.steps.estimate import open_ticket
from uactl.core.steps.requests import read_id

_MAX_CELLS = 64


class Sampler:
    """Given the same estimates and rates, it chooses what the controller would have chosen.

    Cells are known by id, so its state outlives a change of controller. It remembers the 64 cells that it
    heard of last, or `max_cells` if that is more.
    """

    def __init__(self, config: Config, vehicle: str) -> None:
        if config.policy not in BUILT_IN_POLICIES:
            raise InvalidInput(
                "policy", f"{config.policy!r} is a Python policy, which only a controller runs"
            )
        smallest = {"max_vehicles": 1, "max_tickets": 1, "max_samples": 0, "max_contexts": 8, "max_bounds": 1}
        config = replace(config, max_cells=max(config.cell_capacity, _MAX_CELLS), **smallest)  # type: ignore[arg-type]
        self._id = check_id("vehicle", vehicle).encode()
        self._engine = Engine(config, interpreted=True)
        self._verbs = Single(self._engine)
        self._heard = dict.fromkeys(self._engine.columns)  # in order, longest ago first
        self._own_ticket = self._ticket = 0

    def begin(self, estimate: Estimate, time_s: float, serving: str | None = None) -> None:
        """Start a period. When the controller is late, the last estimate may be given again."""
        engine, state, scale = self._engine, self._engine.state, self._engine.scale
        numbers = {
            check_id("cell", name): (
                check_number("expected_rate_bps", rate_bps) / scale,
                check_number("spread_bps", estimate.spread_bps.get(name, 0.0)) / scale,
                check_number("bonus_bps", estimate.bonus_bps.get(name, 0.0)) / scale,
            )
            for name, rate_bps in estimate.expected_rate_bps.items()
        }
        if estimate.probe_cell not in numbers:
            raise InvalidInput("probe_cell", f"{estimate.probe_cell!r} is not one of the estimate's cells")
        if len(numbers) > state.offers.shape[1]:
            raise InvalidInput(
                "estimate", f"has {len(numbers)} cells, and the limit is {state.offers.shape[1]}"
            )
        question, nan = self._verbs.question[0], float("nan")
        question.time_s = check_number("time_s", time_s, -MAX_TIME_S, MAX_TIME_S)
        question.x_m = question.y_m = question.heading_deg = nan
        question.serving = NONE if serving is None else self._hear_of(serving)
        cells = [self._hear_of(name) for name in numbers]

        interpret(read_id)(self._verbs.question, 0, self._id)
        at = interpret(open_ticket)(state, engine.policy, question, self._id)
        ticket: Record = state.tickets[at]
        offers = state.offers[at, : len(cells)]
        offers[:] = [
            (*numbers[name], cell, name in estimate.competitive)
            for name, cell in zip(numbers, cells, strict=True)
        ]
        ticket.offers, ticket.probe = len(cells), engine.indices[estimate.probe_cell]
        interpret(accept)(engine.policy, state, ticket, offers)
        self._own_ticket, self._ticket = ticket.number, estimate.ticket

    def update(self, cell: str, rate_bps: float) -> None:
        self._hear_of(cell)
        self._verbs.reward(True, self._own_ticket, cell, rate_bps)

    def associate(self) -> Association:
        return replace(self._verbs.associate(self._own_ticket), ticket=self._ticket)

    def report(self, cell: str, rate_bps: float, handover: bool | None = None) -> None:
        self._hear_of(cell)
        self._verbs.reward(False, self._own_ticket, cell, rate_bps, handover)

    def _hear_of(self, name: str) -> int:
        if check_id("cell", name) in self._heard:
            del self._heard[name]
        else:
            if len(self._heard) == len(self._engine.cells):
                stalest = next(iter(self._heard))
                del self._heard[stalest]
                self._engine.remove_cell(stalest)
            self._engine.add_cell(Cell(name))
        self._heard[name] = None
        return self._engine.indices[name]
