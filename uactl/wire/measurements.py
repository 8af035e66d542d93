"""Many measurement reports as protobuf columns, and back. Only the signals that were heard travel."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from uactl.core.checks import check_each, check_report, count_rows
from uactl.core.config import MAX_CELLS
from uactl.core.errors import InvalidInput
from uactl.v1 import types_pb2
from uactl.wire.columns import CONTEXT_COLUMNS, array, contexts_from_wire, contexts_to_wire
from uactl.wire.messages import build


@dataclass(frozen=True, slots=True, eq=False)
class Measurements:
    """Measurement reports as columns: the arguments of `measure_batch`."""

    vehicles: Sequence[str]
    rsrp_dbm: Sequence[Mapping[str, float]] | ArrayLike
    _: KW_ONLY
    cells: Sequence[str] | None = None
    time_s: ArrayLike
    x_m: ArrayLike | None = None
    y_m: ArrayLike | None = None
    speed_mps: ArrayLike = 0.0
    heading_deg: ArrayLike | None = None
    lat: ArrayLike | None = None
    lon: ArrayLike | None = None


def measurements_to_wire(reports: Measurements) -> types_pb2.Measurements:
    columns = {name: getattr(reports, name) for name in CONTEXT_COLUMNS}
    contexts = contexts_to_wire(reports.vehicles, None, None, **columns)
    rows = len(reports.vehicles)
    if reports.cells is None:
        return _from_mappings(contexts, reports.rsrp_dbm, rows)
    return _from_table(contexts, reports.rsrp_dbm, reports.cells, rows)


def measurements_from_wire(wire: types_pb2.Measurements) -> dict[str, Any]:
    """The arguments of `measure_batch`, with the signals as a table."""
    rows, cells = len(wire.contexts.vehicles), wire.cells[:]
    counts, columns = array(wire.counts, np.int64), array(wire.cell_indices, np.int64)
    values = array(wire.rsrp_dbm, np.float64)
    if len(cells) > MAX_CELLS:
        raise InvalidInput("cells", f"has {len(cells)} entries, and the limit is {MAX_CELLS}")
    if len(counts) != rows:
        raise InvalidInput("counts", f"must have {rows} rows, not {len(counts)}")
    if not counts.sum() == len(columns) == len(values):
        raise InvalidInput("counts", "must add up to the length of cell_indices and of rsrp_dbm")
    if len(columns) and columns.max() >= len(cells):
        raise InvalidInput("cell_indices", f"must be below {len(cells)}, the number of cells")
    table = np.full((rows, len(cells)), np.nan)
    table[np.repeat(np.arange(rows), counts), columns] = values
    if np.count_nonzero(~np.isnan(table)) != len(values):
        raise InvalidInput("rsrp_dbm", "must hold no NaN, and name no cell twice in one report")
    return {**contexts_from_wire(wire.contexts), "rsrp_dbm": table, "cells": cells}


def _from_mappings(contexts: types_pb2.Contexts, reports: Any, rows: int) -> types_pb2.Measurements:
    count_rows("rsrp_dbm", reports, None, rows)
    try:
        values = [dbm for report in reports for dbm in report.values()]
        heard = list(chain.from_iterable(reports))
        indices = {cell: index for index, cell in enumerate(dict.fromkeys(heard))}
        return types_pb2.Measurements(
            contexts=contexts,
            cells=indices,
            counts=map(len, reports),
            cell_indices=[indices[cell] for cell in heard],
            rsrp_dbm=values,
        )
    except (AttributeError, TypeError, ValueError, OverflowError):
        check_each(check_report, reports)  # names the row
        raise


def _from_table(contexts: types_pb2.Contexts, values: Any, cells: Any, rows: int) -> types_pb2.Measurements:
    shape = (rows, count_rows("cells", cells, None))
    try:
        table = np.asarray(values) if rows else np.empty(shape)
    except ValueError:
        table = np.asarray(None)
    if table.shape != shape or table.dtype.kind not in "fiu":
        raise InvalidInput("rsrp_dbm", f"must be a table of numbers with the shape {shape}")
    heard = ~np.isnan(table)
    return build(
        types_pb2.Measurements,
        contexts=contexts,
        cells=list(cells),
        counts=heard.sum(axis=1).tolist(),
        cell_indices=heard.nonzero()[1].tolist(),
        rsrp_dbm=table[heard].tolist(),
    )
