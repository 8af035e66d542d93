"""One vehicle's calls. `caller` is the vehicle that the caller is confined to, if it is."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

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

_WireReward = types_pb2.PilotReward | types_pb2.DataReward
_Reward = tuple[int, str, float, bool | None]  # the ticket on the wire, the cell, the rate and `handover`
_RECENT = 4096
_OUTCOMES = {outcome: getattr(types_pb2, f"OUTCOME_{outcome.name}") for outcome in Outcome}


class VehicleCalls:
    def __init__(self, controller: "Controller | DurableController", ticket_offset: int) -> None:
        self._controller = controller
        self._offset = ticket_offset
        # The (ticket, vehicle) of recent steps, since asking the controller costs as much as a verb.
        self._recent = [(0, "")] * _RECENT

    def step(self, request: pb.StepRequest, caller: str | None) -> pb.StepResponse:
        controller, vehicle = self._controller, _acting_as(request.vehicle, caller)
        pilots, reports = _rewards("pilots", request.pilots), _rewards("reports", request.reports)
        context = context_from_wire(request.context) if request.HasField("context") else None
        eligible = eligible_from_wire(request.eligible) if request.HasField("eligible") else None

        # Everything is checked before anything is learned, so that a refused call changes nothing.
        if request.request_id < 0:
            raise InvalidInput("request_id", "must not be negative")
        if context is not None:
            controller._check_estimate(vehicle, context, eligible)
        tickets = self._check_rewards(pilots + reports, vehicle)

        reply = pb.StepResponse()
        for wire_ticket, cell, rate_bps, _ in pilots:
            ticket = tickets[wire_ticket]
            outcome = controller.update(ticket, cell, rate_bps) if ticket else Outcome.EXPIRED
            reply.pilot_outcomes.append(_OUTCOMES[outcome])
        for wire_ticket, cell, rate_bps, handover in reports:
            ticket = tickets[wire_ticket]
            outcome = (
                controller.report(ticket, cell, rate_bps, handover=handover) if ticket else Outcome.EXPIRED
            )
            reply.report_outcomes.append(_OUTCOMES[outcome])
        if context is not None:
            estimate = controller.estimate(vehicle, context, eligible, request_id=request.request_id)
            self._recent[estimate.ticket % _RECENT] = (estimate.ticket, vehicle)
            wire_ticket = estimate.ticket + self._offset
            fill_estimate(reply.estimate, estimate, wire_ticket)
            if not request.on_board:
                fill_association(reply.association, controller.associate(estimate.ticket), wire_ticket)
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
        ticket, cell, rate_bps, _ = _reward(request.reward)
        outcome = self._controller.update(self._ticket(ticket, caller), cell, rate_bps)
        return pb.UpdateResponse(outcome=_OUTCOMES[outcome])

    def associate(self, request: pb.AssociateRequest, caller: str | None) -> pb.AssociateResponse:
        association = self._controller.associate(self._ticket(request.ticket, caller))
        reply = pb.AssociateResponse()
        fill_association(reply.association, association, request.ticket)
        return reply

    def report(self, request: pb.ReportRequest, caller: str | None) -> pb.ReportResponse:
        ticket, cell, rate_bps, handover = _reward(request.reward)
        outcome = self._controller.report(self._ticket(ticket, caller), cell, rate_bps, handover=handover)
        return pb.ReportResponse(outcome=_OUTCOMES[outcome])

    def leave(self, request: pb.LeaveRequest, caller: str | None) -> pb.LeaveResponse:
        self._controller.leave(_acting_as(request.vehicle, caller))
        return pb.LeaveResponse()

    def _ticket(self, wire_ticket: int, owner: str | None) -> int:
        """The controller's own number for a ticket, which must be `owner`'s if there is one."""
        ticket = wire_ticket - self._offset
        if ticket > 0 and self._recent[ticket % _RECENT] == (ticket, owner):
            return ticket
        if not 1 <= ticket <= self._controller._last_ticket:
            raise UnknownTicket("ticket", f"this controller did not issue {wire_ticket}")
        if owner is not None and not self._controller.owns(owner, ticket):
            raise Forbidden(f"ticket {wire_ticket} was not issued to {owner!r}")
        return ticket

    def _check_rewards(self, rewards: list[_Reward], vehicle: str) -> dict[int, int | None]:
        """Each ticket's own number, or None if it is another controller's: that must not cost a decision."""
        tickets: dict[int, int | None] = {}
        for wire_ticket, cell, rate_bps, _ in rewards:
            if wire_ticket not in tickets:
                try:
                    tickets[wire_ticket] = self._ticket(wire_ticket, vehicle)
                except UnknownTicket:
                    tickets[wire_ticket] = None
            if ticket := tickets[wire_ticket]:
                self._controller._check_reward(ticket, cell, rate_bps)
        return tickets


def _acting_as(vehicle: str, caller: str | None) -> str:
    if caller is not None and vehicle != caller:
        raise Forbidden(f"the certificate of {caller!r} cannot act as {vehicle!r:.60}")
    return vehicle


def _rewards(field: str, wires: Sequence[_WireReward]) -> list[_Reward]:
    if len(wires) > MAX_STEP_REWARDS:
        raise InvalidInput(field, f"has {len(wires)} rewards, and the limit is {MAX_STEP_REWARDS}")
    return [_reward(wire) for wire in wires[:]]


def _reward(wire: _WireReward) -> _Reward:
    rate_bps = wire.rate_bps
    if not rate_bps and not wire.HasField("rate_bps"):
        raise InvalidInput("rate_bps", "is missing")
    handover = wire.handover if isinstance(wire, types_pb2.DataReward) and wire.HasField("handover") else None
    return wire.ticket, wire.cell, rate_bps, handover
