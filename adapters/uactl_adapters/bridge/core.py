"""The bridge's decisions, from arrivals and ticks alone.

An arrival is only sorted to its vehicle. At each tick the bridge reviews its feeds, settles who is where,
ends the periods that are due, asks the controller about those vehicles, and acts on its advice.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from uactl.core.config import Cell
from uactl_adapters.bridge.advisor import Advice, Advisor, Turn
from uactl_adapters.bridge.alarms import Alarms
from uactl_adapters.bridge.config import Plan
from uactl_adapters.bridge.fallback import Strangers, a3_choice
from uactl_adapters.bridge.figures import Figures
from uactl_adapters.bridge.handovers import Handovers
from uactl_adapters.bridge.intake import Intake
from uactl_adapters.bridge.messages import Action, Arrival, Decision, Input, Notice, Output, Reply
from uactl_adapters.bridge.outcomes import Outcomes
from uactl_adapters.bridge.periods import Periods
from uactl_adapters.bridge.ues import Ue
from uactl_adapters.bridge.vehicles import Vehicle
from uactl_adapters.bridge.verdict import in_words, verdict
from uactl_adapters.model import Handover

_FORGET_PERIODS = 20


class Bridge:
    def __init__(self, plan: Plan, advisor: Advisor) -> None:
        self._plan, self._advisor = plan, advisor
        period_s = self._period_s = plan.controller.period_s
        self._sites = {site.id: site for site in plan.sites}
        intake = self._intake = Intake(plan)
        self._vehicles, self._ues, self._counts = intake.vehicles, intake.ues, intake.counts
        self._figures = Figures(period_s)
        self._handovers = Handovers(plan.rules, period_s)
        self._outcomes = Outcomes(intake, self._handovers, self._figures, period_s)
        self._periods = Periods(plan, intake, self._handovers)
        self._strangers = Strangers(self._handovers, plan.rules, period_s)
        self._alarms = Alarms(intake, period_s)
        self._now_s = 0.0
        self._problem: str | None = None
        self.controller_is_away = False

    def take(self, item: Input) -> list[Output]:
        if isinstance(item, Arrival):
            self._intake.take(item)
            return []
        if isinstance(item, Reply):
            self._now_s = max(self._now_s, item.time_s)
            return list(self._outcomes.reply(item, self._now_s))
        now_s = self._now_s = item.time_s
        outputs = [
            *self._review_feeds(),
            *self._outcomes.review(now_s),
            *self._decide(),
            *self._move_strangers(),
        ]
        states = {vehicle: self._state_of(vehicle) for vehicle in self._vehicles.values()}
        if self._figures.is_due(now_s):
            rates = (0.0 if state == "no UE" else self._rate_of(it) for it, state in states.items() if state)
            self._figures.add_point(now_s, [rate for rate in rates if rate is not None])
        return [*outputs, *self._alarms.review(states, now_s)]

    def status(self) -> dict[str, Any]:
        """Plain data for a status view."""
        comparison = self._figures.comparison()
        return {
            "time_s": self._now_s,
            "mode": "commanding" if self._plan.commanding else "shadow",
            "controller": self._problem or "ok",
            "counts": dict(sorted((+self._counts).items())),
            "feeds": {
                name: {"state": feed.state, "detail": feed.detail, "counts": dict(feed.counts)}
                for name, feed in self._intake.feeds.items()
            },
            "vehicles": {
                name: self._describe(it, state)
                for name, it in self._vehicles.items()
                if (state := self._state_of(it))
            },
            "unknown_ues": [_label(ue) for ue in self._ues.strangers(self._now_s)],
            "moves": self._figures.moves(),
            "comparison": comparison,
            "verdict": None if self._plan.commanding else verdict(comparison),
            "summary": in_words(comparison, shadow=not self._plan.commanding),
        }

    def overview(self) -> dict[str, Any]:
        """The status, with the cells and with what has happened over time."""
        return self.status() | {
            "period_s": self._period_s,
            "grid_m": self._plan.controller.grid_m,
            "cells": [self._describe_cell(cell) for cell in self._plan.controller.cells],
            "history": self._figures.history(),
            "predictions": self._figures.recent_predictions(),
        }

    def _describe_cell(self, cell: Cell) -> dict[str, Any]:
        x_m, y_m = self._intake.metres(cell)
        return {"id": cell.id, "x_m": x_m, "y_m": y_m}

    def _describe(self, vehicle: Vehicle, state: str) -> dict[str, Any]:
        place = vehicle.position if self._periods.has_fix(vehicle, self._now_s) else None
        reported = self._handovers.has_report(vehicle, self._now_s)
        linked = vehicle.ue is None or self._is_on_air(vehicle) or state == "handing over"
        return {
            "state": state,
            "cell": vehicle.cell if linked else None,
            "ue": vehicle.ue_name if linked else None,
            "rate_bps": self._rate_of(vehicle),
            "advised": vehicle.advised if linked else None,
            "x_m": place and place.x_m,
            "y_m": place and place.y_m,
            "speed_mps": place and place.speed_mps,
            "rsrp_dbm": dict(vehicle.signals.latest.rsrp_dbm) if reported else {},
        }

    def _rate_of(self, vehicle: Vehicle) -> float | None:
        return vehicle.rate_bps if self._is_on_air(vehicle) else None

    def _state_of(self, vehicle: Vehicle) -> str | None:
        """None for a vehicle that has dropped out of every feed."""
        recent = self._periods.is_recent(vehicle.window, self._now_s)
        heard = self._is_on_air(vehicle) or (recent and not (vehicle.ue and vehicle.ue.released))
        if vehicle in self._handovers.pending:
            return "handing over"
        if not self._periods.has_fix(vehicle, self._now_s):
            return "no fix" if heard else None
        return "ambiguous" if vehicle.ambiguous else "ok" if heard else "no UE"

    def _review_feeds(self) -> Iterator[Notice]:
        for name, feed in self._intake.feeds.items():
            if feed.review(self._now_s):
                yield Notice(self._now_s, name, f"{feed.state}: {feed.detail}" if feed.detail else feed.state)

    def _decide(self) -> Iterator[Output]:
        leaving = [it.name for it in self._vehicles.values() if it.advised and self._has_stopped(it)]
        for vehicle in list(self._vehicles.values()):
            vehicle.advised = None if vehicle.name in leaving else vehicle.advised
            if self._has_left(vehicle):
                yield from self._forget(vehicle)
        due = [it for it in self._vehicles.values() if self._periods.is_due(it, self._now_s)]
        # Vehicles choose in turn, and one may have to wait for another, so the worse served go first.
        ended = sorted(
            ((it, self._periods.end(it, self._now_s)) for it in due), key=lambda it: it[0].rate_bps or 0
        )
        if not ended and not leaving:
            return
        advice = self._advisor([turn for _, turn in ended], leaving)
        yield from self._review_controller(advice)
        for vehicle, turn in ended:
            self._figures.measured(vehicle.name, turn.served)
            if choice := self._choice(vehicle, turn, advice):
                decision = self._decision(vehicle, *choice)
                self._figures.decided(decision, advice.expected_bps.get(vehicle.name, {}), vehicle.rate_bps)
                yield from self._act(vehicle, decision)

    def _choice(self, vehicle: Vehicle, turn: Turn, advice: Advice) -> tuple[str, str | None] | None:
        """The cell and the reason: the controller's, or the A3 rule's if the controller could not answer."""
        if turn.context and (cell := advice.cells.get(vehicle.name)) in self._sites and cell:
            unchanged = vehicle.why if cell == vehicle.advised != vehicle.cell else None
            return cell, advice.reasons.get(vehicle.name, unchanged)
        if advice.problem and self._plan.commanding and self._handovers.has_report(vehicle, self._now_s):
            return a3_choice(vehicle.signals, vehicle.cell, turn.eligible, self._handovers.is_dead(vehicle))
        return None

    def _decision(self, vehicle: Vehicle, cell: str, why: str | None) -> Decision:
        action: Action = "stay" if cell == vehicle.cell else "command" if self._plan.commanding else "advise"
        if action == "command" and not self._can_command(vehicle, cell):
            action = "hold"
        return Decision(self._now_s, vehicle.name, vehicle.cell, cell, action, why)

    def _can_command(self, vehicle: Vehicle, cell: str) -> bool:
        ue = vehicle.ue
        traceable = ue is None or ue.named or self._ues.is_followed(ue, self._now_s)
        return self._periods.can_move(vehicle, self._now_s) and (
            traceable or not self._handovers.would_confuse(vehicle, cell)
        )

    def _act(self, vehicle: Vehicle, decision: Decision) -> Iterator[Output]:
        cell = decision.advised
        self._counts[decision.action] += 1
        yield decision
        if decision.action == "advise" and cell != vehicle.advised:
            yield Notice(self._now_s, vehicle.name, f"should use {cell}")
        vehicle.advised, vehicle.why = cell, decision.why
        if decision.action == "command":
            number = self._handovers.begin(vehicle, cell, self._now_s)
            yield self._handover(number, vehicle.name, vehicle.ue_name, vehicle.ue, vehicle.cell, cell)

    def _move_strangers(self) -> Iterator[Output]:
        if not self._plan.commanding:
            return
        strangers = [ue for ue in self._ues.strangers(self._now_s) if not ue.named]
        for ue, cell, why in self._strangers.moves(strangers, list(self._sites), self._now_s):
            self._counts["unknown UEs moved"] += 1
            yield Notice(self._now_s, _label(ue), f"is of no known vehicle; commanded to {cell} {why}")
            yield self._handover(self._handovers.new_id(self._now_s), _label(ue), ue.name, ue, ue.cell, cell)

    def _handover(
        self, number: int, vehicle: str, name: str | None, ue: Ue | None, source: str | None, target: str
    ) -> Handover:
        ids: Sequence[int | None] = (ue.f1ap_id, ue.amf_ue_ngap_id) if ue else ()
        return Handover(
            number, vehicle, name, self._sites[source] if source else None, self._sites[target], *ids
        )

    def _review_controller(self, advice: Advice) -> Iterator[Notice]:
        self._counts.update({"samples": advice.reports, "probes": advice.probes, "signals": advice.signals})
        if advice.problem:
            self._counts["controller errors"] += 1
        if (advice.problem is None) != (self._problem is None):
            yield Notice(self._now_s, "controller", advice.problem or "ok")
        if advice.away and not self.controller_is_away and self._plan.commanding:
            yield Notice(
                self._now_s,
                "bridge",
                "until the controller is back, the A3 rule moves whoever reports signals",
            )
        self._problem, self.controller_is_away = advice.problem, advice.away

    def _has_stopped(self, vehicle: Vehicle) -> bool:
        """The controller hears of this long before we forget a vehicle, since it counts who crowds a cell."""
        if self._has_left(vehicle):
            return True
        if vehicle in self._handovers.pending or vehicle.window.lost_on:
            return False
        return not (
            self._periods.has_fix(vehicle, self._now_s) or self._handovers.has_report(vehicle, self._now_s)
        )

    def _has_left(self, vehicle: Vehicle) -> bool:
        if self._is_on_air(vehicle):
            return False
        heard_s = max(vehicle.heard_s, vehicle.ue.heard_s) if vehicle.ue else vehicle.heard_s
        return self._now_s - heard_s > max(_FORGET_PERIODS * self._period_s, self._plan.rules.max_fix_age_s)

    def _forget(self, vehicle: Vehicle) -> Iterator[Notice]:
        self._handovers.forget(vehicle)
        self._figures.forget(vehicle.name)
        del self._vehicles[vehicle.name]
        self._intake.identities.forget(vehicle)
        if vehicle.cell:
            yield Notice(self._now_s, vehicle.name, "has left: no feed speaks of it any more")

    def _is_on_air(self, vehicle: Vehicle) -> bool:
        return self._ues.is_live(vehicle.ue, self._now_s)


def _label(ue: Ue) -> str:
    return f"{ue.cell}/{ue.name}"
