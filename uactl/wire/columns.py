"""Batches as protobuf columns, and back."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uactl.core.checks import count_rows, fill
from uactl.core.errors import InvalidInput
from uactl.core.messages import Associations, Context, Estimates
from uactl.v1 import types_pb2
from uactl.wire.errors import WIRE_FIELDS
from uactl.wire.messages import build, eligible_from_wire, eligible_to_wire

CONTEXT_COLUMNS = tuple(field.name for field in fields(Context))
_TABLES = ("competitive", "expected_rate_bps", "spread_bps", "bonus_bps")


@dataclass(frozen=True, slots=True, eq=False)
class Rewards:
    """Measured rates as columns: the arguments of `update_batch`, or with `handover` of `report_batch`."""

    tickets: ArrayLike
    cells: Sequence[str] | str
    rate_bps: ArrayLike
    handover: ArrayLike | None = None


def array(column: Sequence[Any], dtype: type[np.generic]) -> NDArray[Any]:
    # Newer protobufs hand NumPy their memory. In older ones a slice is several times faster than iterating.
    return np.array(column if hasattr(column, "__array__") else column[:], dtype)


def contexts_to_wire(
    vehicles: Sequence[str],
    eligible: Sequence[Iterable[str] | None] | None = None,
    serving: Sequence[str | None] | str | None = None,
    **columns: ArrayLike | None,
) -> types_pb2.Contexts:
    rows = count_rows("vehicles", vehicles, None)
    for name in columns.keys() - CONTEXT_COLUMNS:
        raise InvalidInput(name, f"is not one of the columns {', '.join(CONTEXT_COLUMNS)}")
    if eligible is not None:
        count_rows("eligible", eligible, None, rows)
    given = {
        WIRE_FIELDS.get(name, name): _column(name, values, rows)
        for name, values in columns.items()
        if values is not None
    }
    return build(
        types_pb2.Contexts,
        vehicles=list(vehicles),
        eligible=None if eligible is None else [eligible_to_wire(cells) for cells in eligible],
        serving_cells=None if serving is None else _serving_to_wire(serving, rows),
        **given,
    )


def contexts_from_wire(wire: types_pb2.Contexts) -> dict[str, Any]:
    """The vehicles and the columns of their contexts, as keyword arguments of a batch verb."""
    rows = len(wire.vehicles)
    arguments: dict[str, Any] = {"vehicles": wire.vehicles[:]}
    for name in CONTEXT_COLUMNS:
        column = getattr(wire, WIRE_FIELDS.get(name, name))
        if column or name == "time_s" or (not rows and name in ("x_m", "y_m")):
            arguments[name] = array(_whole(name, column, rows), np.float64)
    return arguments


def periods_from_wire(wire: types_pb2.Contexts) -> dict[str, Any]:
    """The arguments of `estimate_batch`."""
    rows, arguments = len(wire.vehicles), contexts_from_wire(wire)
    if wire.eligible:
        arguments["eligible"] = [eligible_from_wire(row) for row in _whole("eligible", wire.eligible, rows)]
    if wire.serving_cells:
        arguments["serving"] = [cell or None for cell in _whole("serving", wire.serving_cells, rows)[:]]
    return arguments


def tickets_to_wire(tickets: ArrayLike) -> list[int]:
    return _column("ticket", tickets, count_rows("tickets", tickets, None), np.int64)


def rewards_to_wire(rewards: Rewards) -> types_pb2.Rewards:
    cells = rewards.cells
    if isinstance(cells, str):
        cells = [cells] * count_rows("tickets", rewards.tickets, None)
    rows = count_rows("cells", cells, None)
    return build(
        types_pb2.Rewards,
        tickets=_column("ticket", rewards.tickets, rows, np.int64),
        cells=list(cells),
        rate_bps=_column("rate_bps", rewards.rate_bps, rows),
        handover=None if rewards.handover is None else _column("handover", rewards.handover, rows, np.bool_),
    )


def rewards_from_wire(wire: types_pb2.Rewards) -> Rewards:
    rows = len(wire.tickets)
    return Rewards(
        array(wire.tickets, np.int64),
        _whole("cells", wire.cells, rows)[:],
        array(_whole("rate_bps", wire.rate_bps, rows), np.float64),
        array(_whole("handover", wire.handover, rows), np.bool_) if wire.handover else None,
    )


def estimates_to_wire(estimates: Estimates, ticket_offset: int) -> types_pb2.Estimates:
    return types_pb2.Estimates(
        cells=estimates.cells,
        tickets=(estimates.tickets + ticket_offset).tolist(),
        probe_cells=list(estimates.probe_cells),
        **{name: getattr(estimates, name).ravel().tolist() for name in _TABLES},
    )


def estimates_from_wire(wire: types_pb2.Estimates) -> Estimates:
    shape = (len(wire.tickets), len(wire.cells))
    return Estimates(
        tuple(wire.cells),
        array(wire.tickets, np.int64),
        wire.probe_cells[:],
        array(wire.competitive, np.bool_).reshape(shape),
        *(array(getattr(wire, name), np.float64).reshape(shape) for name in _TABLES[1:]),
    )


def associations_to_wire(associations: Associations, ticket_offset: int) -> types_pb2.Associations:
    return types_pb2.Associations(
        tickets=(associations.tickets + ticket_offset).tolist(),
        cells=list(associations.cells),
        handovers=associations.handovers.tolist(),
    )


def associations_from_wire(wire: types_pb2.Associations) -> Associations:
    return Associations(array(wire.tickets, np.int64), wire.cells[:], array(wire.handovers, np.bool_))


def _serving_to_wire(serving: Sequence[str | None] | str, rows: int) -> list[str]:
    if isinstance(serving, str):
        serving = [serving] * rows
    count_rows("serving", serving, None, rows)
    cells = list(serving)
    if "" in cells:
        raise InvalidInput("serving", f"must hold cell ids or None, not '' (row {cells.index('')})")
    return ["" if cell is None else cell for cell in cells] if cells.count(None) < rows else []


def _whole(name: str, column: Sequence[Any], rows: int) -> Sequence[Any]:
    if len(column) != rows:
        raise InvalidInput(name, f"must have {rows} rows, not {len(column)}")
    return column


def _column(name: str, values: ArrayLike, rows: int, dtype: type[np.generic] = np.float64) -> list[Any]:
    """`values` as a list of `rows` entries. A scalar stands for a whole column."""
    column = np.empty(rows, dtype)
    fill(column, name, values, {"f": "fiu", "i": "iu", "b": "b"}[column.dtype.kind])
    return list(column.tolist())
