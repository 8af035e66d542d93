"""Tables that are padded to whole blocks of lanes."""

from uactl.core.jit import kernel
from uactl.core.lanes import LANES, Lanes, first, gather, lane_numbers, load, store
from uactl.core.tables import NONE, Array


def in_whole_blocks(count: int) -> int:
    return -(-count // LANES) * LANES


@kernel
def by_cell(table: Array, cells: Lanes) -> Lanes:
    """`gather`, which is a plain load where it can be: in a small network each cell has its index's lane."""
    in_order = first((cells != lane_numbers()) & (cells >= 0)) == NONE
    return load(table) if in_order else gather(table, cells)


@kernel
def fill_blocks(table: Array, value: int) -> None:
    store(table, value)  # most have only one
    for start in range(LANES, len(table), LANES):
        store(table[start:], value)
