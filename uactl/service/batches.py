"""A RAN controller's calls, each for many vehicles."""

from collections.abc import Callable, Sized
from functools import partial
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uactl.core.config import Config
from uactl.core.errors import InvalidInput, UnknownTicket
from uactl.core.messages import Estimates, Outcome
from uactl.v1 import controller_pb2 as pb
from uactl.v1 import types_pb2
from uactl.wire import columns
from uactl.wire.columns import Rewards
from uactl.wire.measurements import measurements_from_wire

if TYPE_CHECKING:
    from uactl.controller import Controller
    from uactl.durable import DurableController


class BatchCalls:
    def __init__(
        self, controller: "Controller | DurableController", ticket_offset: int, max_batch: int
    ) -> None:
        self.controller = controller
        self._offset = ticket_offset
        self._max_batch = max_batch

    def step_batch(self, request: pb.StepBatchRequest, _: object) -> pb.StepBatchResponse:
        controller = self.controller

        # Everything is checked before anything is learned, so that a refused call changes nothing.
        if request.request_id < 0:
            raise InvalidInput("request_id", "must not be negative")
        measurements = self._measurements(request.measurements) if request.HasField("measurements") else None
        measure = controller._prepare("measure_batch", **measurements) if measurements else None
        open_periods = self._prepare_estimates(self._periods(request), measurements)
        learn_pilots = self._prepare_rewards("update_batch", request.pilots)
        learn_reports = self._prepare_rewards("report_batch", request.reports)

        reply = pb.StepBatchResponse(pilot_outcomes=learn_pilots(), report_outcomes=learn_reports())
        if measure:
            measure()
        estimates = open_periods()
        associations = controller.associate_batch(estimates.tickets)
        reply.probe_cells.extend(estimates.probe_cells)
        reply.associations.CopyFrom(columns.associations_to_wire(associations, self._offset))
        return reply

    def measure_batch(self, request: pb.MeasureBatchRequest, _: object) -> pb.MeasureBatchResponse:
        self.controller.measure_batch(**self._measurements(request.measurements))
        return pb.MeasureBatchResponse()

    def estimate_batch(self, request: pb.EstimateBatchRequest, _: object) -> pb.EstimateBatchResponse:
        estimates = self.controller.estimate_batch(**self._periods(request))
        return pb.EstimateBatchResponse(estimates=columns.estimates_to_wire(estimates, self._offset))

    def update_batch(self, request: pb.UpdateBatchRequest, _: object) -> pb.UpdateBatchResponse:
        rewards = self._rewards(request.rewards)
        outcomes = self.controller.update_batch(
            self._tickets(rewards.tickets), rewards.cells, rewards.rate_bps
        )
        return pb.UpdateBatchResponse(outcomes=outcomes.tolist())

    def associate_batch(self, request: pb.AssociateBatchRequest, _: object) -> pb.AssociateBatchResponse:
        self._check_size("tickets", request.tickets)
        associations = self.controller.associate_batch(
            self._tickets(columns.array(request.tickets, np.int64))
        )
        return pb.AssociateBatchResponse(
            associations=columns.associations_to_wire(associations, self._offset)
        )

    def report_batch(self, request: pb.ReportBatchRequest, _: object) -> pb.ReportBatchResponse:
        rewards = self._rewards(request.rewards)
        outcomes = self.controller.report_batch(
            self._tickets(rewards.tickets), rewards.cells, rewards.rate_bps, handover=rewards.handover
        )
        return pb.ReportBatchResponse(outcomes=outcomes.tolist())

    def _prepare_estimates(
        self, periods: dict[str, Any], measurements: dict[str, Any] | None
    ) -> Callable[[], Estimates]:
        controller = self.controller
        if measurements and (placed := _placed_if_reported(periods, measurements, controller.config)):
            controller._prepare("estimate_batch", **placed)
            return partial(controller.estimate_batch, **periods)
        return controller._prepare("estimate_batch", **periods)

    def _prepare_rewards(self, verb: str, wire: types_pb2.Rewards) -> Callable[[], list[Any]]:
        """A row with another controller's ticket has expired, and must not cost anyone a decision."""
        rewards = self._rewards(wire)
        own = self._issued(np.asarray(rewards.tickets))
        outcomes = np.full(len(own), Outcome.EXPIRED, np.int8)
        if not own.any():
            return outcomes.tolist
        has_handover = verb == "report_batch" and rewards.handover is not None
        learn = self.controller._prepare(
            verb,
            np.asarray(rewards.tickets)[own] - self._offset,
            rewards.cells if own.all() else list(compress(rewards.cells, own)),
            np.asarray(rewards.rate_bps)[own],
            **({"handover": np.asarray(rewards.handover)[own]} if has_handover else {}),
        )

        def learn_own() -> list[Any]:
            outcomes[own] = learn()
            return outcomes.tolist()

        return learn_own

    def _periods(self, request: pb.StepBatchRequest | pb.EstimateBatchRequest) -> dict[str, Any]:
        self._check_size("vehicles", request.contexts.vehicles)
        periods = columns.periods_from_wire(request.contexts)
        # Only a vehicle's last ticket can be given again, so a batch that names one twice is opened afresh.
        is_repeatable = len(set(periods["vehicles"])) == len(periods["vehicles"])
        return {**periods, "request_id": request.request_id if is_repeatable else 0}

    def _measurements(self, wire: types_pb2.Measurements) -> dict[str, Any]:
        self._check_size("vehicles", wire.contexts.vehicles)
        return measurements_from_wire(wire)

    def _rewards(self, wire: types_pb2.Rewards) -> Rewards:
        self._check_size("tickets", wire.tickets)
        return columns.rewards_from_wire(wire)

    def _tickets(self, column: ArrayLike) -> NDArray[np.int64]:
        """The controller's own numbers for tickets, all of which it must have issued."""
        wire_tickets = np.asarray(column, np.int64)
        foreign = wire_tickets[~self._issued(wire_tickets)]
        if len(foreign):
            raise UnknownTicket("ticket", f"this controller did not issue {foreign[0]}")
        return wire_tickets - self._offset

    def _issued(self, wire_tickets: NDArray[np.int64]) -> NDArray[np.bool_]:
        return (wire_tickets > self._offset) & (wire_tickets <= self._offset + self.controller._last_ticket)

    def _check_size(self, field: str, column: Sized) -> None:
        if len(column) > self._max_batch:
            raise InvalidInput(field, f"has {len(column)} rows, and the limit is {self._max_batch}")


def _placed_if_reported(
    periods: dict[str, Any], measurements: dict[str, Any], config: Config
) -> dict[str, Any] | None:
    """`periods` with a stand-in position in each row that has a recent report instead, if any row has.

    A period without a position needs such a report, and the controller has not yet seen those of this call.
    """
    in_degrees = "lat" in periods or "lon" in periods
    origin = {"lat": config.origin_lat, "lon": config.origin_lon} if in_degrees else {"x_m": 0.0, "y_m": 0.0}
    nowhere = np.full(len(periods["vehicles"]), np.nan)
    position = {name: periods.get(name, nowhere) for name in origin}
    unplaced = np.isnan(list(position.values())).all(axis=0)
    if not unplaced.any():
        return None
    newest_s = dict(sorted(zip(measurements["vehicles"], measurements["time_s"].tolist(), strict=True)))
    reported_s = np.array([newest_s.get(vehicle, -np.inf) for vehicle in periods["vehicles"]])
    reported = unplaced & (abs(periods["time_s"] - reported_s) <= config.vehicle_timeout_s)
    placed = {name: np.where(reported, origin[name] or 0.0, column) for name, column in position.items()}
    return {**periods, **placed} if reported.any() else None
