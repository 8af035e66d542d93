"""One vehicle's messages as protobuf, and back."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, fields
from typing import Any, TypeVar

from google.protobuf.message import Message

from uactl.core.config import Cell, Config
from uactl.core.errors import InvalidInput
from uactl.core.messages import Association, Belief, Context, Estimate, Status
from uactl.v1 import admin_pb2, types_pb2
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


def cell_to_wire(cell: Cell) -> types_pb2.Cell:
    if not isinstance(cell, Cell):
        raise InvalidInput("cell", f"must be a Cell, not {cell!r:.60}")
    return types_pb2.Cell(id=cell.id, x_m=cell.x_m, y_m=cell.y_m, lat_deg=cell.lat, lon_deg=cell.lon)


def cell_from_wire(wire: types_pb2.Cell) -> Cell:
    names = ("x_m", "y_m", "lat_deg", "lon_deg")
    return Cell(wire.id, *(getattr(wire, name) if wire.HasField(name) else None for name in names))


def config_from_json(text: str) -> Config:
    """A newer server may know more keys, which must not lock out the vehicles that are in the field."""
    known = {field.name for field in fields(Config)}
    return Config.from_dict({key: value for key, value in json.loads(text).items() if key in known})


def status_to_wire(status: Status, problems: Sequence[str]) -> admin_pb2.GetStatusResponse:
    wire = admin_pb2.GetStatusResponse(memory_bytes=status.memory_bytes, problems=problems)
    for name, value in status.counters.items():
        wire.counters.add(name=name, value=value)
    for name, (used, capacity) in status.tables.items():
        wire.tables.add(name=name, used=used, capacity=capacity)
    for cell, samples in status.samples.items():
        wire.cells.add(id=cell, samples=samples, in_service=cell not in status.out_of_service)
    return wire


def status_from_wire(wire: admin_pb2.GetStatusResponse) -> Status:
    return Status(
        counters={counter.name: counter.value for counter in wire.counters},
        tables={table.name: (table.used, table.capacity) for table in wire.tables},
        samples={cell.id: cell.samples for cell in wire.cells},
        out_of_service=tuple(cell.id for cell in wire.cells if not cell.in_service),
        memory_bytes=wire.memory_bytes,
    )


def beliefs_to_wire(beliefs: dict[str, Belief]) -> admin_pb2.ExplainResponse:
    return admin_pb2.ExplainResponse(beliefs=[{"cell": cell, **asdict(b)} for cell, b in beliefs.items()])


def beliefs_from_wire(wire: admin_pb2.ExplainResponse) -> dict[str, Belief]:
    return {row.cell: Belief(*(getattr(row, field.name) for field in fields(Belief))) for row in wire.beliefs}
