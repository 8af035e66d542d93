"""Checks of a call's arguments, each of which names the field that is wrong."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uactl.core.config import MAX_DISTANCE_M, MAX_TIME_S, check_id, check_number
from uactl.core.errors import InvalidInput, UnknownTicket
from uactl.core.messages import Context

LOWEST_RSRP_DBM, HIGHEST_RSRP_DBM = -200.0, 50.0


def check_context(context: object) -> None:
    """A context may lack a position, but not half of one."""
    if not isinstance(context, Context):
        raise InvalidInput("context", f"must be a Context, not {type(context).__name__}")
    check_number("time_s", context.time_s, -MAX_TIME_S, MAX_TIME_S)
    if context.lat is None and context.lon is None and (context.x_m, context.y_m) != (None, None):
        check_number("x_m", context.x_m, -MAX_DISTANCE_M, MAX_DISTANCE_M)
        check_number("y_m", context.y_m, -MAX_DISTANCE_M, MAX_DISTANCE_M)
    check_number("speed_mps", context.speed_mps, 0)
    if context.heading_deg is not None:
        check_number("heading_deg", context.heading_deg)


def check_report(rsrp_dbm: object) -> dict[str, float]:
    """A measurement report as plain data. Whether its cells exist is for a controller to say."""
    if not isinstance(rsrp_dbm, Mapping):
        raise InvalidInput("rsrp_dbm", f"must map cell ids to dBm, not {rsrp_dbm!r:.60}")
    return {
        check_id("rsrp_dbm", cell): check_number("rsrp_dbm", dbm, LOWEST_RSRP_DBM, HIGHEST_RSRP_DBM)
        for cell, dbm in rsrp_dbm.items()
    }


def context_of(row: Any) -> Context:
    """The context in a request, a ticket or a sample, where NaN stands for None."""
    heading_deg = None if np.isnan(row.heading_deg) else row.heading_deg
    x_m, y_m = (None, None) if np.isnan(row.x_m) and np.isnan(row.y_m) else (row.x_m, row.y_m)
    return Context(row.time_s, x_m, y_m, row.speed_mps, heading_deg)


def check_ticket(ticket: Any, issued: int) -> int:
    if isinstance(ticket, bool) or not isinstance(ticket, int | np.integer) or not 1 <= ticket <= issued:
        shown = int(ticket) if isinstance(ticket, np.integer) else ticket
        raise UnknownTicket("ticket", f"{shown!r:.60} was never issued")
    return int(ticket)


def count_rows(field: str, values: Any, most: int | None, expected: int | None = None) -> int:
    """The length of a batch's column, which must be a list or a one-dimensional array."""
    is_column = values.ndim == 1 if isinstance(values, np.ndarray) else isinstance(values, (list, Sequence))
    if not is_column or isinstance(values, (str, bytes)):
        raise InvalidInput(field, f"must be a list or a one-dimensional array, not {values!r:.60}")
    if most is not None and len(values) > most:
        raise InvalidInput(field, f"a batch holds at most {most} rows (max_tickets), not {len(values)}")
    if expected is not None and len(values) != expected:
        raise InvalidInput(field, f"must have {expected} rows, not {len(values)}")
    return len(values)


def numbers_of(field: str, values: Any, kinds: str = "fiu") -> NDArray[Any]:
    """`values` as an array of one of the NumPy `kinds`."""
    if isinstance(values, np.ndarray) and type(values) is not np.ndarray and np.ma.is_masked(values):
        raise InvalidInput(field, "has masked rows; fill them in, or leave them out")
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.size and array.dtype.kind not in kinds:
        wanted = {"fiu": "numbers", "iu": "whole numbers", "b": "True or False"}[kinds]
        raise InvalidInput(field, f"must hold {wanted}, not {values!r:.60}")
    return array if array.size else array.astype(np.float64)


def fill(column: NDArray[Any], field: str, values: Any, kinds: str = "fiu") -> None:
    """Copy one value for each row, or one for all, into a column."""
    if type(values) is not np.ndarray or values.dtype.kind not in kinds:
        values = numbers_of(field, values, kinds)
    if values.shape not in ((), column.shape):
        raise InvalidInput(field, f"must have {len(column)} rows, not the shape {values.shape}")
    column[...] = values


def check_each(check: Callable[[Any], object], values: Sequence[Any]) -> None:
    for row, value in enumerate(values):
        with in_row(row):
            check(value)


@contextmanager
def in_row(row: int) -> Iterator[None]:
    try:
        yield
    except InvalidInput as error:
        raise type(error)(error.field, f"{error.problem} (row {row})") from None
