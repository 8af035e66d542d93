"""Each call as a request and a way to read its reply, with no I/O. Both clients are made of these."""

import inspect
import secrets
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import update_wrapper
from typing import Any, Generic, TypeVar, get_args

import numpy as np
from google.protobuf.message import Message
from numpy.typing import ArrayLike, NDArray

from uactl.core.config import Cell, Config
from uactl.core.messages import (
    Association,
    Associations,
    Belief,
    Context,
    Estimate,
    Estimates,
    Outcome,
    Status,
)
from uactl.v1 import admin_pb2, types_pb2
from uactl.v1 import controller_pb2 as pb
from uactl.wire import columns, messages
from uactl.wire.columns import Rewards
from uactl.wire.messages import build

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])


@dataclass(frozen=True, slots=True)
class Call(Generic[T]):
    """A call that is not `repeatable` is tried once, at one controller."""

    method: str
    request: Message
    read: Callable[[Any], T]
    repeatable: bool = True


@dataclass(frozen=True, slots=True)
class Reward:
    """A measured rate. `handover` is for data rates, and means what it does in `report`."""

    ticket: int
    cell: str
    rate_bps: float
    handover: bool | None = None


@dataclass(frozen=True, slots=True)
class Step:
    """A period's decisions, and what became of the rewards that were sent along."""

    estimate: Estimate | None
    association: Association | None
    pilot_outcomes: tuple[Outcome, ...]
    report_outcomes: tuple[Outcome, ...]


@dataclass(frozen=True, slots=True, eq=False)
class Steps:
    """A batch's decisions, a row per vehicle, and what became of the rewards that were sent along."""

    probe_cells: Sequence[str]
    associations: Associations
    pilot_outcomes: NDArray[np.int8]
    report_outcomes: NDArray[np.int8]


def as_method(method: F, prepare: Callable[..., object]) -> F:
    """Give a client's method the name, help and signature of the function that prepares its call."""
    signature = inspect.signature(prepare)
    own = inspect.Parameter("self", inspect.Parameter.POSITIONAL_ONLY)
    (result,) = get_args(signature.return_annotation)
    update_wrapper(method, prepare)
    vars(method)["__signature__"] = inspect.Signature(
        [own, *signature.parameters.values()], return_annotation=result
    )
    return method


def step(
    vehicle: str,
    context: Context | None,
    eligible: Iterable[str] | None = None,
    *,
    pilots: Iterable[Reward] = (),
    reports: Iterable[Reward] = (),
    on_board: bool = False,
) -> Call[Step]:
    """A period in one round trip: `update` and `report` for earlier periods, then `estimate` and `associate`.

    Without a context it only delivers the rewards. With `on_board` it makes no association.
    """
    request = build(
        pb.StepRequest,
        vehicle=vehicle,
        context=None if context is None else messages.context_to_wire(context),
        eligible=None if eligible is None else messages.eligible_to_wire(eligible),
        request_id=_request_id(),
        pilots=[_pilot(each.ticket, each.cell, each.rate_bps) for each in pilots],
        reports=[_report(each.ticket, each.cell, each.rate_bps, each.handover) for each in reports],
        on_board=on_board,
    )
    return Call("Step", request, _read_step)


def estimate(vehicle: str, context: Context, eligible: Iterable[str] | None = None) -> Call[Estimate]:
    """Open a period, as `Controller.estimate` does."""
    request = build(
        pb.EstimateRequest,
        vehicle=vehicle,
        context=messages.context_to_wire(context),
        eligible=messages.eligible_to_wire(eligible),
        request_id=_request_id(),
    )
    return Call("Estimate", request, lambda reply: messages.estimate_from_wire(reply.estimate))


def update(ticket: int, cell: str, rate_bps: float) -> Call[Outcome]:
    """Teach a pilot's rate, as `Controller.update` does."""
    return Call("Update", pb.UpdateRequest(reward=_pilot(ticket, cell, rate_bps)), _read_outcome)


def associate(ticket: int) -> Call[Association]:
    """Choose the period's cell, as `Controller.associate` does."""
    request = build(pb.AssociateRequest, ticket=ticket)
    return Call("Associate", request, lambda reply: messages.association_from_wire(reply.association))


def report(ticket: int, cell: str, rate_bps: float, *, handover: bool | None = None) -> Call[Outcome]:
    """Teach the period's data rate, as `Controller.report` does."""
    return Call("Report", pb.ReportRequest(reward=_report(ticket, cell, rate_bps, handover)), _read_outcome)


def leave(vehicle: str) -> Call[None]:
    """Forget a vehicle, as `Controller.leave` does."""
    return Call("Leave", build(pb.LeaveRequest, vehicle=vehicle), _read_nothing)


