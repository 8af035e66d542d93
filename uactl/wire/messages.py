"""One vehicle's messages as protobuf, and back."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

from google.protobuf.message import Message

from uactl.core.errors import InvalidInput
from uactl.core.messages import Association, Context, Estimate
from uactl.v1 import types_pb2
from uactl.wire.errors import LIBRARY_FIELDS

M = TypeVar("M", bound=Message)

_REFUSALS = (TypeError, ValueError, OverflowError)


def build(kind: type[M], **values: Any) -> M:
    """Build a message, and name the field that cannot hold its value, as protobuf does not."""
    try:
        return kind(**values)
    except _REFUSALS:
        for name, value in values.items():
            try:
                kind(**{name: value})
            except _REFUSALS:
                raise InvalidInput(LIBRARY_FIELDS.get(name, name), f"cannot be {value!r:.60}") from None
        raise


def context_to_wire(context: Context) -> types_pb2.Context:
    if not isinstance(context, Context):
        raise InvalidInput("context", f"must be a Context, not {context!r:.60}")
    return build(
        types_pb2.Context,
        time_s=context.time_s,
        x_m=context.x_m,
        y_m=context.y_m,
        speed_mps=context.speed_mps,
        heading_deg=context.heading_deg,
        lat_deg=context.lat,
        lon_deg=context.lon,
    )


def context_from_wire(wire: types_pb2.Context) -> Context:
    has = wire.HasField
    if not has("time_s"):
        raise InvalidInput("time_s", "is missing")
    return Context(
        wire.time_s,
        wire.x_m if has("x_m") else None,
        wire.y_m if has("y_m") else None,
        wire.speed_mps,
        wire.heading_deg if has("heading_deg") else None,
        wire.lat_deg if has("lat_deg") else None,
        wire.lon_deg if has("lon_deg") else None,
    )


def measurement_to_wire(context: Context, rsrp_dbm: Mapping[str, float]) -> types_pb2.Measurement:
    place = context_to_wire(context)
    try:
        return types_pb2.Measurement(context=place, cells=rsrp_dbm.keys(), rsrp_dbm=rsrp_dbm.values())
    except (AttributeError, *_REFUSALS):
        raise InvalidInput("rsrp_dbm", f"must map cell ids to dBm, not {rsrp_dbm!r:.60}") from None


def measurement_from_wire(wire: types_pb2.Measurement) -> tuple[Context, dict[str, float]]:
    cells, values = wire.cells[:], wire.rsrp_dbm[:]
    rsrp_dbm = dict(zip(cells, values, strict=False))
    if not len(rsrp_dbm) == len(cells) == len(values):
        raise InvalidInput("rsrp_dbm", "must have one value for each cell, and name no cell twice")
    return context_from_wire(wire.context), rsrp_dbm


def optional(wire: Message, field: str) -> Any:
    """A field's value, or None where it is unset."""
    return getattr(wire, field) if wire.HasField(field) else None


def eligible_to_wire(cells: Iterable[str] | None) -> types_pb2.Eligible:
    if cells is None:
        return types_pb2.Eligible(all=True)
    try:
        if not isinstance(cells, str):
            return types_pb2.Eligible(cells=list(cells))
    except _REFUSALS:
        pass
    raise InvalidInput("eligible", f"must be a collection of cell ids, not {cells!r:.60}")


def eligible_from_wire(wire: types_pb2.Eligible) -> Sequence[str] | None:
    return None if wire.all else wire.cells[:]


def pilot_to_wire(ticket: int, cell: str, rate_bps: float) -> types_pb2.PilotReward:
    return build(types_pb2.PilotReward, ticket=ticket, cell=cell, rate_bps=rate_bps)


def report_to_wire(ticket: int, cell: str, rate_bps: float, handover: bool | None) -> types_pb2.DataReward:
    return build(types_pb2.DataReward, ticket=ticket, cell=cell, rate_bps=rate_bps, handover=handover)


def fill_estimate(wire: types_pb2.Estimate, estimate: Estimate, ticket: int) -> None:
    """Write into a reply's own field, which saves copying a message on every decision."""
    wire.ticket = ticket
    wire.probe_cell = estimate.probe_cell
    wire.competitive.extend(estimate.competitive)
    wire.cells.extend(estimate.expected_rate_bps)
    wire.expected_rate_bps.extend(estimate.expected_rate_bps.values())
    wire.spread_bps.extend(estimate.spread_bps.values())
    wire.bonus_bps.extend(estimate.bonus_bps.values())


def estimate_from_wire(wire: types_pb2.Estimate) -> Estimate:
    cells = wire.cells[:]
    columns = (wire.expected_rate_bps, wire.spread_bps, wire.bonus_bps)
    by_cell = (dict(zip(cells, column[:], strict=True)) for column in columns)
    return Estimate(wire.ticket, wire.probe_cell, tuple(wire.competitive[:]), *by_cell)


def fill_association(wire: types_pb2.Association, association: Association, ticket: int) -> None:
    wire.ticket = ticket
    wire.cell = association.cell
    wire.handover = association.handover


def association_from_wire(wire: types_pb2.Association) -> Association:
    return Association(wire.ticket, wire.cell, wire.handover)
