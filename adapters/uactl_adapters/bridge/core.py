"""The bridge's decisions.

Each vehicle has periods of its own, which end when its cell's report arrives. At that moment the period's
mean rate goes to the ticket that opened it, credited to the cell that reported it. A new ticket is taken for
where the vehicle will be in the middle of the next period, and the controller's choice is acted on.
"""

from collections.abc import Iterator
from typing import Any, Literal

from uactl_adapters.bridge.advisor import Advice, Advisor, Turn
from uactl_adapters.bridge.config import Plan
from uactl_adapters.bridge.handovers import Handovers
from uactl_adapters.bridge.intake import Intake
from uactl_adapters.bridge.messages import Arrival, Decision, Input, Notice, Output, Reply
from uactl_adapters.bridge.vehicles import Vehicle, Window
from uactl_adapters.model import Handover

_LONGEST_PERIODS = 2.5  # in a longer window, the rate is not from where its ticket says
_FORGET_PERIODS = 20

_OUTCOMES = {
    "attached": "is on {}",
    "confirmed": "handed over to {}",
    "moved": "was moved to {} by the network",
    "reattached": "attached to {} again",
    "cancelled": "handover cancelled: back on {}",
    "diverted": "handover went astray: on {}",
}


class Bridge:
    def __init__(self, plan: Plan, advisor: Advisor) -> None:
        self._plan, self._advisor = plan, advisor
        self._period_s = plan.controller.period_s
        self._sites = {site.id: site for site in plan.sites}
        self._intake = Intake(plan)
        self._handovers = Handovers(plan.rules, self._period_s)
        self._vehicles, self._identities = self._intake.vehicles, self._intake.identities
        self._counts = self._intake.counts
        self._now_s = 0.0
        self.problem: str | None = None
        """What went wrong with the last call to the controller."""

    def take(self, item: Input) -> list[Output]:
        if isinstance(item, Arrival):
            self._intake.take(item)
            return []
        if isinstance(item, Reply):
            return list(self._reply(item))
        self._now_s = item.time_s
        return [*self._review_feeds(), *self._follow_vehicles(), *self._decide()]

    def status(self) -> dict[str, Any]:
        """Plain data for a status view."""
        return {
            "mode": "commanding" if self._plan.commanding else "shadow",
            "controller": self.problem or "ok",
            "counts": dict(sorted(self._counts.items())),
            "feeds": {
                name: {"state": feed.state, "detail": feed.detail, "counts": dict(feed.counts)}
                for name, feed in self._intake.feeds.items()
            },
            "vehicles": {
                name: {
                    "state": state,
                    "cell": it.cell,
                    "ue": _ue_name(it),
                    "rate_bps": it.rate_bps,
                    "advised": it.advised,
                }
                for name, it in self._vehicles.items()
                if (state := self._state_of(it))
            },
            "unknown_ues": [f"{ue.cell}/{ue.name}" for ue in self._identities.strangers(self._now_s)],
        }

    def _state_of(self, vehicle: Vehicle) -> str | None:
        """None for a vehicle that has dropped out of every feed."""
        heard = self._is_on_air(vehicle) or self._is_recent(vehicle.window)
        if vehicle in self._handovers.pending:
            return "handing over"
        if not self._has_fix(vehicle):
            return "no fix" if heard else None
        return "ambiguous" if vehicle.ambiguous else "ok" if heard else "no UE"

    def _review_feeds(self) -> Iterator[Notice]:
        for name, feed in self._intake.feeds.items():
            if feed.review(self._now_s):
                yield Notice(self._now_s, name, f"{feed.state}: {feed.detail}" if feed.detail else feed.state)

    def _follow_vehicles(self) -> Iterator[Notice]:
        linked, ambiguous = self._identities.settle(self._vehicles, self._now_s)
        for vehicle in linked:
            if vehicle.ue:
                vehicle.window.heard = vehicle.window.disturbed = True
                yield self._arrive(vehicle, vehicle.ue.cell)
        for vehicle in self._vehicles.values():
            if vehicle in ambiguous and not vehicle.ambiguous:
                yield self._note(vehicle, "ambiguous", "more than one UE or vehicle fits; not guessing")
            vehicle.ambiguous = vehicle in ambiguous
            if vehicle.expected and vehicle not in self._handovers.pending and self._is_on_air(vehicle):
                vehicle.expected, vehicle.suspects = None, set()
        for vehicle in self._handovers.overdue(self._now_s):
            target = self._handovers.pending[vehicle].target
            self._handovers.give_up(vehicle, self._now_s)
            if self._is_on_air(vehicle):
                yield self._note(vehicle, "failed", f"handover to {target} did not happen")
            else:
                yield self._note(vehicle, "lost", f"not found since its handover to {target}")

    def _reply(self, reply: Reply) -> Iterator[Notice]:
        self._now_s = max(self._now_s, reply.time_s)
        for vehicle, move in list(self._handovers.pending.items()):
            if move.id != reply.id:
                continue
            if reply.error is not None:
                self._handovers.give_up(vehicle, self._now_s)
                yield self._note(vehicle, "refused", f"handover to {move.target} refused: {reply.error}")
            elif vehicle.ue is None:  # No feed shows where it is served, so the acknowledgement must do.
                yield self._arrive(vehicle, move.target)

    def _arrive(self, vehicle: Vehicle, cell: str) -> Notice:
        outcome = self._handovers.arrive(vehicle, cell, self._now_s)
        ue = _ue_name(vehicle)
        return self._note(vehicle, outcome, _OUTCOMES[outcome].format(cell) + (f", as UE {ue}" if ue else ""))

    def _decide(self) -> Iterator[Output]:
        leaving = [it.name for it in self._vehicles.values() if it.advised and self._has_stopped(it)]
        for vehicle in list(self._vehicles.values()):
            vehicle.advised = None if vehicle.name in leaving else vehicle.advised
            if self._has_left(vehicle):
                self._forget(vehicle)
        turns = [self._end_period(it) for it in self._vehicles.values() if self._is_due(it)]
        if not turns and not leaving:
            return
        advice = self._advisor(turns, leaving)
        yield from self._review_controller(advice)
        # Where two want the same cell and one must wait, the worse served goes first.
        for vehicle in sorted(map(self._vehicles.__getitem__, advice.cells), key=lambda it: it.rate_bps or 0):
            yield from self._act(vehicle, advice.cells[vehicle.name])

    def _is_due(self, vehicle: Vehicle) -> bool:
        if vehicle.window.heard:
            return self._now_s >= vehicle.due_s
        # Probes alone end a period, but not while the serving cell's report may still come.
        grace_s = self._period_s if vehicle.ue else 0
        return bool(vehicle.window.probes) and self._now_s >= vehicle.due_s + grace_s

    def _end_period(self, vehicle: Vehicle) -> Turn:
        now_s, window = self._now_s, vehicle.window
        vehicle.window = Window(now_s)
        # Fast feeds get whole periods, and a feed that reports once a period is never kept waiting.
        vehicle.due_s = max(vehicle.due_s + self._period_s, now_s + self._period_s / 2)
        vehicle.rate_bps = window.served.value
        served = (vehicle.cell, vehicle.rate_bps) if vehicle.cell and vehicle.rate_bps is not None else None
        probes = {cell: mean.total / mean.count for cell, mean in window.probes.items()}
        if window.disturbed or vehicle.expected or (vehicle.ue and vehicle.ue.released):
            self._counts["part periods"] += window.heard
            served = None
        if not self._is_recent(window):
            self._counts["gaps"] += served is not None
            served, probes = None, {}
        eligible = self._handovers.eligible(vehicle, list(self._sites), now_s)
        if vehicle.position and self._has_fix(vehicle):
            context = vehicle.position.context(now_s, self._period_s / 2) if eligible else None
            return Turn(vehicle.name, served, probes, context, eligible)
        self._counts["no fix"] += 1
        return Turn(vehicle.name, served, probes, None, eligible)

    def _act(self, vehicle: Vehicle, cell: str) -> Iterator[Output]:
        action = self._action(vehicle, cell)
        self._counts[action] += 1
        yield Decision(self._now_s, vehicle.name, vehicle.cell, cell, action)
        if action == "advise" and cell != vehicle.advised:
            yield Notice(self._now_s, vehicle.name, f"should use {cell}")
        vehicle.advised = cell
        if action == "command":
            source = self._sites[vehicle.cell] if vehicle.cell else None
            number = self._handovers.begin(vehicle, cell, self._now_s)
            yield Handover(number, vehicle.name, _ue_name(vehicle), source, self._sites[cell])

    def _action(self, vehicle: Vehicle, cell: str) -> Literal["stay", "advise", "command", "hold"]:
        if cell == vehicle.cell:
            return "stay"
        if not self._plan.commanding:
            return "advise"
        out_of_reach = vehicle in self._handovers.pending or (vehicle.ue and not self._is_on_air(vehicle))
        return "hold" if out_of_reach or self._handovers.would_confuse(vehicle, cell) else "command"

    def _review_controller(self, advice: Advice) -> Iterator[Notice]:
        self._counts.update({"samples": advice.reports, "probes": advice.probes})
        if advice.problem:
            self._counts["controller errors"] += 1
        if (advice.problem is None) != (self.problem is None):
            yield Notice(self._now_s, "controller", advice.problem or "ok")
        self.problem = advice.problem

    def _has_stopped(self, vehicle: Vehicle) -> bool:
        """The controller hears of this long before we forget a vehicle, since it counts who crowds a cell."""
        silent = not self._is_on_air(vehicle) and not self._is_recent(vehicle.window)
        return self._has_left(vehicle) or (silent and not self._has_fix(vehicle))

    def _has_left(self, vehicle: Vehicle) -> bool:
        heard_s = max(vehicle.heard_s, vehicle.ue.heard_s) if vehicle.ue else vehicle.heard_s
        return self._now_s - heard_s > max(_FORGET_PERIODS * self._period_s, self._plan.rules.max_fix_age_s)

    def _forget(self, vehicle: Vehicle) -> None:
        self._handovers.forget(vehicle)
        del self._vehicles[vehicle.name]

    def _is_recent(self, window: Window) -> bool:
        return self._now_s - window.opened_s <= _LONGEST_PERIODS * self._period_s

    def _has_fix(self, vehicle: Vehicle) -> bool:
        return vehicle.fix_age_s(self._now_s) <= self._plan.rules.max_fix_age_s

    def _is_on_air(self, vehicle: Vehicle) -> bool:
        return self._identities.is_live(vehicle.ue, self._now_s)

    def _note(self, vehicle: Vehicle, counter: str, text: str) -> Notice:
        self._counts[counter] += 1
        return Notice(self._now_s, vehicle.name, text)


def _ue_name(vehicle: Vehicle) -> str | None:
    """None where the feed has no name for the UE other than the vehicle's."""
    return vehicle.ue.name if vehicle.ue and vehicle.ue.name not in ("", vehicle.name) else None
