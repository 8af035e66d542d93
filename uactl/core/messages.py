"""What goes into a controller and what comes out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, init=False)
class Context:
    """Where a vehicle is at `time_s`: metres east and north, or `lat` and `lon` if the config has an origin.

    Heading is clockwise from north. Without one, the vehicle's last move stands in for it. A vehicle that
    has sent a measurement report lately may leave out its position.
    """

    time_s: float
    x_m: float | None = None
    y_m: float | None = None
    speed_mps: float = 0.0
    heading_deg: float | None = None
    lat: float | None = None
    lon: float | None = None

    def __init__(
        self,
        time_s: float,
        x_m: float | None = None,
        y_m: float | None = None,
        speed_mps: float = 0.0,
        heading_deg: float | None = None,
        lat: float | None = None,
        lon: float | None = None,
    ) -> None:
        # A frozen dataclass's own __init__ takes as long as the whole decision.
        fields = self.__dict__
        fields["time_s"], fields["x_m"], fields["y_m"] = time_s, x_m, y_m
        fields["speed_mps"], fields["heading_deg"] = speed_mps, heading_deg
        fields["lat"], fields["lon"] = lat, lon


class _Packed:
    """A field that a controller leaves packed, since most callers read only the ticket and the probe."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, estimate: object, _: object) -> object:
        if estimate is None:
            return self
        fields = estimate.__dict__
        unpack, *arguments = fields["_packed"]
        fields.update(unpack(*arguments))  # which hides this descriptor from now on
        return fields[self._name]


@dataclass(frozen=True)
class Estimate:
    """The shared map's answer for one context, which is all that a vehicle needs to choose a cell.

    The mappings hold the cells that were considered, in the controller's order. `spread_bps` is how unsure
    the map is of a rate, and `bonus_bps` what a cell is worth beyond its rate in this period.
    """

    ticket: int
    probe_cell: str
    competitive: tuple[str, ...]
    expected_rate_bps: Mapping[str, float]
    spread_bps: Mapping[str, float]
    bonus_bps: Mapping[str, float]


@dataclass(frozen=True)
class Association:
    """The cell to use in this period, and whether using it takes a handover."""

    ticket: int
    cell: str
    handover: bool


class Outcome(IntEnum):
    """What became of a reward."""

    APPLIED = 1
    LATE = 2
    """The shared map learned from it, but its vehicle has left or has since reported a later period."""
    DUPLICATE = 3
    """This ticket already had it. Nothing changed."""
    EXPIRED = 4
    """Its ticket is older than the last `max_tickets`. Nothing changed."""


@dataclass(frozen=True, eq=False)
class Estimates:
    """A batch's estimates: a row per vehicle, a column per entry of `cells`, NaN where not considered."""

    cells: tuple[str, ...]
    tickets: NDArray[np.int64]
    probe_cells: Sequence[str]
    competitive: NDArray[np.bool_]
    expected_rate_bps: NDArray[np.float64]
    spread_bps: NDArray[np.float64]
    bonus_bps: NDArray[np.float64]

    def __len__(self) -> int:
        return len(self.tickets)

    def __getitem__(self, row: int) -> Estimate:
        columns = np.flatnonzero(~np.isnan(self.expected_rate_bps[row]))
        cells = [self.cells[column] for column in columns]
        return Estimate(
            int(self.tickets[row]),
            self.probe_cells[row],
            tuple(self.cells[column] for column in np.flatnonzero(self.competitive[row])),
            dict(zip(cells, self.expected_rate_bps[row, columns].tolist(), strict=True)),
            dict(zip(cells, self.spread_bps[row, columns].tolist(), strict=True)),
            dict(zip(cells, self.bonus_bps[row, columns].tolist(), strict=True)),
        )


for _kind in (Estimate, Estimates):
    for _name in ("competitive", "expected_rate_bps", "spread_bps", "bonus_bps"):
        setattr(_kind, _name, _Packed(_name))


@dataclass(frozen=True, slots=True, eq=False)
class Associations:
    """A batch's associations, a row per ticket."""

    tickets: NDArray[np.int64]
    cells: Sequence[str]
    handovers: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.tickets)

    def __getitem__(self, row: int) -> Association:
        return Association(int(self.tickets[row]), self.cells[row], bool(self.handovers[row]))


@dataclass(frozen=True, slots=True, eq=False)
class Samples:
    """Measured rates with their contexts, as equally long columns. Handover loss is already divided out.

    A NaN heading is unknown. `pilot` tells a probe from a data rate; without it, all count as probes, which
    every policy with a map learns from. `rsrp_dbm` has each row's measurement report, or None. A row whose
    rate is NaN is a report alone, and its cell is "".
    """

    cells: Sequence[str]
    time_s: NDArray[np.float64]
    x_m: NDArray[np.float64]
    y_m: NDArray[np.float64]
    speed_mps: NDArray[np.float64]
    heading_deg: NDArray[np.float64]
    rate_bps: NDArray[np.float64]
    pilot: NDArray[np.bool_] | None = None
    rsrp_dbm: Sequence[Mapping[str, float] | None] | None = None

    def __len__(self) -> int:
        return len(self.cells)


@dataclass(frozen=True, slots=True)
class Belief:
    """What the shared map holds on one cell at one context.

    `samples` and `mean_bps` are the weight and mean of the rates measured in that context itself.
    `ceiling_bps` is the lowest pseudo-reward, or the maximum rate where there is none.

    The rest are the parts of a choice: the signal to expect, the other vehicles on the cell, the chance that
    it does not hold the link, what moving to it costs, and the worth that is left, of which the greatest
    wins. `known` is false far from all samples, where the figures are guesses.
    """

    samples: float
    mean_bps: float
    expected_rate_bps: float
    spread_bps: float
    ceiling_bps: float
    competitive: bool
    rsrp_dbm: float | None = None
    load: float = 0.0
    risk: float = 0.0
    move_cost_bps: float = 0.0
    worth_bps: float = 0.0
    known: bool = True


@dataclass(frozen=True, slots=True)
class Status:
    """Event counters, each table's (used, capacity), and how many samples each cell has taught the map.

    `time_s` is the fleet's present time. `suspects` has the vehicles that last sent a wrong clock, position
    or rate, each with its share of those counters.
    """

    counters: Mapping[str, int]
    tables: Mapping[str, tuple[int, int]]
    samples: Mapping[str, int]
    out_of_service: tuple[str, ...]
    memory_bytes: int
    time_s: float | None = None
    suspects: Mapping[str, Mapping[str, int]] = field(default_factory=dict)
