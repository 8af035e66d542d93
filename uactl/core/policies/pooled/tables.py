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
# The kinds of reported cell: see reports.py.
LEAD_EDGES_DB, LEVEL_BANDS, AGE_BANDS = (-14.0, -7.0, -3.0, 0.0, 3.0, 7.0), 4, 3
VISITOR_PERIODS = 4
EPOCHS_PER_HALF_LIFE = 4

# A context's squares. The first five are nested: by default 320, 80, 20, 10 and 5 m. The last is the grid
# square again, for one heading and speed.
REGION, BLOCK, GRID, FINE, SPOT, MOTION = range(6)
LEVELS = MOTION + 1
SHIFTS = (6, 4, 2, 1, 0, 2)  # a square's side is a quarter of `grid_m` times 2 ** shift
PARENTS = (NONE, REGION, BLOCK, GRID, FINE, GRID)
COORDINATE_BITS = 28  # a key is x and y, each offset by half of that range, and then the level in 4 bits

# What the curve learns: see curve.py.
GAIN, HEADROOM, OUTSIDE, INSIDE, SHARING = range(5)
TERMS = SHARING + 1
# What one report foretells of the next: see reports.py.
SIGNAL, OMISSION = range(2)

SETTINGS = layout(**dict.fromkeys(Tuning._fields, "f8"), memory_s="f8", is_fair="?")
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
SUMS = layout(
    weight=("f4", SLOTS),  # rates measured,
    total=("f4", SLOTS),  # their sum,
    miss=("f4", SLOTS),  # and the sum of log(rate / what the curve made of the signal)
    tries=("f4", SLOTS),  # reports and rates,
    lost=("f4", SLOTS),  # and those of them in which the cell went unheard or gave nothing
    heard=("f4", SLOTS),  # reports that named the cell,
    signal=("f4", SLOTS),  # and the sum of what they said, in dBm
)
NEIGHBOURS = layout(
    cells=("i2", SLOTS),  # negative in a free slot
    pinned="i4",  # a bit for each slot that a nearby cell holds
)
# Rates, and tries at places that the map knew little of.
MOMENTS = layout(count="f8", total="f8", squares="f8", tries="f8", lost="f8")
# A factor of 0 before any fit. `silence` is the share of recent reports that lacked the cell unexpectedly.
CONDITION = layout(cross="f8", square="f8", factor="f8", measured_s="f8", silence="f8", silent_s="f8")
# A Kalman filter, as its change from the prior, so that zeros are a fresh one.
CURVE = layout(change=("f8", TERMS), learned=("f8", (TERMS, TERMS)))
RADIO = layout(
    reports="f8",
    level_dbm="f8",  # the mean of their strongest signals
    tolerance="f8",  # the log of the factor by which links have proved to bear more than `tolerance_db`
    calm="f8",  # about how many reports in a row have had the serving cell on top
    steps="f8",  # from a vehicle's report to its next,
    steps_s="f8",  # and their time
    cross=("f8", 2),  # the sums of least squares, for SIGNAL and OMISSION
    squares=("f8", 2),
)
FADING = layout(stayed_s="f8", went="f8")  # how long cells have stayed in reports, and how many then went
VISITORS = layout(period="i8", count="f8")  # other controllers' vehicles on a cell
# In whole numbers, so that taking a vehicle out leaves no rounding behind.
CROWD = layout(count="i8", nats="i8", inside="i8", outside="i8")

