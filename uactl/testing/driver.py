"""Turn events into calls on a controller, and its replies into answers that can be compared."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from uactl.core.config import Config
from uactl.core.errors import InvalidInput
from uactl.core.messages import Context, Outcome, Samples
from uactl.testing import events
from uactl.testing.bad_calls import BAD_CALLS
from uactl.testing.events import Ask, Call, Choose, Probe, Report, Reward

Build = Callable[[Config], Any]
Answer = Any  # an Estimate, an Association, an Outcome, a Refusal or None

BATCH_VERBS = ("estimate_batch", "update_batch", "associate_batch", "report_batch")


@dataclass(frozen=True, slots=True)
class Subject:
    """What is under test. Where only `build` matters, it can be passed alone.

    `build(config)` returns a controller with the five verbs, or a context manager that gives one.
    `restart(controller)` saves it and returns the loaded one; by default `snapshot` and `restore` do that.
    `fresh=False` says that `build` connects to one running controller, which keeps what it has learned.
    """

    build: Build
    restart: Callable[[Any], Any] | None = None
    fresh: bool = True


@dataclass(frozen=True, slots=True)
class Refusal:
    """An `InvalidInput`, by its class."""

    kind: str


class Driver(ExitStack):
    """One controller, closed with the driver. Tickets are opaque, so answers number them 0, 1, 2, ..."""

    def __init__(self, subject: Subject | Build, config: Config) -> None:
        super().__init__()
        self.subject, self.config = subject if isinstance(subject, Subject) else Subject(subject), config
        self.controller = self._opened(self.subject.build(config))
        self._tickets: list[int] = []

    def offers(self, ability: str) -> bool:
        """Whether the controller has a method, or is `fresh`, or can `restart`."""
        if ability == "fresh":
            return self.subject.fresh
        if ability == "restart":
            return self.subject.restart is not None or hasattr(type(self.controller), "restore")
        return hasattr(self.controller, ability)

    def restart(self) -> None:
        old = self.controller
        new = self.subject.restart(old) if self.subject.restart else type(old).restore(old.snapshot())
        self.controller = self._opened(new)

    def send(self, call: Call) -> Answer:
        try:
            return self._send(call)
        except InvalidInput as error:
            return Refusal(type(error).__name__)

    def send_together(self, calls: Sequence[Any]) -> list[Answer]:
        """Send calls of one verb as a batch. Reports must all state `handover`, or none."""
        first, controller = calls[0], self.controller
        if isinstance(first, Ask):
            eligible = [call.eligible for call in calls]
            estimates = controller.estimate_batch(
                [call.vehicle for call in calls],
                **_columns([call.context for call in calls]),
                eligible=eligible if any(eligible) else None,
            )
            return [self._issued(estimates[row]) for row in range(len(calls))]
        tickets = [self._ticket(call.age) for call in calls]
        if isinstance(first, Choose):
            chosen = controller.associate_batch(tickets)
            return [self._renumbered(chosen[row]) for row in range(len(calls))]
        rewards = tickets, [call.cell for call in calls], [self.rate_bps(call) for call in calls]
        if isinstance(first, Probe):
            return list(map(Outcome, controller.update_batch(*rewards)))
        handover = None if first.handover is None else [call.handover for call in calls]
        return list(map(Outcome, controller.report_batch(*rewards, handover=handover)))

    def rate_bps(self, reward: Reward | events.Teach) -> float:
        share = reward.share.get(str(reward.cell), 0.0) if isinstance(reward.share, Mapping) else reward.share
        return share * self.config.max_rate_bps

    def _send(self, call: Call) -> Answer:
        controller = self.controller
        match call:
            case Ask(vehicle, context, eligible):
                return self._issued(controller.estimate(vehicle, context, eligible))
            case Probe(_, cell, age):
                return controller.update(self._ticket(age), cell, self.rate_bps(call))
            case Choose(age):
                return self._renumbered(controller.associate(self._ticket(age)))
            case Report(_, cell, age, handover):
                return controller.report(self._ticket(age), cell, self.rate_bps(call), handover=handover)
            case events.Leave(vehicle):
                controller.leave(vehicle)
            case events.Teach(context, cell):
                controller.learn(
                    Samples([cell], rate_bps=np.array([self.rate_bps(call)]), **_columns([context]))
                )
            case events.AddCell(site):
                controller.add_cell(site)
            case events.RemoveCell(cell):
                controller.remove_cell(cell)
            case events.SetInService(cell, in_service):
                controller.set_in_service(cell, in_service)
            case events.BadCall(str(fault)):
                BAD_CALLS[fault](controller, self._ticket(0) if self._tickets else 0, self.config.cells[0].id)
        return None

    def _opened(self, built: Any) -> Any:
        return self.enter_context(built) if isinstance(built, AbstractContextManager) else built

    def _ticket(self, age: int) -> int:
        return self._tickets[-1 - age % len(self._tickets)]

    def _issued(self, estimate: Any) -> Answer:
        self._tickets.append(estimate.ticket)
        return self._renumbered(estimate)

    def _renumbered(self, answer: Any) -> Answer:
        known = answer.ticket in self._tickets
        return replace(answer, ticket=self._tickets.index(answer.ticket) if known else None)


def _columns(contexts: Sequence[Context]) -> dict[str, Any]:
    def column(name: str) -> list[float]:
        return [math.nan if (value := getattr(context, name)) is None else value for context in contexts]

    return {
        name: np.array(column(name), float) for name in ("time_s", "x_m", "y_m", "speed_mps", "heading_deg")
    }
