"""A whole period in one call, for one vehicle or for many."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uactl.client.call import Call, new_request_id
from uactl.core.messages import Association, Associations, Context, Estimate, Outcome
from uactl.v1 import controller_pb2 as pb
from uactl.wire import columns, messages
from uactl.wire.columns import Rewards
from uactl.wire.measurements import Measurements, measurements_to_wire
from uactl.wire.messages import build

_OUTCOMES = {outcome.value: outcome for outcome in Outcome}


@dataclass(frozen=True, slots=True)
class Measurement:
    """A measurement report, with the time and place at which it was taken."""

    context: Context
    rsrp_dbm: Mapping[str, float]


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


def step(
    vehicle: str,
    context: Context | None,
    eligible: Iterable[str] | None = None,
    *,
    pilots: Iterable[Reward] = (),
    reports: Iterable[Reward] = (),
    measurements: Iterable[Measurement] = (),
    serving: str | None = None,
    on_board: bool = False,
) -> Call[Step]:
    """A period in one round trip: earlier periods' rewards, then `measure`, `estimate` and `associate`.

    Without a context it only delivers the rewards and measurements. With `on_board` it makes no association.
    """
    taken = [messages.measurement_to_wire(each.context, each.rsrp_dbm) for each in measurements]
    fields = {
        "vehicle": vehicle,
        "context": None if context is None else messages.context_to_wire(context),
        "eligible": None if eligible is None else messages.eligible_to_wire(eligible),
        "request_id": new_request_id(),
        "pilots": [{"ticket": each.ticket, "cell": each.cell, "rate_bps": each.rate_bps} for each in pilots],
        "reports": [
            {"ticket": each.ticket, "cell": each.cell, "rate_bps": each.rate_bps, "handover": each.handover}
            for each in reports
        ],
        "measurements": taken,
        "serving_cell": serving,
        "on_board": on_board,
    }
    request = build(pb.StepStreamRequest, step=fields)
    return Call("StepStream", request, _read_step, novelty=_novelty(bool(taken), serving is not None))


def step_batch(
    vehicles: Sequence[str],
    *,
    pilots: Rewards | None = None,
    reports: Rewards | None = None,
    measurements: Measurements | None = None,
    eligible: Sequence[Iterable[str] | None] | None = None,
    serving: Sequence[str | None] | str | None = None,
    **contexts: ArrayLike | None,
) -> Call[Steps]:
    """`step` for many vehicles in one round trip. `contexts` are the columns of `estimate_batch`."""
    request = pb.StepBatchRequest(
        contexts=columns.contexts_to_wire(vehicles, eligible, serving, **contexts),
        request_id=new_request_id(),
        pilots=None if pilots is None else columns.rewards_to_wire(pilots),
        reports=None if reports is None else columns.rewards_to_wire(reports),
        measurements=None if measurements is None else measurements_to_wire(measurements),
    )
    novelty = _novelty(bool(request.measurements.counts), bool(request.contexts.serving_cells))
    return Call("StepBatch", request, _read_steps, novelty=novelty)


def _novelty(has_measurements: bool, has_serving: bool) -> str | None:
    return "measurement reports" if has_measurements else "serving=" if has_serving else None


def _read_step(reply: pb.StepResponse) -> Step:
    return Step(
        messages.estimate_from_wire(reply.estimate) if reply.HasField("estimate") else None,
        messages.association_from_wire(reply.association) if reply.HasField("association") else None,
        tuple([_OUTCOMES[number] for number in reply.pilot_outcomes[:]]),
        tuple([_OUTCOMES[number] for number in reply.report_outcomes[:]]),
    )


def _read_steps(reply: pb.StepBatchResponse) -> Steps:
    return Steps(
        reply.probe_cells[:],
        columns.associations_from_wire(reply.associations),
        columns.array(reply.pilot_outcomes, np.int8),
        columns.array(reply.report_outcomes, np.int8),
    )
