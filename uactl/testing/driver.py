"""Turn events into calls on a controller, and its replies into answers that can be compared."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace
from functools import cached_property
from inspect import signature
from typing import Any

import numpy as np

from uactl.core.config import Config
from uactl.core.errors import InvalidInput, UactlError
from uactl.core.messages import Context, Outcome, Samples
from uactl.testing import events
from uactl.testing.bad_calls import BAD_CALLS
from uactl.testing.events import Ask, Call, Choose, Measure, Probe, Report, Reward

Build = Callable[[Config], Any]
Answer = Any  # an Estimate, an Association, an Outcome, a Refusal or None
Transcript = Sequence[tuple[Call, Answer]]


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
        """Whether the controller has a method, is `fresh`, can `restart`, or takes `serving`."""
        if ability == "fresh":
            return self.subject.fresh
        if ability == "restart":
            return self.subject.restart is not None or hasattr(type(self.controller), "restore")
        if ability == "serving":
            return self._takes_serving
        if ability in ("measure", "measure_batch", "set_preference") and not self._takes_serving:
            return False  # a subclass written before these inherits them, but its other methods ignore them
        return hasattr(self.controller, ability)

    @cached_property
    def _takes_serving(self) -> bool:
        controller = self.controller
        verbs = [
            getattr(controller, verb) for verb in ("estimate", "estimate_batch") if hasattr(controller, verb)
        ]
        if not all(_has_keyword(verb, "serving") for verb in verbs):
            return False
        if not self.subject.fresh and hasattr(controller, "measure"):
            try:  # a client has every method, whatever release its server runs
                controller.measure("uactl.testing", Context(0), {})
                controller.leave("uactl.testing")
            except UactlError:
                return False
        return True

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
        if isinstance(first, Measure):
            vehicles, reports = [call.vehicle for call in calls], [dict(call.rsrp_dbm) for call in calls]
            controller.measure_batch(vehicles, reports, **_columns([call.context for call in calls]))
            return [None] * len(calls)
        if isinstance(first, Ask):
            eligible, serving = [call.eligible for call in calls], [call.serving for call in calls]
            estimates = controller.estimate_batch(
                [call.vehicle for call in calls],
                **_columns([call.context for call in calls]),
                eligible=eligible if any(eligible) else None,
                **({"serving": serving} if any(serving) else {}),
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
            case Measure(vehicle, context, rsrp_dbm):
                controller.measure(vehicle, context, dict(rsrp_dbm))
            case Ask(vehicle, context, eligible, serving):
                said = {} if serving is None else {"serving": serving}
                return self._issued(controller.estimate(vehicle, context, eligible, **said))
            case Probe(_, cell, age):
                return controller.update(self._ticket(age), cell, self.rate_bps(call))
            case Choose(age):
                return self._renumbered(controller.associate(self._ticket(age)))
            case Report(_, cell, age, handover):
                return controller.report(self._ticket(age), cell, self.rate_bps(call), handover=handover)
            case events.Leave(vehicle):
                controller.leave(vehicle)
            case events.Teach(context, cell, _, signals):
                rates_bps, reports = np.array([self.rate_bps(call)]), None if signals is None else [signals]
                controller.learn(Samples([cell], rate_bps=rates_bps, rsrp_dbm=reports, **_columns([context])))
            case events.AddCell(site):
                controller.add_cell(site)
            case events.RemoveCell(cell):
                controller.remove_cell(cell)
            case events.SetInService(cell, in_service):
                controller.set_in_service(cell, in_service)
            case events.SetPreference(cell, bias_db, max_vehicles):
                controller.set_preference(cell, bias_db=bias_db, max_vehicles=max_vehicles)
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


def _has_keyword(method: Callable[..., Any], name: str) -> bool:
    parameters = signature(method).parameters.values()
    return any(each.name == name or each.kind is each.VAR_KEYWORD for each in parameters)


def _columns(contexts: Sequence[Context]) -> dict[str, Any]:
    def column(name: str) -> list[float]:
        return [math.nan if (value := getattr(context, name)) is None else value for context in contexts]

    return {
        name: np.array(column(name), float) for name in ("time_s", "x_m", "y_m", "speed_mps", "heading_deg")
    }
