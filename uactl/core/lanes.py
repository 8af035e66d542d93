"""Sixteen numbers at a time: a lane for each cell of an estimate, or for each square of a tile.

Lanes are NumPy arrays here, and arithmetic and comparisons work on them as usual. In compiled code they are
the processor's vector registers (see vectors.py), and the lanes' own precision wins over a plain number's.
The functions that work lane by lane also take plain numbers, so one kernel can serve for one cell or for all.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

LANES = 16
Lanes = Any  # or, where the result allows it, one plain number


def lane_numbers() -> Lanes:
    return np.arange(LANES)


def load(array: NDArray[Any]) -> Lanes:
    """The array's first sixteen, which it must have."""
    return array[:LANES].astype(np.int64 if array.dtype.kind in "iu" else array.dtype)


def store(array: NDArray[Any], values: Lanes) -> None:
    array[:LANES] = values


def gather(array: NDArray[Any], indices: Lanes) -> Lanes:
    """`array[indices]`, except that a negative index, which marks an empty lane, reads the first element."""
    return array[np.maximum(indices, 0)]


def prefetch(array: NDArray[Any], row: int) -> None:
    """Start to bring `array[row]` into the processor's cache. It changes nothing, and any row is safe."""


# Lane by lane. None of these says what becomes of a NaN.


def where(condition: Lanes, chosen: Lanes, otherwise: Lanes) -> Lanes:
    picked: Any = np.where(condition, chosen, otherwise)
    return picked[()]


def minimum(one: Lanes, other: Lanes) -> Lanes:
    return np.minimum(one, other)


def maximum(one: Lanes, other: Lanes) -> Lanes:
    return np.maximum(one, other)


def sqrt(values: Lanes) -> Lanes:
    return np.sqrt(values)


def floor(values: Lanes) -> Lanes:
    """As whole numbers, which must fit in 32 bits."""
    return np.floor(values).astype(np.int64)


def octave(values: Lanes) -> Lanes:
    """floor(log2(values)) of positive numbers, read from their exponents."""
    return np.frexp(single(values))[1] - 1


def single(values: Lanes) -> Lanes:
    """In single precision, in which a register holds twice as many."""
    return np.float32(values)


def double(values: Lanes) -> Lanes:
    return np.float64(values)


# Across the lanes.


def highest(values: Lanes) -> Any:
    return values.max()


def lowest(values: Lanes) -> Any:
    return values.min()


def total(values: Lanes) -> Any:
    return values.sum()


def count(condition: Lanes) -> int:
    return int(np.count_nonzero(condition))


def first(condition: Lanes) -> int:
    """The first lane in which the condition holds, or -1."""
    return int(condition.argmax()) if condition.any() else -1


def each(condition: Lanes) -> list[int]:
    """The lanes in which the condition holds, to loop over."""
    return np.flatnonzero(condition).tolist()
