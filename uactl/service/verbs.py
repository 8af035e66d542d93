"""One vehicle's calls. `caller` is the vehicle that the caller is confined to, if it is."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from uactl.core.config import check_id
from uactl.core.errors import InvalidInput, UnknownTicket
from uactl.core.messages import Outcome
from uactl.v1 import controller_pb2 as pb
from uactl.v1 import types_pb2
from uactl.wire.errors import Forbidden
from uactl.wire.limits import MAX_STEP_REWARDS
from uactl.wire.messages import context_from_wire, eligible_from_wire, fill_association, fill_estimate

if TYPE_CHECKING:
    from uactl.controller import Controller
    from uactl.durable import DurableController

_Reward = types_pb2.PilotReward | types_pb2.DataReward
_Checked = tuple[int, str, float]
_OUTCOMES = {outcome: getattr(types_pb2, f"OUTCOME_{outcome.name}") for outcome in Outcome}


class VehicleCalls:
    def __init__(self, controller: "Controller | DurableController", ticket_offset: int) -> None:
        self._controller = controller
        self._offset = ticket_offset

    def step(self, request: pb.StepRequest, caller: str | None) -> pb.StepResponse:
        controller, vehicle = self._controller, _acting_as(request.vehicle, caller)
        pilots, reports = request.pilots[:], request.reports[:]

        # Everything is checked before anything is learned, so that a refused call changes nothing.
        if request.request_id < 0:
            raise InvalidInput("request_id", "must not be negative")
        context = context_from_wire(request.context) if request.HasField("context") else None
        eligible = eligible_from_wire(request.eligible) if request.HasField("eligible") else None
        if context is not None:
            controller._check_estimate(vehicle, context, eligible)
        checked_pilots = self._checked_for_step("pilots", pilots, vehicle)
        checked_reports = self._checked_for_step("reports", reports, vehicle)

        reply = pb.StepResponse()
        for checked in checked_pilots:
            outcome = controller.update(*checked) if checked else Outcome.EXPIRED
            reply.pilot_outcomes.append(_OUTCOMES[outcome])
        for report, checked in zip(reports, checked_reports, strict=True):
            outcome = controller.report(*checked, handover=_handover(report)) if checked else Outcome.EXPIRED
            reply.report_outcomes.append(_OUTCOMES[outcome])
        if context is not None:
            estimate = controller.estimate(vehicle, context, eligible, request_id=request.request_id)
            ticket = estimate.ticket + self._offset
            fill_estimate(reply.estimate, estimate, ticket)
            if not request.on_board:
                fill_association(reply.association, controller.associate(estimate.ticket), ticket)
        return reply

    def estimate(self, request: pb.EstimateRequest, caller: str | None) -> pb.EstimateResponse:
        estimate = self._controller.estimate(
            _acting_as(request.vehicle, caller),
            context_from_wire(request.context),
            eligible_from_wire(request.eligible) if request.HasField("eligible") else None,
            request_id=request.request_id,
        )
        reply = pb.EstimateResponse()
        fill_estimate(reply.estimate, estimate, estimate.ticket + self._offset)
        return reply

    def update(self, request: pb.UpdateRequest, caller: str | None) -> pb.UpdateResponse:
        reward = request.reward
        outcome = self._controller.update(self._ticket(reward.ticket, caller), reward.cell, _rate(reward))
        return pb.UpdateResponse(outcome=_OUTCOMES[outcome])

    def associate(self, request: pb.AssociateRequest, caller: str | None) -> pb.AssociateResponse:
        association = self._controller.associate(self._ticket(request.ticket, caller))
        reply = pb.AssociateResponse()
        fill_association(reply.association, association, request.ticket)
        return reply

    def report(self, request: pb.ReportRequest, caller: str | None) -> pb.ReportResponse:
        reward = request.reward
        ticket = self._ticket(reward.ticket, caller)
        outcome = self._controller.report(ticket, reward.cell, _rate(reward), handover=_handover(reward))
        return pb.ReportResponse(outcome=_OUTCOMES[outcome])

    def leave(self, request: pb.LeaveRequest, caller: str | None) -> pb.LeaveResponse:
        self._controller.leave(_acting_as(request.vehicle, caller))
        return pb.LeaveResponse()

    def _ticket(self, wire_ticket: int, owner: str | None) -> int:
        """The controller's own number for a ticket, which must be `owner`'s if there is one."""
        ticket = wire_ticket - self._offset
        if not 1 <= ticket <= self._controller._last_ticket:
            raise UnknownTicket("ticket", f"this controller did not issue {wire_ticket}")
        if owner is not None and not self._controller.owns(owner, ticket):
            raise Forbidden(f"ticket {wire_ticket} was not issued to {owner!r}")
        return ticket

    def _checked_for_step(
        self, field: str, rewards: Sequence[_Reward], vehicle: str
    ) -> list[_Checked | None]:
        """None stands for another controller's ticket: after a failover that must not cost a decision."""
        if len(rewards) > MAX_STEP_REWARDS:
            raise InvalidInput(field, f"has {len(rewards)} rewards, and the limit is {MAX_STEP_REWARDS}")
        checked: list[_Checked | None] = []
        for reward in rewards:
            try:
                arguments = (self._ticket(reward.ticket, vehicle), reward.cell, _rate(reward))
            except UnknownTicket:
                checked.append(None)
            else:
                self._controller._check_reward(*arguments)
                checked.append(arguments)
        return checked


def _acting_as(vehicle: str, caller: str | None) -> str:
    if caller is not None and vehicle != caller:
        raise Forbidden(f"the certificate of {caller!r} cannot act as {vehicle!r:.60}")
    return check_id("vehicle", vehicle)


def _rate(reward: _Reward) -> float:
    if not reward.HasField("rate_bps"):
        raise InvalidInput("rate_bps", "is missing")
    return reward.rate_bps


def _handover(reward: types_pb2.DataReward) -> bool | None:
    return reward.handover if reward.HasField("handover") else None
