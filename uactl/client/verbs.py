"""The library's verbs and their batch forms, as calls."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uactl.client.call import Call, new_request_id, read_nothing
from uactl.core.messages import Association, Associations, Context, Estimate, Estimates, Outcome
from uactl.v1 import controller_pb2 as pb
from uactl.wire import columns, messages
from uactl.wire.columns import Rewards
from uactl.wire.measurements import Measurements, measurements_to_wire
from uactl.wire.messages import build


def measure(vehicle: str, context: Context, rsrp_dbm: Mapping[str, float]) -> Call[None]:
    """Pass on a measurement report, as `Controller.measure` takes it."""
    measurement = messages.measurement_to_wire(context, rsrp_dbm)
    return Call("Measure", build(pb.MeasureRequest, vehicle=vehicle, measurement=measurement), read_nothing)


def estimate(
    vehicle: str, context: Context, eligible: Iterable[str] | None = None, *, serving: str | None = None
) -> Call[Estimate]:
    """Open a period, as `Controller.estimate` does."""
    request = build(
        pb.EstimateRequest,
        vehicle=vehicle,
        context=messages.context_to_wire(context),
        eligible=messages.eligible_to_wire(eligible),
        serving_cell=serving,
        request_id=new_request_id(),
    )
    novelty = None if serving is None else "serving="
    return Call(
        "Estimate", request, lambda reply: messages.estimate_from_wire(reply.estimate), novelty=novelty
    )


def update(ticket: int, cell: str, rate_bps: float) -> Call[Outcome]:
    """Teach a pilot's rate, as `Controller.update` does."""
    reward = {"ticket": ticket, "cell": cell, "rate_bps": rate_bps}
    return Call("Update", build(pb.UpdateRequest, reward=reward), _read_outcome)


def associate(ticket: int) -> Call[Association]:
    """Choose the period's cell, as `Controller.associate` does."""
    request = build(pb.AssociateRequest, ticket=ticket)
    return Call("Associate", request, lambda reply: messages.association_from_wire(reply.association))


def report(ticket: int, cell: str, rate_bps: float, *, handover: bool | None = None) -> Call[Outcome]:
    """Teach the period's data rate, as `Controller.report` does."""
    reward = {"ticket": ticket, "cell": cell, "rate_bps": rate_bps, "handover": handover}
    return Call("Report", build(pb.ReportRequest, reward=reward), _read_outcome)


def leave(vehicle: str) -> Call[None]:
    """Forget a vehicle, as `Controller.leave` does."""
    return Call("Leave", build(pb.LeaveRequest, vehicle=vehicle), read_nothing)


def measure_batch(
    vehicles: Sequence[str],
    rsrp_dbm: Sequence[Mapping[str, float]] | ArrayLike,
    *,
    cells: Sequence[str] | None = None,
    time_s: ArrayLike,
    x_m: ArrayLike | None = None,
    y_m: ArrayLike | None = None,
    speed_mps: ArrayLike = 0.0,
    heading_deg: ArrayLike | None = None,
    lat: ArrayLike | None = None,
    lon: ArrayLike | None = None,
) -> Call[None]:
    """`measure` for each row."""
    place = {"x_m": x_m, "y_m": y_m, "heading_deg": heading_deg, "lat": lat, "lon": lon}
    reports = Measurements(vehicles, rsrp_dbm, cells=cells, time_s=time_s, speed_mps=speed_mps, **place)
    return Call(
        "MeasureBatch", pb.MeasureBatchRequest(measurements=measurements_to_wire(reports)), read_nothing
    )


def estimate_batch(
    vehicles: Sequence[str],
    *,
    time_s: ArrayLike,
    x_m: ArrayLike | None = None,
    y_m: ArrayLike | None = None,
    speed_mps: ArrayLike = 0.0,
    heading_deg: ArrayLike | None = None,
    lat: ArrayLike | None = None,
    lon: ArrayLike | None = None,
    eligible: Sequence[Iterable[str] | None] | None = None,
    serving: Sequence[str | None] | str | None = None,
) -> Call[Estimates]:
    """`estimate` for each row."""
    place = {"x_m": x_m, "y_m": y_m, "lat": lat, "lon": lon}
    contexts = columns.contexts_to_wire(
        vehicles, eligible, serving, time_s=time_s, speed_mps=speed_mps, heading_deg=heading_deg, **place
    )
    request = pb.EstimateBatchRequest(contexts=contexts, request_id=new_request_id())
    novelty = "serving=" if contexts.serving_cells else None
    return Call(
        "EstimateBatch", request, lambda reply: columns.estimates_from_wire(reply.estimates), novelty=novelty
    )


def update_batch(
    tickets: ArrayLike, cells: Sequence[str] | str, rate_bps: ArrayLike
) -> Call[NDArray[np.int8]]:
    """`update` for each row."""
    rewards = columns.rewards_to_wire(Rewards(tickets, cells, rate_bps))
    return Call("UpdateBatch", pb.UpdateBatchRequest(rewards=rewards), _read_outcomes)


def associate_batch(tickets: ArrayLike) -> Call[Associations]:
    """`associate` for each row."""
    request = build(pb.AssociateBatchRequest, tickets=columns.tickets_to_wire(tickets))
    return Call("AssociateBatch", request, lambda reply: columns.associations_from_wire(reply.associations))


def report_batch(
    tickets: ArrayLike, cells: Sequence[str] | str, rate_bps: ArrayLike, *, handover: ArrayLike | None = None
) -> Call[NDArray[np.int8]]:
    """`report` for each row."""
    rewards = columns.rewards_to_wire(Rewards(tickets, cells, rate_bps, handover))
    return Call("ReportBatch", pb.ReportBatchRequest(rewards=rewards), _read_outcomes)


def _read_outcome(reply: pb.UpdateResponse | pb.ReportResponse) -> Outcome:
    return Outcome(reply.outcome)


def _read_outcomes(reply: pb.UpdateBatchResponse | pb.ReportBatchResponse) -> NDArray[np.int8]:
    return columns.array(reply.outcomes, np.int8)
