"""What became of each handover, by what the feeds show.

A handover that cost the link counts against its target, as a rate of zero. Until its outcome is known, what
the source reports is not believed: it lists the UE for seconds after the radio has left, as if it were dead.
A command that was refused or ignored cost no link and teaches nothing. It only bars its target for a while.
"""

from collections.abc import Iterator

from uactl_adapters.bridge.figures import Figures
from uactl_adapters.bridge.handovers import Handovers
from uactl_adapters.bridge.identity import Link
from uactl_adapters.bridge.intake import Intake, Step
from uactl_adapters.bridge.messages import Notice, Reply
from uactl_adapters.bridge.ues import LISTED_S
from uactl_adapters.bridge.vehicles import Command, Vehicle

_TEXTS = {
    "attached": "is on {}",
    "confirmed": "handed over to {}",
    "moved": "was moved to {} by the network",
    "reattached": "attached to {} again",
    "reestablished": "lost its link, and is back on {}",
    "cancelled": "handover cancelled: back on {}",
    "diverted": "handover went astray: on {}",
}


class Outcomes:
    def __init__(self, intake: Intake, handovers: Handovers, figures: Figures, period_s: float) -> None:
        self._intake, self._ues, self._vehicles = intake, intake.ues, intake.vehicles
        self._handovers, self._pending = handovers, handovers.pending
        self._figures, self._period_s = figures, period_s
        self._now_s = 0.0

    def review(self, now_s: float) -> Iterator[Notice]:
        self._now_s = now_s
        links, ambiguous = self._intake.identities.settle(self._vehicles, now_s)
        news, self._intake.news = self._intake.news, []
        for item in (*news, *links):
            yield from self._step(item) if isinstance(item, Step) else [self._link(item)]
        for vehicle in self._vehicles.values():
            vehicle.ambiguous = vehicle in ambiguous
            if vehicle.ue is None and vehicle.reported_cell and vehicle.reported_cell != vehicle.cell:
                yield self._arrive(vehicle, vehicle.reported_cell, now_s)
            if vehicle.expected:
                self._watch(vehicle, vehicle.expected)
        for vehicle in self._handovers.overdue(now_s):
            yield self._time_out(vehicle, self._pending[vehicle])

    def reply(self, reply: Reply, now_s: float) -> Iterator[Notice]:
        self._now_s = now_s
        for vehicle, command in list(self._pending.items()):
            if command.id != reply.id:
                continue
            if reply.error is not None:
                yield self._refuse(vehicle, reply.error)
            elif vehicle.ue is None and vehicle.reported_cell is None:
                # No feed shows where it is served, so the acknowledgement must do.
                yield self._arrive(vehicle, command.target, now_s)

    def _step(self, step: Step) -> Iterator[Notice]:
        unanswered = (it for it, command in self._pending.items() if not command.answered)
        vehicle = step.vehicle or (next(unanswered, None) if step.kind == "refused" else None)
        if vehicle is None:
            return
        command, under_way = vehicle.expected, step.kind in ("prepared", "failed")
        if under_way and step.target and not (command and command.target == step.target):
            self._pending.pop(vehicle, None)  # The network has begun one of its own.
            command = vehicle.expected = Command(None, vehicle.cell, step.target, self._now_s)
        if command is None:
            return
        command.answered = True
        if under_way:
            command.interrupted, command.refused = True, False
        if step.kind == "refused" and vehicle in self._pending:
            yield self._refuse(vehicle, step.detail)
        elif step.kind == "failed" and not command.failed:
            self._fail(vehicle, command)
            yield self._note(vehicle, "failed", f"handover to {command.target} failed: it never arrived")

    def _link(self, link: Link) -> Notice:
        notice = self._arrive(link.vehicle, link.ue.cell, link.ue.first_s, link.reestablished)
        ue = f", as UE {link.ue.name}" if link.ue.name not in ("", link.vehicle.name) else ""
        presumed = ", which the config says it starts as; did the gNB restart?" if link.presumed else ""
        return Notice(notice.time_s, notice.subject, notice.text + ue + presumed)

    def _arrive(self, vehicle: Vehicle, cell: str, since_s: float, reestablished: bool = False) -> Notice:
        """Note that the vehicle is on `cell`, and say how that came about."""
        before, command = vehicle.cell, vehicle.expected
        if command and (reestablished or cell != command.target):
            outcome = "cancelled" if cell == before else "diverted"
            self._fail(vehicle, command)
        elif command:
            outcome = "moved" if command.id is None else "confirmed"
        elif before and reestablished:
            outcome, vehicle.window.lost_on = "reestablished", before
        else:
            outcome = "attached" if before is None else "reattached" if cell == before else "moved"
        if outcome != "attached":
            self._handovers.arrived(vehicle, since_s, cleared=cell if outcome == "confirmed" else None)
        vehicle.cell, vehicle.expected = cell, None
        self._figures.arrived(vehicle.name, cell, moved=outcome == "moved")
        return self._note(vehicle, outcome, _TEXTS[outcome].format(cell))

    def _watch(self, vehicle: Vehicle, command: Command) -> None:
        """See whether a handover has cost the link, and stop expecting one that the link has outlived."""
        ue = vehicle.ue
        if vehicle in self._pending:
            command.interrupted |= self._handovers.is_dead(vehicle) or bool(ue and self._ues.is_gone(ue))
        elif ue is None:
            vehicle.expected = None
        elif self._ues.is_live(ue, self._now_s):
            working = not ue.failing and ue.carried_s > command.sent_s + 2 * self._period_s
            if working or not command.interrupted or self._now_s > command.sent_s + LISTED_S:
                vehicle.expected, vehicle.suspects = None, set()

    def _time_out(self, vehicle: Vehicle, command: Command) -> Notice:
        ue = vehicle.ue
        # An idle link shows no failure, but a UE that the target has made ready shows that the move began.
        if ue and ue.carried_s < command.sent_s + self._period_s:
            command.interrupted |= any(it.cell == command.target for it in vehicle.suspects)
        if command.interrupted:
            self._fail(vehicle, command)
        else:
            self._handovers.give_up(vehicle, self._now_s)
        if ue and not self._ues.is_live(ue, self._now_s):
            return self._note(vehicle, "lost", f"not found since its handover to {command.target}")
        if command.interrupted:
            return self._note(vehicle, "failed", f"handover to {command.target} failed: it never arrived")
        return self._note(vehicle, "failed", f"handover to {command.target} did not happen")

    def _refuse(self, vehicle: Vehicle, reason: str) -> Notice:
        command = self._pending[vehicle]
        command.refused = True
        self._handovers.give_up(vehicle, self._now_s)
        return self._note(vehicle, "refused", f"handover to {command.target} refused: {reason}")

    def _fail(self, vehicle: Vehicle, command: Command) -> None:
        if not (command.failed or command.refused):
            command.failed, vehicle.window.lost_on = True, command.target
        if vehicle in self._pending:
            self._handovers.give_up(vehicle, self._now_s)

    def _note(self, vehicle: Vehicle, outcome: str, text: str) -> Notice:
        self._intake.counts[outcome] += 1
        self._figures.ended(vehicle.name, outcome)
        return Notice(self._now_s, vehicle.name, text)
