"""What the stored arrays mean, so that one piece of code can save them, resize them and forget a cell.

A bundle, such as the shared state or a policy, is a NamedTuple of arrays. A field annotated with a `Part` is
stored. Any other is scratch space, or follows from the config or from the stored ones.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple, get_type_hints

import numpy as np

from uactl.core.state.tables import NONE, Array, Table, as_bytes

REMOVED = -2  # in place of a cell that no longer exists


class Part:
    """`by` names what numbers each leading axis: "cell", "vehicle", "ticket", or rows of a policy's own.

    `links` does the same for fields that hold such a number. `rates` has the fields that hold rates as shares
    of `max_rate_bps`, each with its power. In both, "" stands for an array of plain numbers.
    """

    def __init__(
        self, *by: str, links: Mapping[str, str] | None = None, rates: Mapping[str, int] | None = None
    ) -> None:
        self.by, self.links, self.rates = by, links or {}, rates or {}

    @property
    def is_of_map(self) -> bool:
        return not {"vehicle", "ticket"} & set(self.by)


@cache
def parts_of(kind: type) -> dict[str, Part]:
    hints = get_type_hints(kind, include_extras=True) if issubclass(kind, tuple) else {}
    return {name: hint.__metadata__[0] for name, hint in hints.items() if hasattr(hint, "__metadata__")}


def stored(bundle: Any, in_use: Mapping[str, int]) -> Iterator[tuple[str, Part, Array]]:
    """Each stored array, cut to the rows that `in_use` gives for its first axis."""
    for name, part in parts_of(bundle.__class__).items():
        array = getattr(bundle, name)
        if isinstance(array, Table):
            yield f"{name}.used", Part(), array.used
            array = array.rows
        yield name, part, array[: in_use.get(part.by[0])] if part.by else array


def forget_cell(bundle: Any, in_use: Mapping[str, int], cell: int) -> None:
    """Leave nothing that the next cell to take this index could be mistaken for."""
    for _, part, array in stored(bundle, in_use):
        if "cell" in part.by:
            as_bytes(array).swapaxes(0, part.by.index("cell"))[cell] = bytes(array.itemsize)
        for name, kind in part.links.items():
            if kind == "cell":
                cells = _field(array, name)
                cells[cells == cell] = REMOVED


class Move(NamedTuple):
    """Rows `sources` of an old table become rows `targets` of a new one. A link to any other is `missing`."""

    sources: Array
    targets: Array
    missing: int = NONE

    @classmethod
    def first(cls, rows: int) -> "Move":
        return cls(np.arange(rows), np.arange(rows))

    def relink(self, links: Array) -> Array:
        new = np.full(max(links.max(initial=0), self.sources.max(initial=0)) + 1, self.missing)
        new[self.sources] = self.targets
        return np.where(links < 0, links, new[np.maximum(links, 0)])


@dataclass
class Transfer:
    """How one controller's tables go into another's. `scale` is the old `max_rate_bps` over the new."""

    moves: dict[str, Move]
    scale: float
    losses: list[str] = field(default_factory=list)

    def copy(self, old: Any, new: Any, *, of_map: bool) -> None:
        """Fill the parts of `new` that belong to the map, or the others. Tables are left to be indexed."""
        for name, part in parts_of(new.__class__).items():
            if part.is_of_map == of_map:
                self.copy_part(part, getattr(old, name), getattr(new, name))

    def copy_part(self, part: Part, source: Array | Table, target: Array | Table) -> None:
        if isinstance(source, Table) and isinstance(target, Table):
            target.used[0] = len(self.moves[part.by[0]].targets)
        source, target = (array.rows if isinstance(array, Table) else array for array in (source, target))
        moves = [self.moves[kind] for kind in part.by]
        values = as_bytes(source)[np.ix_(*(move.sources for move in moves))].copy().view(source.dtype)
        for name, kind in part.links.items():
            _field(values, name)[...] = self.moves[kind].relink(_field(values, name))
        for name, power in part.rates.items():
            _field(values, name)[...] *= self.scale**power
        as_bytes(target)[np.ix_(*(move.targets for move in moves))] = as_bytes(values)


def _field(array: Array, name: str) -> Array:
    return array[name] if name else array
