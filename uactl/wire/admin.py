"""Cells, settings, status and explanations as protobuf, and back."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, fields, replace
from typing import Any

from uactl.core.config import Cell, Config
from uactl.core.errors import InvalidInput
from uactl.core.messages import Belief, Status
from uactl.v1 import admin_pb2, types_pb2
from uactl.v1.controller_pb2 import GetConfigResponse
from uactl.wire import REVISION
from uactl.wire.errors import WIRE_FIELDS
from uactl.wire.messages import optional

_Counter = admin_pb2.GetStatusResponse.Counter
_JSON_CELL_KEYS = ("id", "x_m", "y_m", "lat", "lon")  # a client of revision 0 refuses any other


def cell_to_wire(cell: Cell) -> types_pb2.Cell:
    if not isinstance(cell, Cell):
        raise InvalidInput("cell", f"must be a Cell, not {cell!r:.60}")
    return types_pb2.Cell(**{WIRE_FIELDS.get(name, name): value for name, value in asdict(cell).items()})


def cell_from_wire(wire: types_pb2.Cell) -> Cell:
    x_m, y_m, lat, lon = (optional(wire, name) for name in ("x_m", "y_m", "lat_deg", "lon_deg"))
    return Cell(wire.id, x_m, y_m, lat, lon, wire.bias_db, optional(wire, "max_vehicles"))


def config_to_wire(config: Config, cells_now: Iterable[Cell]) -> GetConfigResponse:
    table = config.to_dict()
    table["cells"] = [{key: cell[key] for key in _JSON_CELL_KEYS if key in cell} for cell in table["cells"]]
    return GetConfigResponse(
        config_json=json.dumps(table),
        cells=map(cell_to_wire, cells_now),
        configured_cells=map(cell_to_wire, config.cells),
        revision=REVISION,
    )


def config_from_wire(wire: GetConfigResponse) -> Config:
    config = config_from_json(wire.config_json)
    if not wire.revision:
        return replace(config, objective="sum")  # the only one that such a server has
    return replace(config, cells=[cell_from_wire(cell) for cell in wire.configured_cells])


def config_from_json(text: str) -> Config:
    """A newer server may know more keys, which must not lock out the vehicles that are in the field."""
    known = {field.name for field in fields(Config)}
    return Config.from_dict({key: value for key, value in json.loads(text).items() if key in known})


def status_to_wire(status: Status, problems: Sequence[str]) -> admin_pb2.GetStatusResponse:
    wire = admin_pb2.GetStatusResponse(
        counters=_counters_to_wire(status.counters),
        memory_bytes=status.memory_bytes,
        problems=problems,
        time_s=status.time_s,
    )
    for name, (used, capacity) in status.tables.items():
        wire.tables.add(name=name, used=used, capacity=capacity)
    for cell, samples in status.samples.items():
        wire.cells.add(id=cell, samples=samples, in_service=cell not in status.out_of_service)
    for vehicle, counters in status.suspects.items():
        wire.suspects.add(vehicle=vehicle, counters=_counters_to_wire(counters))
    return wire


def status_from_wire(wire: admin_pb2.GetStatusResponse) -> Status:
    return Status(
        counters=_counters_from_wire(wire.counters),
        tables={table.name: (table.used, table.capacity) for table in wire.tables},
        samples={cell.id: cell.samples for cell in wire.cells},
        out_of_service=tuple(cell.id for cell in wire.cells if not cell.in_service),
        memory_bytes=wire.memory_bytes,
        time_s=optional(wire, "time_s"),
        suspects={suspect.vehicle: _counters_from_wire(suspect.counters) for suspect in wire.suspects},
    )


def beliefs_to_wire(beliefs: dict[str, Belief]) -> admin_pb2.ExplainResponse:
    return admin_pb2.ExplainResponse(beliefs=[{"cell": cell, **asdict(b)} for cell, b in beliefs.items()])


def beliefs_from_wire(wire: admin_pb2.ExplainResponse) -> dict[str, Belief]:
    return {row.cell: _belief_from_wire(row) for row in wire.beliefs}


def _belief_from_wire(wire: admin_pb2.ExplainResponse.Belief) -> Belief:
    parts: dict[str, Any] = {field.name: getattr(wire, field.name) for field in fields(Belief)}
    parts["rsrp_dbm"] = optional(wire, "rsrp_dbm")
    if not wire.HasField("known"):  # a server of revision 0, which ranks cells by their rate
        parts |= {"known": True, "worth_bps": wire.expected_rate_bps}
    return Belief(**parts)


def _counters_to_wire(counters: Mapping[str, int]) -> list[_Counter]:
    return [_Counter(name=name, value=value) for name, value in counters.items()]


def _counters_from_wire(wires: Iterable[_Counter]) -> dict[str, int]:
    return {counter.name: counter.value for counter in wires}
