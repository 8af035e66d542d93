"""A batch's columns, copied into arrays of requests."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from uactl.core.checks import check_each, check_report, count_rows, fill, in_row, numbers_of
from uactl.core.config import check_id
from uactl.core.engine.engine import Engine
from uactl.core.errors import InvalidInput
from uactl.core.state.tables import NONE, Array
from uactl.core.steps.requests import SIGNAL

Eligible = Sequence[Iterable[str] | None] | None


def fill_contexts(
    engine: Engine,
    requests: Array,
    time_s: Any,
    x_m: Any = None,
    y_m: Any = None,
    speed_mps: Any = 0.0,
    heading_deg: Any = None,
    lat: Any = None,
    lon: Any = None,
) -> None:
    if lat is not None or lon is not None:
        degrees = np.empty((2, len(requests)))
        fill(degrees[0], "lat", lat)
        fill(degrees[1], "lon", lon)
        x_m, y_m = engine.metres(x_m, y_m, *degrees)
    elif x_m is None and y_m is None:
        x_m = y_m = math.nan
    fill(requests["time_s"], "time_s", time_s)
    fill(requests["x_m"], "x_m", x_m)
    fill(requests["y_m"], "y_m", y_m)
    fill(requests["speed_mps"], "speed_mps", speed_mps)
    fill(requests["heading_deg"], "heading_deg", math.nan if heading_deg is None else heading_deg)


def ids_of(vehicles: Sequence[str]) -> bytes:
    try:
        return "\0".join(vehicles).encode()
    except (TypeError, UnicodeError):
        check_each(partial(check_id, "vehicle"), vehicles)
        raise


def indices_of(engine: Engine, field: str, cells: Any, rows: int, blank: object = "\0") -> Any:
    """The index of each row's cell, or of one for all. A row that holds `blank` gets NONE."""
    indices: dict[Any, int] = {**engine.indices, blank: NONE} if blank != "\0" else engine.indices
    if cells is None or isinstance(cells, str):
        return indices[cells] if cells in indices else engine.index_of(cells, field)
    count_rows("cells" if field == "cell" else field, cells, None, rows)
    try:
        return np.fromiter(map(indices.__getitem__, cells), np.int64, rows)
    except (KeyError, TypeError):
        check_each(lambda cell: cell is blank or engine.index_of(cell, field), cells)
        raise


def masks_of(engine: Engine, rows: int, eligible: Eligible) -> Array:
    masks = np.empty((rows, 0 if eligible is None else len(engine.cells)), np.bool_)
    if eligible is not None:
        count_rows("eligible", eligible, None, rows)
        for row, names in enumerate(eligible):
            with in_row(row):
                masks[row] = engine.mask_of(names)
    return masks


def signals_of_mappings(engine: Engine, reports: Sequence[Mapping[str, float]], counts: Array) -> Array:
    """All the reports' signals, one after another. `counts` gets each report's number of them."""
    count_rows("rsrp_dbm", reports, None, len(counts))
    try:
        if not all(issubclass(kind, Mapping) for kind in set(map(type, reports))):
            raise TypeError
        counts[:] = np.fromiter(map(len, reports), np.int64, len(counts))
        signals = np.empty(counts.sum(), SIGNAL)
        signals["cell"] = np.fromiter(
            map(engine.indices.__getitem__, chain(*reports)), np.int64, len(signals)
        )
        fill(signals["rsrp_dbm"], "rsrp_dbm", [dbm for report in reports for dbm in report.values()])
    except (InvalidInput, KeyError, TypeError):
        check_each(lambda report: [engine.index_of(c, "rsrp_dbm") for c in check_report(report)], reports)
        raise
    return signals


def signals_of_table(engine: Engine, cells: Sequence[str], rsrp_dbm: Any, counts: Array) -> Array:
    """The same from a table with a column for each of `cells`, and NaN where one was not reported."""
    indices = indices_of(engine, "cell", cells, count_rows("cells", cells, None))
    if len(set(cells)) < len(cells):
        raise InvalidInput("cells", "names a cell twice")
    table = numbers_of("rsrp_dbm", rsrp_dbm)
    if table.shape != (len(counts), len(cells)) and (table.size or len(counts) * len(cells)):
        raise InvalidInput("rsrp_dbm", f"must have the shape {len(counts), len(cells)}, not {table.shape}")
    reported = ~np.isnan(table).reshape(len(counts), len(cells))
    counts[:], places = reported.sum(axis=1), np.flatnonzero(reported)
    signals = np.empty(len(places), SIGNAL)
    signals["cell"], signals["rsrp_dbm"] = indices[places % max(len(cells), 1)], table.ravel()[places]
    return signals


def report_in(engine: Engine, counts: Array, signals: Array, row: int) -> dict[str, float]:
    """One row's report again, to say what is wrong with it."""
    start = int(np.maximum(counts[:row], 0).sum())
    return {engine.names[cell]: dbm for cell, dbm in signals[start : start + max(counts[row], 0)].tolist()}
