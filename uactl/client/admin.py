"""The calls that change a controller's cells or show its settings and state."""

from uactl.client.call import Call, read_nothing
from uactl.core.config import Cell, Config
from uactl.core.messages import Belief, Context, Status
from uactl.v1 import admin_pb2 as pb
from uactl.v1.controller_pb2 import GetConfigRequest
from uactl.wire import admin
from uactl.wire.messages import build, context_to_wire


def config() -> Call[Config]:
    """The config that the controller was built with."""
    return Call("GetConfig", GetConfigRequest(), admin.config_from_wire)


def cells() -> Call[tuple[Cell, ...]]:
    """The controller's cells as of now."""
    return Call("GetConfig", GetConfigRequest(), lambda reply: tuple(map(admin.cell_from_wire, reply.cells)))


def add_cell(cell: Cell) -> Call[None]:
    """Add a cell at the controller in use. It is tried once."""
    request = pb.AddCellRequest(cell=admin.cell_to_wire(cell))
    novelty = "a cell's preferences" if cell.bias_db or cell.max_vehicles is not None else None
    return Call("AddCell", request, read_nothing, repeatable=False, novelty=novelty)


def remove_cell(cell: str) -> Call[None]:
    """Remove a cell at the controller in use. It is tried once."""
    return Call("RemoveCell", build(pb.RemoveCellRequest, cell=cell), read_nothing, repeatable=False)


def set_in_service(cell: str, in_service: bool) -> Call[None]:
    """Take a cell out of service at the controller in use, or put it back. It is tried once."""
    request = build(pb.SetInServiceRequest, cell=cell, in_service=in_service)
    return Call("SetInService", request, read_nothing, repeatable=False)


def set_preference(cell: str, *, bias_db: float = 0.0, max_vehicles: int | None = None) -> Call[None]:
    """Replace a cell's bias and its limit on vehicles at the controller in use. It is tried once."""
    request = build(pb.SetPreferenceRequest, cell=cell, bias_db=bias_db, max_vehicles=max_vehicles)
    return Call("SetPreference", request, read_nothing, repeatable=False)


def status() -> Call[Status]:
    """The controller's counters and table use."""
    return Call("GetStatus", pb.GetStatusRequest(), admin.status_from_wire)


def problems() -> Call[tuple[str, ...]]:
    """What is wrong at the controller now, such as a full disk or a broker out of reach."""
    return Call("GetStatus", pb.GetStatusRequest(), lambda reply: tuple(reply.problems))


def explain(
    context: Context, *, vehicle: str | None = None, serving: str | None = None
) -> Call[dict[str, Belief]]:
    """What the map holds on each cell at `context`, as `Controller.explain` says it."""
    request = build(
        pb.ExplainRequest, context=context_to_wire(context), vehicle=vehicle, serving_cell=serving
    )
    novelty = "vehicle=" if vehicle is not None else "serving=" if serving is not None else None
    return Call("Explain", request, admin.beliefs_from_wire, novelty=novelty)
