"""One vehicle's Thompson sampling, run on the vehicle by the controller's own steps."""

from dataclasses import replace

from uactl.core.config import BUILT_IN_POLICIES, Cell, Config, check_id, check_number
from uactl.core.engine import Engine
from uactl.core.errors import InvalidInput
from uactl.core.lanes import LANES
from uactl.core.messages import Association, Context, Estimate
from uactl.core.single import Single

_MAX_CELLS = 256


class Sampler:
    """Given the same estimates and rates, it chooses what the controller would have chosen.

    Cells are known by id, so its state outlives a change of controller. It remembers the 256 cells that it
    heard of last, or `max_cells` if that is more.
    """

    def __init__(self, config: Config, vehicle: str) -> None:
        if config.policy not in BUILT_IN_POLICIES:
            raise InvalidInput(
                "policy", f"{config.policy!r} is a Python policy, which only a controller runs"
            )
        cells = max(config.cell_capacity, _MAX_CELLS)
        config = replace(config, max_cells=cells, max_vehicles=1, max_tickets=1, max_samples=0)
        self._vehicle = check_id("vehicle", vehicle)
        self._engine = Engine(config, with_map=False)
        self._verbs = Single(self._engine)
        self._heard = dict.fromkeys(self._engine.columns)  # in order, longest ago first
        self._own_ticket = self._ticket = 0

    def begin(self, estimate: Estimate, time_s: float) -> None:
        """Start a period. When the controller is late, the last estimate may be given again."""
        engine, scale = self._engine, self._engine.config.max_rate_bps
        offers = {
            name: (
                check_number("expected_rate_bps", rate_bps) / scale,
                check_number("spread_bps", estimate.spread_bps.get(name, 0.0)) / scale,
                check_number("bonus_bps", estimate.bonus_bps.get(name, 0.0)) / scale,
            )
            for name, rate_bps in estimate.expected_rate_bps.items()
        }
        if estimate.probe_cell not in offers:
            raise InvalidInput("probe_cell", f"{estimate.probe_cell!r} is not one of the estimate's cells")
        for name in offers:
            self._hear_of(name)
        self._own_ticket = self._verbs.estimate(self._vehicle, Context(time_s, 0.0, 0.0), offers, 0).ticket
        self._ticket = estimate.ticket
        engine.ledger.tickets[0].probe = engine.indices[estimate.probe_cell]
        for name, numbers in offers.items():
            index, lane = divmod(engine.indices[name], LANES)
            block = engine.ledger.offers[0, index]
            block.rate[lane], block.spread[lane], block.bonus[lane] = numbers
            block.competitive[lane] = name in estimate.competitive
        engine.ledger.tickets[0].best_rate = max(0.0, *(rate for rate, _, _ in offers.values()))

    def update(self, cell: str, rate_bps: float) -> None:
        self._verbs.reward(self._own_ticket, self._hear_of(cell), rate_bps, True, None)

    def associate(self) -> Association:
        return replace(self._verbs.associate(self._own_ticket), ticket=self._ticket)

    def report(self, cell: str, rate_bps: float, handover: bool | None = None) -> None:
        self._verbs.reward(self._own_ticket, self._hear_of(cell), rate_bps, False, handover)

    def _hear_of(self, name: str) -> str:
        if check_id("cell", name) in self._heard:
            del self._heard[name]
        else:
            if len(self._heard) == len(self._engine.cells):
                stalest = next(iter(self._heard))
                del self._heard[stalest]
                self._engine.remove_cell(stalest)
            self._engine.add_cell(Cell(name))
        self._heard[name] = None
        return name
