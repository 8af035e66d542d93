"""The rays between one site and many road points, as a tracer finds them and as a scene keeps them."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.constants import speed_of_light
from scipy.spatial import KDTree

from uactl_sim.arrays import Flags, Indices, Phasors, Singles

_SAME_RAY_M = 0.05


class Rays(NamedTuple):
    """One row for each ray. The fields mean what they do in a `Scene`."""

    point: Indices
    gain: Phasors
    delay_s: Singles
    site_direction: Singles
    vehicle_direction: Singles

    @classmethod
    def join(cls, batches: list[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*batches, strict=True)))

    def select(self, rows: Indices | Flags) -> Self:
        return type(self)._make(column[rows] for column in self)

    def distinct(self) -> Self:
        """Walls in one plane, such as those of a terrace, each yield the same ray. Keep it once."""
        marks_m = [
            self.point,
            self.delay_s * speed_of_light,
            10 * self.site_direction,
            10 * self.vehicle_direction,
        ]
        twins = KDTree(np.column_stack(marks_m)).query_pairs(_SAME_RAY_M, output_type="ndarray")
        return self.select(np.setdiff1d(np.arange(len(self.point)), twins[:, 1]))

    def strongest(self, points: int, slots: int) -> dict[str, NDArray[np.generic]]:
        """Every field but `point` as a table (points, slots, ...), strongest first, padded with zeros."""
        ranked = self.select(np.lexsort((-np.abs(self.gain), self.point)))
        slot = np.arange(len(ranked.point)) - np.searchsorted(ranked.point, ranked.point)
        kept, slot = ranked.select(slot < slots), slot[slot < slots]
        tables = {}
        for name, column in zip(self._fields[1:], kept[1:], strict=True):
            tables[name] = np.zeros((points, slots, *column.shape[1:]), column.dtype)
            tables[name][kept.point, slot] = column
        return tables
