"""Each vehicle's periods: when one ends, and what it showed.

A period ends when the serving cell's rate arrives. It ends early when the link is lost, or when a report
shows a neighbour overtaking the serving cell, so that the bridge is never slower than the A3 rule. The next
decision is for where the vehicle will be in the middle of the next period.
"""

from collections.abc import Sequence

from uactl.core.messages import Context
from uactl_adapters.bridge.advisor import Turn
from uactl_adapters.bridge.config import Plan
from uactl_adapters.bridge.handovers import Handovers
from uactl_adapters.bridge.intake import Intake
from uactl_adapters.bridge.signals import A3_OFFSET_DB
from uactl_adapters.bridge.vehicles import Vehicle, Window

_LONGEST_PERIODS = 2.5  # in a longer window, the rate is not from where its ticket says
_GROWTH_DB = 1.0


class Periods:
    def __init__(self, plan: Plan, intake: Intake, handovers: Handovers) -> None:
        self._period_s, self._max_fix_age_s = plan.controller.period_s, plan.rules.max_fix_age_s
        self._cells: Sequence[str] = [site.id for site in plan.sites]
        self._intake, self._handovers, self._counts = intake, handovers, intake.counts

    def is_due(self, vehicle: Vehicle, now_s: float) -> bool:
        # During a handover the ticket that chose it stays open, to take the blame if it fails.
        if vehicle in self._handovers.pending:
            return False
        return (
            bool(vehicle.window.lost_on)
            or self._has_run(vehicle, now_s)
            or self._is_overtaken(vehicle, now_s)
        )

    def end(self, vehicle: Vehicle, now_s: float) -> Turn:
        if self._has_run(vehicle, now_s):
            # Fast feeds get whole periods, and a feed that reports once a period is never kept waiting.
            vehicle.due_s = max(vehicle.due_s + self._period_s, now_s + self._period_s / 2)
        window, vehicle.window = vehicle.window, Window(now_s)
        vehicle.lead_db = self._handovers.lead_db(vehicle, now_s)
        if window.heard:
            vehicle.rate_bps = window.served.value
        else:  # The rate that is still to come is of this window too.
            vehicle.window.disturbed = window.disturbed
        served = self._served(vehicle, window, now_s)
        probes = {cell: mean.total / mean.count for cell, mean in window.probes.items()}
        probes = probes if self.is_recent(window, now_s) or window.opened_s < vehicle.first_s else {}
        reports = [
            (self._place(vehicle, it.time_s, 0.0), it.rsrp_dbm) for it in vehicle.signals.take_unsent()
        ]
        context = self._next_context(vehicle, now_s)
        if vehicle.cell and not self.can_move(vehicle, now_s):
            return Turn(vehicle.name, served, probes, context, (vehicle.cell,), vehicle.cell, reports)
        eligible = self._handovers.eligible(vehicle, self._cells, now_s)
        vehicle.choices = len(eligible)
        return Turn(
            vehicle.name, served, probes, context if eligible else None, eligible, vehicle.cell, reports
        )

    def can_move(self, vehicle: Vehicle, now_s: float) -> bool:
        """Whether a command could reach the vehicle's radio."""
        if vehicle.ue is None:
            return True
        between_cells = vehicle.expected is not None and vehicle.expected.interrupted
        in_doubt = self._intake.identities.may_be_elsewhere(vehicle, now_s)
        return self._intake.ues.is_live(vehicle.ue, now_s) and not (between_cells or in_doubt)

    def is_recent(self, window: Window, now_s: float) -> bool:
        return now_s - window.opened_s <= _LONGEST_PERIODS * self._period_s

    def has_fix(self, vehicle: Vehicle, now_s: float) -> bool:
        return vehicle.fix_age_s(now_s) <= self._max_fix_age_s

    def _has_run(self, vehicle: Vehicle, now_s: float) -> bool:
        if vehicle.window.heard:
            return now_s >= vehicle.due_s
        # Signals or probes alone end a period, but not while the serving cell's rate may still come.
        grace_s = self._period_s if vehicle.ue and vehicle.ue.has_rates else 0
        return bool(vehicle.window.probes or vehicle.signals.unsent) and now_s >= vehicle.due_s + grace_s

    def _is_overtaken(self, vehicle: Vehicle, now_s: float) -> bool:
        """A lead that has been weighed is weighed again if it grows, or if a barred cell becomes eligible."""
        if not vehicle.signals.unsent or (lead_db := self._handovers.lead_db(vehicle, now_s)) <= A3_OFFSET_DB:
            return False
        return lead_db > vehicle.lead_db + _GROWTH_DB or (
            self.can_move(vehicle, now_s)
            and len(self._handovers.eligible(vehicle, self._cells, now_s)) > vehicle.choices
        )

    def _served(self, vehicle: Vehicle, window: Window, now_s: float) -> tuple[str, float] | None:
        """The sample in a window, credited to the cell that reported it."""
        if window.lost_on:
            return window.lost_on, 0.0
        rate_bps = window.served.value
        if window.disturbed or vehicle.expected or not self.can_move(vehicle, now_s):
            self._counts["part periods"] += window.heard
            return None
        if vehicle.cell is None or rate_bps is None:
            return None
        if not self.is_recent(window, now_s):
            self._counts["gaps"] += 1
            return None
        return vehicle.cell, rate_bps

    def _next_context(self, vehicle: Vehicle, now_s: float) -> Context | None:
        if self.has_fix(vehicle, now_s):
            return self._place(vehicle, now_s, self._period_s / 2)
        self._counts["no fix"] += 1
        return Context(now_s) if self._handovers.has_report(vehicle, now_s) else None

    def _place(self, vehicle: Vehicle, time_s: float, ahead_s: float) -> Context:
        if vehicle.position and abs(vehicle.fix_age_s(time_s)) <= self._max_fix_age_s:
            return vehicle.position.context(time_s, ahead_s)
        return Context(time_s)
