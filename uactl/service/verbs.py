"""One vehicle's calls. `caller` is the vehicle that the caller is confined to, if it is."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from uactl.core.errors import InvalidInput, UnknownTicket
from uactl.core.messages import Context, Estimate, Outcome
from uactl.v1 import controller_pb2 as pb
from uactl.v1 import types_pb2
from uactl.wire.errors import Forbidden
from uactl.wire.limits import MAX_STEP_MEASUREMENTS, MAX_STEP_REWARDS
from uactl.wire.messages import (
    Fields,
    association_to_wire,
    context_from_wire,
    eligible_from_wire,
    estimate_to_wire,
    measurement_from_wire,
    optional,
)

if TYPE_CHECKING:
    from uactl.controller import Controller
    from uactl.durable import DurableController

T = TypeVar("T")
_WireReward = types_pb2.PilotReward | types_pb2.DataReward
_Reward = tuple[int, str, float, bool | None]  # the ticket on the wire, the cell, the rate and `handover`
_RECENT = 4096
_OUTCOMES = {outcome: getattr(types_pb2, f"OUTCOME_{outcome.name}") for outcome in Outcome}


class VehicleCalls:
    def __init__(self, controller: "Controller | DurableController", ticket_offset: int) -> None:
        self.controller = controller
        self._offset = ticket_offset
        # The (ticket, vehicle) of recent steps, since asking the controller costs as much as a verb.
        self._recent = [(0, "")] * _RECENT

    def step(self, request: pb.StepRequest, caller: str | None) -> pb.StepResponse:
        return pb.StepResponse(**self._step(request, caller))

    def step_stream(self, request: pb.StepStreamRequest, caller: str | None) -> pb.StepStreamResponse:
        return pb.StepStreamResponse(step=self._step(request.step, caller))

    def measure(self, request: pb.MeasureRequest, caller: str | None) -> pb.MeasureResponse:
        vehicle = _acting_as(request.vehicle, caller)
        self.controller.measure(vehicle, *measurement_from_wire(request.measurement))
        return pb.MeasureResponse()

    def estimate(self, request: pb.EstimateRequest, caller: str | None) -> pb.EstimateResponse:
        vehicle = _acting_as(request.vehicle, caller)
        estimate = self.controller.estimate(vehicle, context_from_wire(request.context), **_options(request))
        return pb.EstimateResponse(estimate=estimate_to_wire(estimate, self._offset))

    def update(self, request: pb.UpdateRequest, caller: str | None) -> pb.UpdateResponse:
        ticket, cell, rate_bps, _ = _reward(request.reward)
        outcome = self.controller.update(self._ticket(ticket, caller), cell, rate_bps)
        return pb.UpdateResponse(outcome=_OUTCOMES[outcome])

    def associate(self, request: pb.AssociateRequest, caller: str | None) -> pb.AssociateResponse:
        association = self.controller.associate(self._ticket(request.ticket, caller))
        return pb.AssociateResponse(association=association_to_wire(association, self._offset))

    def report(self, request: pb.ReportRequest, caller: str | None) -> pb.ReportResponse:
        ticket, cell, rate_bps, handover = _reward(request.reward)
        outcome = self.controller.report(self._ticket(ticket, caller), cell, rate_bps, handover=handover)
        return pb.ReportResponse(outcome=_OUTCOMES[outcome])

    def leave(self, request: pb.LeaveRequest, caller: str | None) -> pb.LeaveResponse:
        self.controller.leave(_acting_as(request.vehicle, caller))
        return pb.LeaveResponse()

    def _step(self, request: pb.StepRequest, caller: str | None) -> Fields:
        controller, vehicle = self.controller, _acting_as(request.vehicle, caller)

        # Everything is checked before anything is learned, so that a refused call changes nothing.
        if request.request_id < 0:
            raise InvalidInput("request_id", "must not be negative")
        measurements = [
            measurement_from_wire(wire)
            for wire in _at_most(MAX_STEP_MEASUREMENTS, "measurements", request.measurements)
        ]
        measures = [controller._prepare("measure", vehicle, *each) for each in measurements]
        open_period = self._prepare_estimate(request, measurements) if request.HasField("context") else None
        pilots = self._prepare_rewards("pilots", request.pilots, vehicle)
        reports = self._prepare_rewards("reports", request.reports, vehicle)

        reply: Fields = {
            "pilot_outcomes": [_OUTCOMES[learn()] for learn in pilots],
            "report_outcomes": [_OUTCOMES[learn()] for learn in reports],
        }
        for measure in measures:
            measure()
        if open_period is not None:
            estimate = open_period()
            self._recent[estimate.ticket % _RECENT] = (estimate.ticket, vehicle)
            reply["estimate"] = estimate_to_wire(estimate, self._offset)
            if not request.on_board:
                reply["association"] = association_to_wire(
                    controller.associate(estimate.ticket), self._offset
                )
        return reply

    def _ticket(self, wire_ticket: int, owner: str | None) -> int:
        """The controller's own number for a ticket, which must be `owner`'s if there is one."""
        ticket = wire_ticket - self._offset
        if ticket > 0 and self._recent[ticket % _RECENT] == (ticket, owner):
            return ticket
        if not 1 <= ticket <= self.controller._last_ticket:
            raise UnknownTicket("ticket", f"this controller did not issue {wire_ticket}")
        if owner is not None and not self.controller.owns(owner, ticket):
            raise Forbidden(f"ticket {wire_ticket} was not issued to {owner!r}")
        return ticket

    def _prepare_estimate(
        self, request: pb.StepRequest, measurements: list[tuple[Context, dict[str, float]]]
    ) -> Callable[[], Estimate]:
        controller, vehicle = self.controller, request.vehicle
        context, options = context_from_wire(request.context), _options(request)
        if (context.x_m, context.y_m, context.lat, context.lon) == (None,) * 4:
            # Such a period needs a recent report, and the controller has not yet seen those of this call.
            newest_s = max((taken.time_s for taken, _ in measurements), default=math.inf)
            if abs(context.time_s - newest_s) <= controller.config.vehicle_timeout_s:
                controller._prepare("estimate", vehicle, replace(context, x_m=0.0, y_m=0.0), **options)
                return partial(controller.estimate, vehicle, context, **options)
        return controller._prepare("estimate", vehicle, context, **options)

    def _prepare_rewards(
        self, field: str, wires: Sequence[_WireReward], vehicle: str
    ) -> list[Callable[[], Outcome]]:
        prepare, calls = self.controller._prepare, []
        for wire in _at_most(MAX_STEP_REWARDS, field, wires):
            wire_ticket, cell, rate_bps, handover = _reward(wire)
            try:
                ticket = self._ticket(wire_ticket, vehicle)
            except UnknownTicket:  # another controller's, which must not cost the vehicle its decision
                calls.append(lambda: Outcome.EXPIRED)
                continue
            if field == "pilots":
                calls.append(prepare("update", ticket, cell, rate_bps))
            else:
                calls.append(prepare("report", ticket, cell, rate_bps, handover=handover))
        return calls


def _acting_as(vehicle: str, caller: str | None) -> str:
    if caller is not None and vehicle != caller:
        raise Forbidden(f"the certificate of {caller!r} cannot act as {vehicle!r:.60}")
    return vehicle


def _options(request: pb.StepRequest | pb.EstimateRequest) -> dict[str, Any]:
    """The keyword arguments of `estimate`."""
    return {
        "eligible": eligible_from_wire(request.eligible) if request.HasField("eligible") else None,
        "serving": optional(request, "serving_cell"),
        "request_id": request.request_id,
    }


def _at_most(limit: int, field: str, wires: Sequence[T]) -> Sequence[T]:
    if len(wires) > limit:
        raise InvalidInput(field, f"has {len(wires)} entries, and the limit is {limit}")
    return wires[:]


def _reward(wire: _WireReward) -> _Reward:
    rate_bps = wire.rate_bps
    if not rate_bps and not wire.HasField("rate_bps"):
        raise InvalidInput("rate_bps", "is missing")
    handover = wire.handover if isinstance(wire, types_pb2.DataReward) and wire.HasField("handover") else None
    return wire.ticket, wire.cell, rate_bps, handover
