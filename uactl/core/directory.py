"""Cells' indices for a whole list of ids, with no Python step for each.

A caller's ids are most often the very strings that the config or an answer held, so their addresses suffice.
"""

from collections.abc import Sequence

import numba
import numpy as np
from numba import types

from uactl.core.jit import compiled
from uactl.core.pins import pinned
from uactl.core.tables import KEYED, NONE, Array, Table, fill_slots, find, new_table

_ROOM = 8  # rows for each cell, so that few keys collide
_address_of_item = types.ExternalFunction("PyList_GetItem", types.intp(types.intp, types.intp))


class Directory:
    def __init__(self, names: list[str]) -> None:
        """An index that holds no cell has the name ""."""
        self._names = tuple(names)  # no other object can have their addresses while they live
        table = new_table(_ROOM * len(names), KEYED)
        keys = np.array([id(name) if name else NONE for name in names], np.int64)
        table.rows["key"][: len(keys)] = keys
        compiled(fill_slots, keys, table.slots)(keys, table.slots)
        self._table = pinned(table)
        self._find_each = compiled(_find_each, self._table, 0, np.empty(4, np.int64)[::2])

    def recognises(self, names: Sequence[str], indices: Array) -> bool:
        """Fill a column of as many 64-bit numbers, unless `names` is not a list of those very strings."""
        if type(names) is not list or numba.config.DISABLE_JIT:
            return False
        return self._find_each(self._table, id(names), indices)


def _find_each(table: Table, list_address: int, indices: Array) -> bool:
    for at in range(len(indices)):
        index = indices[at] = find(table, _address_of_item(list_address, at))
        if index == NONE:
            return False
    return True
