"""The tables of `pooled`.

Sums are kept on nested squares. Each has a slot for up to 16 cells, side by side, and the neighbour list of
the region that it lies in says which cell has which slot. So neither time nor memory grows with the number
of cells.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from uactl.core.config import Config
from uactl.core.policies.pooled.tuning import RETIRED, Tuning, checked
from uactl.core.state.parts import Move, Part, Transfer
from uactl.core.state.tables import NONE, Array, Table, layout, new_table, reserve

SLOTS = 16
MOST_OFFERS = SLOTS + 4  # room for a few cells that have no slot
EMPTY = 0  # the row that stands for every square without samples, and stays zero
SECTORS = 8  # around a site
DISTANCE_BANDS = 64
CROWDINGS = 64
VISITOR_PERIODS = 4
EPOCHS_PER_HALF_LIFE = 4

# A context's squares. The first four are nested: by default 320, 80, 20 and 10 m. The last is the grid square
# again, for one heading and speed.
REGION, BLOCK, GRID, FINEST, MOTION = range(5)
LEVELS = MOTION + 1
SHIFTS = (5, 3, 1, 0, 1)  # a square's side is half of `grid_m` times 2 ** shift
PARENTS = (NONE, REGION, BLOCK, GRID, GRID)
COORDINATE_BITS = 28  # a key is x and y, each offset by half of that range, and then the level in 4 bits

SETTINGS = layout(
    **dict.fromkeys(Tuning._fields, "f8"),
    memory_s="f8",
    loudest="f8",  # what one vehicle may add to a crowd, so that all of them cannot overflow it
    is_fair="?",  # the objective
)
SQUARE = layout(
    key="i8",
    epoch="i8",  # when its sums were last aged
    used_s="f8",
    uses="f4",
    # The tree of squares, in which EMPTY is none.
    parent="i4",
    first_child="i4",
    next_sibling="i4",
)
# Every field is one f4 for each slot, and all are aged and cleared together.
SUMS = layout(weight=("f4", SLOTS), total=("f4", SLOTS))  # samples, and their weighted sum of rates
NEIGHBOURS = layout(
    cells=("i2", SLOTS),  # negative in a free slot
    pinned="i4",  # a bit for each slot that a nearby cell holds
)
MOMENTS = layout(count="f8", total="f8", squares="f8")
FIT = layout(cross="f8", square="f8")  # a least-squares fit of rate = factor x prediction
CONDITION = layout(cross="f8", square="f8", factor="f8", measured_s="f8")  # a factor of 0 before any fit
# The crowd that other controllers' vehicles made at a site in one period: by sector, and last their sum.
VISITORS = layout(period="i8", loudness=("f8", SECTORS + 1))

TRIP = layout(
    piloted="f8",  # 1 after a pilot, and fading
    time_s="f8",  # of its last period
    # What it adds to the crowds.
    cells=("i2", MOST_OFFERS),
    loudness=("u2", MOST_OFFERS),
    sectors=("u1", MOST_OFFERS),
    sites="i4",
)
LINK = layout(shortfall="f4", weight="f4")  # how far a vehicle's rates fell short, and the evidence for that
PERIOD = layout(
    rows=("i4", LEVELS),  # of its squares, which saves a reward the search
    best_rate="f4",  # of its offers
    # For each offer.
    usual=("f4", MOST_OFFERS),  # the rate without condition or crowding, or NaN
    crowding=("i1", MOST_OFFERS),
    slots=("i1", MOST_OFFERS),
)

_MOMENT_RATES, _FIT_RATES = {"total": 1, "squares": 2}, {"cross": 2, "square": 2}
_TREE = dict.fromkeys(("parent", "first_child", "next_sibling"), "square")


class Pooled(NamedTuple):
    """Tables by square, vehicle or ticket have one spare row, at NONE, to stand in for what is not stored."""

    settings: Array  # one SETTINGS
    squares: Annotated[Table, Part("square", links=_TREE)]
    sums: Annotated[Array, Part("square", rates={"total": 1})]
    columns: Array  # the same memory, as [square, field, slot]
    neighbours: Annotated[Array, Part("square", links={"cells": "cell"})]  # of those that are regions
    overall: Annotated[Array, Part(rates=_MOMENT_RATES)]  # one, over every sample
    by_distance: Annotated[Array, Part(rates=_MOMENT_RATES)]  # [distance band], for cells with a position
    by_cell: Annotated[Array, Part("cell", rates=_MOMENT_RATES)]  # for the others
    conditions: Annotated[Array, Part("cell", rates=_FIT_RATES)]
    crowd_fits: Annotated[Array, Part(rates=_FIT_RATES)]  # [crowding]
    visitors: Annotated[Array, Part("cell")]  # [cell, period % VISITOR_PERIODS]
    crowds: Array  # [cell, sector], and last their sum: the loudness of the trips
    trips: Annotated[Array, Part("vehicle", links={"cells": "cell"})]
    links: Annotated[Array, Part("vehicle", "cell")]
    periods: Annotated[Array, Part("ticket", rates={"best_rate": 1, "usual": 1})]

    def offers_per_ticket(self) -> int:
        return min(len(self.conditions), MOST_OFFERS)

    def rows_in_use(self) -> dict[str, int]:
        return {"square": int(self.squares.used[0])}

    def usage(self) -> dict[str, tuple[int, int]]:
        return {"contexts": (int(self.squares.used[0]) - 1, len(self.squares.rows) - 1), "bounds": (0, 0)}

    def places(self, config: Config) -> Array:
        used = self.squares.used[0]
        keys = self.squares.rows["key"][:used]
        keys = keys[(keys % 16 == FINEST) & self.columns[:used].any(axis=(1, 2))]
        corners = np.column_stack(np.divmod(np.sort(keys) >> 4, 1 << COORDINATE_BITS))
        return np.asarray((corners - (1 << COORDINATE_BITS - 1) + 0.5) * config.grid_m / 2)

    def forget_cell(self, cell: int) -> None:
        parents = self.squares.rows["parent"][: self.squares.used[0]]
        regions = np.arange(len(parents))
        for _ in range(LEVELS):
            regions = np.where(parents[regions] == EMPTY, regions, parents[regions])
        rows, slots = np.nonzero(self.neighbours["cells"][regions] == cell)
        self.columns[rows, :, slots] = 0

    def saved(self) -> dict[str, float]:
        return {name: float(self.settings[0][name]) for name in Tuning._fields}

    def load(self, saved: dict[str, float] | None) -> None:
        """A constant that is newer than the state keeps its default."""
        for name, value in checked({k: v for k, v in (saved or {}).items() if k not in RETIRED}).items():
            self.settings[0][name] = value

    def take_map(self, old: "Pooled", transfer: Transfer, was: Config, config: Config) -> None:
        squares = old.squares.rows[: old.squares.used[0]]
        kept = np.sort(_most_useful_first(squares)[: len(self.squares.rows)])
        if len(kept) < len(squares):
            transfer.losses.append(f"the {len(squares) - len(kept):,} least useful squares, for lack of room")
        transfer.moves["square"] = Move(kept, np.arange(len(kept)), missing=EMPTY)
        transfer.copy(old, self, of_map=True)
        taken = self.squares.rows[: len(kept)]
        link_children(taken)
        if was.memory_s != config.memory_s:
            taken["epoch"] = np.floor((taken["epoch"] + 0.5) * was.memory_s / config.memory_s)
        if was.period_s != config.period_s:
            self.visitors[...] = 0


def usefulness(uses: Any, idle_s: Any) -> Any:
    """A square that was used a thousand times is kept about ten times as long as one that was used once."""
    return np.log2(1 + uses) / (3600 + abs(idle_s))


def link_children(squares: Array) -> None:
    """Work out the rest of the tree from each square's parent."""
    children = np.flatnonzero(squares["parent"] != EMPTY)
    children = children[np.argsort(squares["parent"][children], kind="stable")]
    parents = squares["parent"][children]
    has_next = parents[1:] == parents[:-1]
    squares["first_child"] = squares["next_sibling"] = EMPTY
    squares["next_sibling"][children[:-1][has_next]] = children[1:][has_next]
    eldest = np.unique(parents, return_index=True)[1]
    squares["first_child"][parents[eldest]] = children[eldest]


