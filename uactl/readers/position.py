"""Which pair of a table's columns gives positions."""

import numpy as np
from numpy.typing import ArrayLike

from uactl.readers.table import Table

__all__ = ["check_metres", "position_roles"]

_DEGREES, _METRES = ("lat", "lon"), ("x", "y")


def position_roles(table: Table, prefer_metres: bool = False) -> tuple[str, str]:
    """The pair that the user mapped, else the fuller one, else the preferred one."""
    pairs = (_METRES, _DEGREES) if prefer_metres else (_DEGREES, _METRES)
    return max(pairs, key=lambda pair: sum((role in table) + (role in table.hints.columns) for role in pair))


def check_metres(table: Table, x: ArrayLike, y: ArrayLike) -> None:
    """Refuse a bare `X` and `Y` that look like longitude and latitude, as GIS programs export them."""
    points = np.column_stack([np.asarray(x, dtype=float), np.asarray(y, dtype=float)])
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points) or table.unit("x") is not None:
        return
    if (abs(points) <= (180, 90)).all() and (np.ptp(points, axis=0) < 1).all() and (points % 1).any():
        problem = "could be metres or degrees; call the columns x_m and y_m, or lon and lat"
        raise table.error(table.header_line, "x", problem)
