"""When a vehicle may be moved.

It stays for a dwell time after each move, and keeps off a target that has failed it. Both rules protect a
link that works, so a dying link overrides them. A link is dying if it has stopped carrying its traffic, or if
a neighbour's signal leads its own by `dying_lead_db`.

Signals swing, so for `ping_pong_s` a move back needs a time to trigger, as in the A3 rule: a neighbour must
have led for a second. That does not hold up a link that is dead, or that trails by twice `dying_lead_db`.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from uactl_adapters.bridge.config import Rules
from uactl_adapters.bridge.signals import A3_OFFSET_DB
from uactl_adapters.bridge.vehicles import Command, Vehicle

_DEAD_PERIODS = 0.75
_DEAD_S = 0.5  # a working link may carry nothing for a moment
_FRESH_PERIODS = 2.5
_TIME_TO_TRIGGER_S = 0.9  # a second, less the jitter of reports that come once a second


@dataclass(frozen=True, slots=True)
class _Bar:
    wait_s: float
    until_s: float
    lead_db: float
    """How far a neighbour led when the handover failed. The link outlived that, so it takes more to lift."""


@dataclass(slots=True)
class _History:
    dwell_until_s: float = -math.inf
    left: str | None = None
    left_s: float = -math.inf
    bars: dict[str, _Bar] = field(default_factory=dict)


class Handovers:
    def __init__(self, rules: Rules, period_s: float) -> None:
        self._rules, self._period_s = rules, period_s
        # A little less, so that a report that comes early does not cost a whole period.
        self._dwell_s = rules.min_dwell_s - min(period_s, rules.min_dwell_s) / 10
        self._histories: dict[Vehicle, _History] = defaultdict(_History)
        self._last_id = 0
        self.pending: dict[Vehicle, Command] = {}
        """The commands whose outcome the bridge is waiting for, the oldest first."""

    def eligible(self, vehicle: Vehicle, cells: Sequence[str], now_s: float) -> tuple[str, ...]:
        """The cells that the vehicle may use in the coming period."""
        history, lead_db = self._histories[vehicle], self.lead_db(vehicle, now_s)
        if self.is_dead(vehicle):
            return tuple(cells)
        fading = lead_db >= self._rules.dying_lead_db
        if vehicle.cell and now_s < history.dwell_until_s and not fading:
            return (vehicle.cell,)
        barred = {
            cell
            for cell, bar in history.bars.items()
            if now_s < bar.until_s and not (fading and lead_db > bar.lead_db + A3_OFFSET_DB)
        }
        if history.left and self._is_too_soon_to_return(vehicle, lead_db, now_s):
            barred.add(history.left)
        return tuple(cell for cell in cells if cell not in barred or cell == vehicle.cell)

    def _is_too_soon_to_return(self, vehicle: Vehicle, lead_db: float, now_s: float) -> bool:
        left_s, signals = self._histories[vehicle].left_s, vehicle.signals
        trailing_since_s = max(signals.trailing_since_s.get(vehicle.cell or "", math.inf), left_s)
        return (
            now_s - left_s < self._rules.ping_pong_s
            and -math.inf < lead_db < 2 * self._rules.dying_lead_db
            and signals.latest.time_s - trailing_since_s < _TIME_TO_TRIGGER_S
        )

    def is_dead(self, vehicle: Vehicle) -> bool:
        ue, dead_s = vehicle.ue, max(_DEAD_PERIODS * self._period_s, _DEAD_S)
        return ue is not None and ue.failing_for_s >= dead_s

    def has_report(self, vehicle: Vehicle, now_s: float) -> bool:
        age_s = now_s - vehicle.signals.latest.time_s
        return age_s <= max(_FRESH_PERIODS * self._period_s, self._rules.max_fix_age_s)

    def lead_db(self, vehicle: Vehicle, now_s: float) -> float:
        """How far the strongest neighbour leads the serving cell, as far as is known."""
        lead_db = vehicle.signals.lead_db(vehicle.cell) if self.has_report(vehicle, now_s) else None
        return -math.inf if lead_db is None else lead_db

    def would_confuse(self, vehicle: Vehicle, target: str) -> bool:
        """Whether two new UEs could not be told apart: both on one cell, or in a ring such as a swap."""
        came_from = {move.target: move.source for move in self.pending.values()}
        if target in came_from:
            return True
        cell = vehicle.cell
        while cell in came_from and cell is not None:
            cell = came_from.pop(cell)
        return cell == target

    def new_id(self, now_s: float) -> int:
        # Ids follow the clock, so that a stack never takes a restarted bridge's command for a repeat.
        self._last_id = max(self._last_id + 1, int(now_s * 1e6))
        return self._last_id

    def begin(self, vehicle: Vehicle, target: str, now_s: float) -> int:
        number = self.new_id(now_s)
        self.pending[vehicle] = vehicle.expected = Command(number, vehicle.cell, target, now_s)
        vehicle.window.disturbed = True
        return number

    def arrived(self, vehicle: Vehicle, since_s: float, *, cleared: str | None = None) -> None:
        """Start the dwell time. A target that has just taken the vehicle on command is `cleared`."""
        history = self._histories[vehicle]
        history.dwell_until_s = since_s + self._dwell_s
        history.bars.pop(cleared or "", None)
        history.left, history.left_s = vehicle.cell if cleared else None, since_s
        self.pending.pop(vehicle, None)

    def overdue(self, now_s: float) -> list[Vehicle]:
        return [
            it for it, move in self.pending.items() if now_s - move.sent_s > self._rules.handover_timeout_s
        ]

    def give_up(self, vehicle: Vehicle, now_s: float) -> None:
        """Bar the target, for twice as long as the last time, and let the vehicle be for a dwell time."""
        target, history = self.pending.pop(vehicle).target, self._histories[vehicle]
        wait_s = self.longer_wait_s(history.bars[target].wait_s if target in history.bars else 0.0)
        lead_db = max(vehicle.lead_db, self.lead_db(vehicle, now_s))
        history.bars[target] = _Bar(wait_s, now_s + wait_s, lead_db)
        history.dwell_until_s = now_s + self._dwell_s

    def longer_wait_s(self, last_s: float) -> float:
        return min(max(2 * last_s, self._rules.backoff_s), self._rules.max_backoff_s)

    def forget(self, vehicle: Vehicle) -> None:
        self._histories.pop(vehicle, None)
        self.pending.pop(vehicle, None)
