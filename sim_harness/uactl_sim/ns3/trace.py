"""What the scenario prints at each step, and the figures by which a run is judged."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

STEP_S = 0.1
"""How often a live bridge looks at its feeds. In longer steps, reports would wait longer than in life."""
UNDONE_WITHIN_S = 5.0

_STEPS_PER_SECOND = round(1 / STEP_S)
_FLOOR_BPS = 1e5  # 1% of what a cell carries; it keeps a second at zero from deciding the geometric mean


@dataclass(frozen=True, slots=True)
class Link:
    """One vehicle's step. Cells are counted from 0, and `cell` is None while the UE is not connected."""

    x_m: float
    y_m: float
    speed_mps: float
    heading_deg: float
    rate_bps: float
    lost_links: int
    """Counted when the UE connects again."""
    rsrp_dbm: list[tuple[int, float]]
    """The step's last measurement report, if it had one."""
    handovers: list[tuple[int, int]]
    """Source and target."""
    cell: int | None = None
    rnti: int | None = None


@dataclass(frozen=True, slots=True)
class Step:
    time_s: float
    vehicles: list[Link]

    @classmethod
    def parse(cls, line: str) -> Self:
        step = json.loads(line)
        return cls(step["time_s"], [Link(**link) for link in step["vehicles"]])


@dataclass(frozen=True, slots=True)
class Score:
    typical_rate_bps: float
    """The geometric mean, over vehicles and seconds, of the rate plus 0.1 Mbit/s."""
    mean_rate_bps: float
    no_link_share: float
    """Of the vehicles' seconds, those in which nothing was delivered."""
    lost_links: int
    handovers: int
    undone: int
    """Handovers whose next took the vehicle back within `UNDONE_WITHIN_S`."""


def score(runs: Sequence[Sequence[Step]]) -> Score:
    """The figures of runs of equal length, taken together. Each run is a whole number of seconds."""
    links = [link for run in runs for step in run for link in step.vehicles]
    rates_bps = np.array([link.rate_bps for link in links])
    by_second = rates_bps.reshape(-1, _STEPS_PER_SECOND, len(runs[0][0].vehicles)).mean(axis=1)
    return Score(
        typical_rate_bps=float(np.exp(np.log(by_second + _FLOOR_BPS).mean())),
        mean_rate_bps=float(rates_bps.mean()),
        no_link_share=float((by_second == 0).mean()),
        lost_links=sum(link.lost_links for link in links),
        handovers=sum(len(link.handovers) for link in links),
        undone=sum(map(_count_undone, runs)),
    )


def _count_undone(run: Sequence[Step]) -> int:
    undone = 0
    last: dict[int, tuple[float, int, int]] = {}
    for step in run:
        for vehicle, link in enumerate(step.vehicles):
            for source, target in link.handovers:
                then_s, *move = last.get(vehicle, (0.0, source, target))
                undone += move == [target, source] and round(step.time_s - then_s, 3) <= UNDONE_WITHIN_S
                last[vehicle] = step.time_s, source, target
    return undone