TRIP = layout(
    piloted="f8",  # 1 after a pilot, and fading
    time_s="f8",  # of its last period
    names_serving="f8",  # positive while most of its reports name the serving cell
    serving="i2",
    left="i2",  # the cell before that,
    left_s="f8",  # and when it was left
    borne_db="f4",  # the gap that its link has borne for some seconds
    # What it adds to the crowds.
    snr=("f4", MOST_OFFERS),
    cells=("i2", MOST_OFFERS),
    sectors=("u1", MOST_OFFERS),
    sites="i2",
    booked="i2",
    is_booked="?",
    is_moving="?",  # it was advised to hand over, and has reported no rate since
    is_carried="?",  # its last data rate was not zero
)
LINK = layout(
    shortfall="f4",  # how far the vehicle's rates on a cell fell short,
    weight="f4",  # and the evidence for that
    failed="f4",  # 1 after the cell gave it nothing, and fading
    named_s="f4",  # for how long its reports have named the cell
)
PERIOD = layout(rows=("i4", LEVELS), best_rate="f4", slots=("i1", MOST_OFFERS))
# What an offer was made of, which its rate is later compared with.
OUTLOOK = layout(
    signal_dbm="f4",  # NaN if no report tells of the cell here
    snr="f4",
    per_nat="f4",  # the rate for each unit of log(1 + SINR)
    miss="f4",
    doubt="f4",
    risk="f4",  # of going unheard, or giving nothing
    gap_db="f4",  # below the sum of the other cells
    whole_risk="f4",  # with that of being drowned by them
    load="f4",
    inside="f4",
    outside="f4",
    band="i1",  # of its distance
    sector="i1",
    objection="i1",
)

_MOMENT_RATES = {"total": 1, "squares": 2}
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
    conditions: Annotated[Array, Part("cell", rates={"cross": 2, "square": 2})]
    curves: Annotated[Array, Part()]  # for cells known by their rates alone, and by their signal
    radio: Annotated[Array, Part()]  # one
    fading: Annotated[Array, Part()]  # [kind of reported cell]
    visitors: Annotated[Array, Part("cell")]  # [cell, period % VISITOR_PERIODS]
    crowds: Array  # [cell, sector], and last their sum
    trips: Annotated[
        Array, Part("vehicle", links={"cells": "cell", "booked": "cell", "serving": "cell", "left": "cell"})
    ]
    links: Annotated[Array, Part("vehicle", "cell")]
    periods: Annotated[Array, Part("ticket", rates={"best_rate": 1})]
    outlooks: Annotated[Array, Part("ticket", "offer", rates={"per_nat": 1})]
    scratch: Array  # two rows

    def offers_per_ticket(self) -> int:
        return int(self.outlooks.shape[1])

    def rows_in_use(self) -> dict[str, int]:
        return {"square": int(self.squares.used[0])}

    def usage(self) -> dict[str, tuple[int, int]]:
        return {"contexts": (int(self.squares.used[0]) - 1, len(self.squares.rows) - 1), "bounds": (0, 0)}

    def places(self, config: Config) -> Array:
        used = self.squares.used[0]
        keys = self.squares.rows["key"][:used]
        keys = keys[(keys % 16 == FINE) & self.columns[:used].any(axis=(1, 2))]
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
            transfer.losses.append(
                f"the {len(squares) - len(kept):,} least useful squares, beyond max_contexts"
            )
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
        curves=reserve(2, CURVE),
        radio=reserve(1, RADIO),
        fading=reserve((len(LEAD_EDGES_DB) + 1) * LEVEL_BANDS * AGE_BANDS, FADING),
        visitors=reserve((cells, VISITOR_PERIODS), VISITORS),
        crowds=reserve((cells, SECTORS + 1), CROWD),
        trips=reserve(config.max_vehicles + 1, TRIP),
        links=reserve((config.max_vehicles + 1, cells), LINK),
        periods=reserve(config.max_tickets + 1, PERIOD),
        outlooks=reserve((config.max_tickets + 1, min(cells, MOST_OFFERS)), OUTLOOK),
        scratch=reserve((2, MOST_OFFERS), "f8"),
    )
    pooled.squares.used[0], pooled.squares.rows[EMPTY].key = 1, NONE
    pooled.trips[NONE].left = NONE
    pooled.load(Tuning()._asdict() | checked(config.tuning))
    settings = pooled.settings[0]
    settings.memory_s, settings.is_fair = config.memory_s, config.objective != "sum"
    return pooled