def step_batch(
    vehicles: Sequence[str],
    *,
    pilots: Rewards | None = None,
    reports: Rewards | None = None,
    eligible: Sequence[Iterable[str] | None] | None = None,
    **contexts: ArrayLike | None,
) -> Call[Steps]:
    """`step` for many vehicles in one round trip. `contexts` are the columns of `estimate_batch`."""
    request = pb.StepBatchRequest(
        contexts=columns.contexts_to_wire(vehicles, eligible, **contexts),
        request_id=_request_id(),
        pilots=None if pilots is None else columns.rewards_to_wire(pilots),
        reports=None if reports is None else columns.rewards_to_wire(reports),
    )
    return Call("StepBatch", request, _read_steps)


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
) -> Call[Estimates]:
    """`estimate` for each row."""
    place = {"x_m": x_m, "y_m": y_m, "lat": lat, "lon": lon}
    contexts = columns.contexts_to_wire(
        vehicles, eligible, time_s=time_s, speed_mps=speed_mps, heading_deg=heading_deg, **place
    )
    request = pb.EstimateBatchRequest(contexts=contexts, request_id=_request_id())
    return Call("EstimateBatch", request, lambda reply: columns.estimates_from_wire(reply.estimates))


def update_batch(tickets: ArrayLike, cells: Sequence[str], rate_bps: ArrayLike) -> Call[NDArray[np.int8]]:
    """`update` for each row."""
    rewards = columns.rewards_to_wire(Rewards(tickets, cells, rate_bps))
    return Call("UpdateBatch", pb.UpdateBatchRequest(rewards=rewards), _read_outcomes)


def associate_batch(tickets: ArrayLike) -> Call[Associations]:
    """`associate` for each row."""
    request = build(pb.AssociateBatchRequest, tickets=columns.tickets_to_wire(tickets))
    return Call("AssociateBatch", request, lambda reply: columns.associations_from_wire(reply.associations))


def report_batch(
    tickets: ArrayLike, cells: Sequence[str], rate_bps: ArrayLike, *, handover: ArrayLike | None = None
) -> Call[NDArray[np.int8]]:
    """`report` for each row."""
    rewards = columns.rewards_to_wire(Rewards(tickets, cells, rate_bps, handover))
    return Call("ReportBatch", pb.ReportBatchRequest(rewards=rewards), _read_outcomes)


def config() -> Call[Config]:
    """The config that the controller was built with."""
    return Call(
        "GetConfig", pb.GetConfigRequest(), lambda reply: messages.config_from_json(reply.config_json)
    )


def cells() -> Call[tuple[Cell, ...]]:
    """The controller's cells as of now."""
    return Call(
        "GetConfig", pb.GetConfigRequest(), lambda reply: tuple(map(messages.cell_from_wire, reply.cells))
    )


def add_cell(cell: Cell) -> Call[None]:
    """Add a cell at the controller in use. It is tried once."""
    return Call("AddCell", admin_pb2.AddCellRequest(cell=messages.cell_to_wire(cell)), _read_nothing, False)


def remove_cell(cell: str) -> Call[None]:
    """Remove a cell at the controller in use. It is tried once."""
    return Call("RemoveCell", build(admin_pb2.RemoveCellRequest, cell=cell), _read_nothing, False)


def set_in_service(cell: str, in_service: bool) -> Call[None]:
    """Take a cell out of service at the controller in use, or put it back. It is tried once."""
    request = build(admin_pb2.SetInServiceRequest, cell=cell, in_service=in_service)
    return Call("SetInService", request, _read_nothing, False)


def status() -> Call[Status]:
    """The controller's counters and table use."""
    return Call("GetStatus", admin_pb2.GetStatusRequest(), messages.status_from_wire)


def problems() -> Call[tuple[str, ...]]:
    """What is wrong at the controller now, such as a full disk or a broker out of reach."""
    return Call("GetStatus", admin_pb2.GetStatusRequest(), lambda reply: tuple(reply.problems))


def explain(context: Context) -> Call[dict[str, Belief]]:
    """What the map holds on each cell at `context`."""
    request = admin_pb2.ExplainRequest(context=messages.context_to_wire(context))
    return Call("Explain", request, messages.beliefs_from_wire)


def _request_id() -> int:
    # Not from `random`: two runs of a seeded program would have their periods taken for retries.
    return secrets.randbits(63) | 1


def _pilot(ticket: int, cell: str, rate_bps: float) -> types_pb2.PilotReward:
    return build(types_pb2.PilotReward, ticket=ticket, cell=cell, rate_bps=rate_bps)


def _report(ticket: int, cell: str, rate_bps: float, handover: bool | None) -> types_pb2.DataReward:
    return build(types_pb2.DataReward, ticket=ticket, cell=cell, rate_bps=rate_bps, handover=handover)


def _read_step(reply: pb.StepResponse) -> Step:
    return Step(
        messages.estimate_from_wire(reply.estimate) if reply.HasField("estimate") else None,
        messages.association_from_wire(reply.association) if reply.HasField("association") else None,
        tuple(map(Outcome, reply.pilot_outcomes)),
        tuple(map(Outcome, reply.report_outcomes)),
    )


def _read_steps(reply: pb.StepBatchResponse) -> Steps:
    return Steps(
        reply.probe_cells[:],
        columns.associations_from_wire(reply.associations),
        columns.array(reply.pilot_outcomes, np.int8),
        columns.array(reply.report_outcomes, np.int8),
    )


def _read_outcome(reply: pb.UpdateResponse | pb.ReportResponse) -> Outcome:
    return Outcome(reply.outcome)


def _read_outcomes(reply: pb.UpdateBatchResponse | pb.ReportBatchResponse) -> NDArray[np.int8]:
    return columns.array(reply.outcomes, np.int8)


def _read_nothing(reply: Message) -> None:
    pass