def _most_useful_first(squares: Array) -> Array:
    """EMPTY comes first, and no square before its parent."""
    worth = usefulness(squares["uses"].astype(float), squares["used_s"] - squares["used_s"].max())
    for _ in range(LEVELS):
        np.maximum.at(worth, squares["parent"], worth.copy())
    worth[EMPTY] = np.inf
    return np.lexsort((squares["key"] % 16, -worth))


def new_pooled(config: Config) -> Pooled:
    cells, sums = config.cell_capacity, reserve(config.max_contexts + 1, SUMS)
    pooled = Pooled(
        settings=reserve(1, SETTINGS),
        squares=new_table(config.max_contexts + 1, SQUARE),
        sums=sums,
        columns=sums.view(np.float32).reshape(len(sums), -1, SLOTS),
        neighbours=reserve(config.max_contexts + 2, NEIGHBOURS),
        overall=reserve(1, MOMENTS),
        by_distance=reserve(DISTANCE_BANDS, MOMENTS),
        by_cell=reserve(cells, MOMENTS),
        conditions=reserve(cells, CONDITION),
        crowd_fits=reserve(CROWDINGS, FIT),
        visitors=reserve((cells, VISITOR_PERIODS), VISITORS),
        crowds=reserve((cells, SECTORS + 1), "i4"),
        trips=reserve(config.max_vehicles + 1, TRIP),
        links=reserve((config.max_vehicles + 1, cells), LINK),
        periods=reserve(config.max_tickets + 1, PERIOD),
    )
    pooled.squares.used[0], pooled.squares.rows[EMPTY].key = 1, NONE
    pooled.load(Tuning()._asdict() | checked(config.tuning))
    settings = pooled.settings[0]
    settings.memory_s, settings.is_fair = config.memory_s, config.objective != "sum"
    settings.loudest = min(2**16, 2**31 // config.max_vehicles) - 1
    return pooled
