"""When a vehicle may be moved, and what became of each command."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from uactl_adapters.bridge.config import Rules
from uactl_adapters.bridge.vehicles import Command, Vehicle


@dataclass(slots=True)
class _History:
    dwell_until_s: float = -math.inf
    backoff: dict[str, tuple[float, float]] = field(default_factory=dict)  # target -> how long, until when


class Handovers:
    def __init__(self, rules: Rules, period_s: float) -> None:
        self._rules = rules
        # A little less, so that a report that comes early does not cost a whole period.
        self._dwell_s = rules.min_dwell_s - min(period_s, rules.min_dwell_s) / 10
        self._histories: dict[Vehicle, _History] = defaultdict(_History)
        self._last_id = 0
        self.pending: dict[Vehicle, Command] = {}

    def eligible(self, vehicle: Vehicle, cells: Sequence[str], now_s: float) -> tuple[str, ...]:
        """The cells that the vehicle may use in the coming period."""
        history = self._histories[vehicle]
        if vehicle in self.pending:
            return (vehicle.cell or self.pending[vehicle].target,)
        if vehicle.cell and now_s < history.dwell_until_s:
            return (vehicle.cell,)
        barred = {cell for cell, (_, until_s) in history.backoff.items() if now_s < until_s} - {vehicle.cell}
        return tuple(cell for cell in cells if cell not in barred)

    def would_confuse(self, vehicle: Vehicle, target: str) -> bool:
        """Whether two new UEs could not be told apart: both on one cell, or in a ring such as a swap."""
        if vehicle.ue is None or vehicle.ue.named:
            return False
        came_from = {move.target: move.source for move in self.pending.values()}
        if target in came_from:
            return True
        cell = vehicle.cell
        while cell in came_from and cell is not None:
            cell = came_from.pop(cell)
        return cell == target

    def begin(self, vehicle: Vehicle, target: str, now_s: float) -> int:
        # Ids follow the clock, so that a stack never takes a restarted bridge's command for a repeat.
        self._last_id = max(self._last_id + 1, int(now_s * 1e6))
        self.pending[vehicle] = vehicle.expected = Command(self._last_id, vehicle.cell, target, now_s)
        return self._last_id

    def arrive(self, vehicle: Vehicle, cell: str, now_s: float) -> str:
        """Note that the vehicle is on `cell`, and say how that came about."""
        before, expected = vehicle.cell, vehicle.expected
        vehicle.cell, vehicle.expected = cell, None
        if before is None and expected is None:
            return "attached"
        history = self._histories[vehicle]
        history.dwell_until_s = (vehicle.ue.first_s if vehicle.ue else now_s) + self._dwell_s
        if expected is None:
            return "moved" if cell != before else "reattached"
        if cell == expected.target:
            self.pending.pop(vehicle, None)
            history.backoff.pop(cell, None)
            return "confirmed"
        if vehicle in self.pending:
            self.give_up(vehicle, now_s)
        return "cancelled" if cell == before else "diverted"

    def overdue(self, now_s: float) -> list[Vehicle]:
        return [
            it for it, move in self.pending.items() if now_s - move.sent_s > self._rules.handover_timeout_s
        ]

    def give_up(self, vehicle: Vehicle, now_s: float) -> None:
        """Bar the target, for twice as long as the last time, and let the vehicle be for a dwell time."""
        target, history = self.pending.pop(vehicle).target, self._histories[vehicle]
        last_s, _ = history.backoff.get(target, (0.0, 0.0))
        wait_s = min(max(2 * last_s, self._rules.backoff_s), self._rules.max_backoff_s)
        history.backoff[target] = (wait_s, now_s + wait_s)
        history.dwell_until_s = now_s + self._dwell_s

    def forget(self, vehicle: Vehicle) -> None:
        self._histories.pop(vehicle, None)
        self.pending.pop(vehicle, None)
