"""What one period of the world holds: who is where, and the gain of every beam."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from uactl_sim.arrays import Indices, Reals, Singles

Row = tuple[int, float, float, float, float, int]  # one vehicle: the fields of Traffic after time_s
Values = TypeVar("Values", bound=NDArray[Any])


@dataclass(frozen=True, slots=True, eq=False)
class Traffic:
    """The vehicles of one period. A number names one trip, and the numbers ascend."""

    time_s: float
    vehicles: Indices
    x_m: Reals
    y_m: Reals
    speed_mps: Reals
    heading_deg: Reals
    points: Indices  # the traced road point whose rays each vehicle uses

    @classmethod
    def of(cls, time_s: float, rows: Sequence[Row]) -> Self:
        vehicles, x_m, y_m, speed_mps, heading_deg, points = np.array(rows, float).reshape(-1, 6).T.copy()
        return cls(
            time_s, vehicles.astype(np.int64), x_m, y_m, speed_mps, heading_deg, points.astype(np.int64)
        )

    def __len__(self) -> int:
        return len(self.vehicles)


def carry(earlier: Indices, values: Values, vehicles: Indices, fill: float) -> Values:
    """Turn `values`, a row per vehicle of `earlier`, into a row per vehicle of now. Newcomers get `fill`."""
    if earlier.tobytes() == vehicles.tobytes():
        return values.copy()
    carried: Any = np.full((len(vehicles), *values.shape[1:]), fill, values.dtype)
    if len(earlier):
        rows = np.minimum(earlier.searchsorted(vehicles), len(earlier) - 1)
        stayed = earlier[rows] == vehicles
        carried[stayed] = values[rows[stayed]]
    return carried  # type: ignore[no-any-return]


@dataclass(frozen=True, slots=True, eq=False)
class Period:
    """`gain` holds every beam's gain from every sender; see `beams.beam_gains`. `Radio` makes rates of it."""

    index: int
    traffic: Traffic
    gain: Singles
