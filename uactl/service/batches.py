"""A RAN controller's calls, each for many vehicles."""

from collections.abc import Sized
from dataclasses import replace
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from uactl.core.errors import InvalidInput, UnknownTicket
from uactl.core.messages import Outcome
from uactl.v1 import controller_pb2 as pb
from uactl.v1 import types_pb2
from uactl.wire import columns
from uactl.wire.columns import Rewards

if TYPE_CHECKING:
    from uactl.controller import Controller
    from uactl.durable import DurableController


class BatchCalls:
    def __init__(
        self, controller: "Controller | DurableController", ticket_offset: int, max_batch: int
    ) -> None:
        self._controller = controller
        self._offset = ticket_offset
        self._max_batch = max_batch

    def step_batch(self, request: pb.StepBatchRequest, _: object) -> pb.StepBatchResponse:
        controller = self._controller

        # A refused call must change nothing, so all that follows the first verb is checked before it.
        if request.request_id < 0:
            raise InvalidInput("request_id", "must not be negative")
        contexts = self._contexts(request.contexts)
        controller._check_estimate_batch(**contexts)
        own_pilots, pilots = self._own_rows(request.pilots)
        own_reports, reports = self._own_rows(request.reports)
        controller._check_reward_batch(reports.tickets, reports.cells, reports.rate_bps)

        reply = pb.StepBatchResponse(
            pilot_outcomes=_outcomes(own_pilots, self._update(pilots)),
            report_outcomes=_outcomes(own_reports, self._report(reports)),
        )
        estimates = controller.estimate_batch(**contexts, request_id=_retry_key(request, contexts))
        associations = controller.associate_batch(estimates.tickets)
        reply.probe_cells.extend(estimates.probe_cells)
        reply.associations.CopyFrom(columns.associations_to_wire(associations, self._offset))
        return reply

    def estimate_batch(self, request: pb.EstimateBatchRequest, _: object) -> pb.EstimateBatchResponse:
        contexts = self._contexts(request.contexts)
        estimates = self._controller.estimate_batch(**contexts, request_id=_retry_key(request, contexts))
        return pb.EstimateBatchResponse(estimates=columns.estimates_to_wire(estimates, self._offset))

    def update_batch(self, request: pb.UpdateBatchRequest, _: object) -> pb.UpdateBatchResponse:
        return pb.UpdateBatchResponse(outcomes=self._update(self._all_own(request.rewards)).tolist())

    def associate_batch(self, request: pb.AssociateBatchRequest, _: object) -> pb.AssociateBatchResponse:
        self._check_size("tickets", request.tickets)
        associations = self._controller.associate_batch(
            self._tickets(columns.array(request.tickets, np.int64))
        )
        return pb.AssociateBatchResponse(
            associations=columns.associations_to_wire(associations, self._offset)
        )

    def report_batch(self, request: pb.ReportBatchRequest, _: object) -> pb.ReportBatchResponse:
        return pb.ReportBatchResponse(outcomes=self._report(self._all_own(request.rewards)).tolist())

    def _update(self, rewards: Rewards) -> NDArray[np.int8]:
        return self._controller.update_batch(rewards.tickets, rewards.cells, rewards.rate_bps)

    def _report(self, rewards: Rewards) -> NDArray[np.int8]:
        return self._controller.report_batch(
            rewards.tickets, rewards.cells, rewards.rate_bps, handover=rewards.handover
        )

    def _contexts(self, wire: types_pb2.Contexts) -> dict[str, Any]:
        self._check_size("vehicles", wire.vehicles)
        return columns.contexts_from_wire(wire)

    def _rewards(self, wire: types_pb2.Rewards) -> Rewards:
        self._check_size("tickets", wire.tickets)
        return columns.rewards_from_wire(wire)

    def _all_own(self, wire: types_pb2.Rewards) -> Rewards:
        rewards = self._rewards(wire)
        return replace(rewards, tickets=self._tickets(np.asarray(rewards.tickets)))

    def _own_rows(self, wire: types_pb2.Rewards) -> tuple[NDArray[np.bool_], Rewards]:
        """Which rows have this controller's tickets, and those rows. Others must not cost the decisions."""
        rewards = self._rewards(wire)
        own = self._issued(np.asarray(rewards.tickets))
        return own, Rewards(
            np.compress(own, rewards.tickets) - self._offset,
            rewards.cells if own.all() else list(compress(rewards.cells, own)),
            np.compress(own, rewards.rate_bps),
            None if rewards.handover is None else np.compress(own, rewards.handover),
        )

    def _tickets(self, wire_tickets: NDArray[np.int64]) -> NDArray[np.int64]:
        """The controller's own numbers for tickets, all of which it must have issued."""
        foreign = wire_tickets[~self._issued(wire_tickets)]
        if len(foreign):
            raise UnknownTicket("ticket", f"this controller did not issue {foreign[0]}")
        return wire_tickets - self._offset

    def _issued(self, wire_tickets: NDArray[np.int64]) -> NDArray[np.bool_]:
        return (wire_tickets > self._offset) & (wire_tickets <= self._offset + self._controller._last_ticket)

    def _check_size(self, field: str, column: Sized) -> None:
        if len(column) > self._max_batch:
            raise InvalidInput(field, f"has {len(column)} rows, and the limit is {self._max_batch}")


def _retry_key(request: pb.StepBatchRequest | pb.EstimateBatchRequest, contexts: dict[str, Any]) -> int:
    """Only a vehicle's last ticket can be given again, so a batch that names one twice is opened afresh."""
    vehicles = contexts["vehicles"]
    return request.request_id if len(set(vehicles)) == len(vehicles) else 0


def _outcomes(own: NDArray[np.bool_], of_own: NDArray[np.int8]) -> list[Any]:
    outcomes = np.full(len(own), Outcome.EXPIRED, np.int8)
    outcomes[own] = of_own
    return outcomes.tolist()
