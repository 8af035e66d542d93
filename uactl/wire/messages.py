"""One vehicle's messages as protobuf, and back.

On the way out a message's parts are dicts of their fields. Protobuf takes those in at once, whereas it would
encode and decode a part that is a message already.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

from google.protobuf.message import Message
from google.protobuf.message_factory import GetMessageClass

from uactl.core.errors import InvalidInput
from uactl.core.messages import Association, Context, Estimate
from uactl.v1 import types_pb2
from uactl.wire.errors import LIBRARY_FIELDS

M = TypeVar("M", bound=Message)
Fields = dict[str, Any]

_REFUSALS = (TypeError, ValueError, OverflowError)


def build(kind: type[M], **fields: Any) -> M:
    """Build a message, and name the field that cannot hold its value, as protobuf does not."""
    try:
        return kind(**fields)
    except _REFUSALS:
        _blame(kind, fields)
        raise


def _blame(kind: type[Message], fields: Fields) -> None:
    for name, value in fields.items():
        try:
            kind(**{name: value})
        except _REFUSALS:
            if part_type := kind.DESCRIPTOR.fields_by_name[name].message_type:
                for part in value if isinstance(value, list) else [value]:
                    _blame(GetMessageClass(part_type), part)  # type: ignore[arg-type]
            if kind is types_pb2.Measurement:
                name = "rsrp_dbm"
            raise InvalidInput(LIBRARY_FIELDS.get(name, name), f"cannot be {value!r:.60}") from None


def context_to_wire(context: Context) -> Fields:
    if not isinstance(context, Context):
        raise InvalidInput("context", f"must be a Context, not {context!r:.60}")
    fields: Fields = {"time_s": context.time_s, "x_m": context.x_m, "y_m": context.y_m}
    fields["speed_mps"], fields["heading_deg"] = context.speed_mps, context.heading_deg
    if context.lat is not None or context.lon is not None:
        fields["lat_deg"], fields["lon_deg"] = context.lat, context.lon
    return fields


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


def measurement_to_wire(context: Context, rsrp_dbm: Mapping[str, float]) -> Fields:
    if not isinstance(rsrp_dbm, dict | Mapping):
        raise InvalidInput("rsrp_dbm", f"must map cell ids to dBm, not {rsrp_dbm!r:.60}")
    return {"context": context_to_wire(context), "cells": [*rsrp_dbm], "rsrp_dbm": [*rsrp_dbm.values()]}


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


def estimate_to_wire(estimate: Estimate, ticket_offset: int) -> Fields:
    rates_bps = estimate.expected_rate_bps
    return {
        "ticket": estimate.ticket + ticket_offset,
        "probe_cell": estimate.probe_cell,
        "competitive": estimate.competitive,
        "cells": [*rates_bps],
        "expected_rate_bps": [*rates_bps.values()],
        "spread_bps": [*estimate.spread_bps.values()],
        "bonus_bps": [*estimate.bonus_bps.values()],
    }


def estimate_from_wire(wire: types_pb2.Estimate) -> Estimate:
    """Like a controller's own, it leaves the rates packed until they are read."""
    estimate = Estimate.__new__(Estimate)
    vars(estimate).update(ticket=wire.ticket, probe_cell=wire.probe_cell, _packed=(_unpack_estimate, wire))
    return estimate


def _unpack_estimate(wire: types_pb2.Estimate) -> Fields:
    cells = wire.cells[:]
    tables = ("expected_rate_bps", "spread_bps", "bonus_bps")
    by_cell = {name: dict(zip(cells, getattr(wire, name)[:], strict=True)) for name in tables}
    return {"competitive": tuple(wire.competitive[:]), **by_cell}


def association_to_wire(association: Association, ticket_offset: int) -> Fields:
    return {
        "ticket": association.ticket + ticket_offset,
        "cell": association.cell,
        "handover": association.handover,
    }


def association_from_wire(wire: types_pb2.Association) -> Association:
    return Association(wire.ticket, wire.cell, wire.handover)
