"""A RAN's view of the simulated city: UEs that attach, hand over, fail and leave, under ever new RNTIs.

    a vehicle arrives        it attaches to the strongest cell
    a command                takes effect in the next period, unless it is ignored or cancelled
    a cancelled handover     the UE comes back to its old cell under a new RNTI
    a link stays dead        the UE re-establishes on the strongest cell, unasked

Every UE always has data to send.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import cycle
from typing import Literal

import numpy as np

from uactl_sim.arrays import Flags, Indices, Reals
from uactl_sim.policies.rule import Rule, Turn
from uactl_sim.world.radio import signal

_RNTIS = range(0x4601, 0xFFF0)
_DEAD_PERIODS = 3
_A3_RATIO = 10 ** (3 / 10)


@dataclass(frozen=True, slots=True)
class Link:
    """One vehicle's period. Its position is that at the period's end, when a receiver would report it."""

    vehicle: str
    site: int
    rnti: int
    periods: int
    """Since the vehicle arrived, or last lost its link and re-established it."""
    rate_bps: float
    neighbours: dict[int, float]
    x_m: float
    y_m: float
    speed_mps: float
    heading_deg: float


@dataclass(frozen=True, slots=True)
class Report:
    links: list[Link] = field(default_factory=list)
    events: list[tuple[int, int, Literal["ue_create", "ue_rem"]]] = field(default_factory=list)
    """Site, RNTI and what happened."""


@dataclass(slots=True)
class _Ue:
    site: int
    rnti: int
    periods: int = 0
    dead_periods: int = 0
    share: float = 1.0  # of this period, that it spent on the air under this RNTI


class Network(Rule):
    """`fail_share` of the commands fail, half of them unheard and half cancelled.

    With `own_handovers` the network also moves UEs by event A3, as one that is only being watched would.
    Each UE measures its `neighbours` strongest other cells.
    """

    def __init__(
        self,
        sites: int,
        period_s: float,
        *,
        seed: int = 0,
        fail_share: float = 0.02,
        neighbours: int = 0,
        own_handovers: bool = False,
    ) -> None:
        self._period_s, self._fail_share = period_s, fail_share
        self._neighbours, self._own_handovers = neighbours, own_handovers
        self._rng = np.random.default_rng(seed)
        self._rntis: list[Iterator[int]] = [cycle(_RNTIS) for _ in range(sites)]
        self._ues: dict[int, _Ue] = {}
        self._commands: dict[tuple[int, int], int] = {}
        self.report = Report()

    def command(self, site: int, rnti: int, target: int) -> str | None:
        """Hand a UE over, or say why not."""
        if not 0 <= target < len(self._rntis) or target == site:
            return "no such target cell"
        if not any((ue.site, ue.rnti) == (site, rnti) for ue in self._ues.values()):
            return "no such UE"
        self._commands[site, rnti] = target
        return None

    def choose(self, turn: Turn) -> Indices:
        self._turn, self.report = turn, Report()
        self._gains = signal(turn.period.gain)
        commands, self._commands = self._commands, {}
        present = turn.period.traffic.vehicles.tolist()
        for number in [number for number in self._ues if number not in present]:
            gone = self._ues.pop(number)
            self.report.events.append((gone.site, gone.rnti, "ue_rem"))
        for number, gains in zip(present, self._gains, strict=True):
            if ue := self._ues.get(number):
                self._carry_on(ue, gains, commands.get((ue.site, ue.rnti)))
            else:
                site = int(gains.argmax())
                self._ues[number] = _Ue(site, self._admit(site), share=1 - turn.handover_cost)
        return np.array([self._ues[number].site for number in present], np.int64)

    def hear(self, cells: Indices, rates_bps: Reals, handovers: Flags) -> None:
        turn, traffic = self._turn, self._turn.period.traffic
        scan_bps = turn.radio.scan(turn.period.gain, cells)
        ahead_m, heading = traffic.speed_mps * self._period_s / 2, np.radians(traffic.heading_deg)
        x_m, y_m = traffic.x_m + ahead_m * np.sin(heading), traffic.y_m + ahead_m * np.cos(heading)
        motions = np.column_stack([x_m, y_m, traffic.speed_mps, traffic.heading_deg % 360]).tolist()
        for row, number in enumerate(traffic.vehicles.tolist()):
            ue, gains = self._ues[number], self._gains[row]
            rate_bps = float(scan_bps[row, ue.site]) * ue.share
            ue.dead_periods = 0 if rate_bps else ue.dead_periods + 1
            audible = [site for site in np.argsort(-gains).tolist() if site != ue.site and gains[site]]
            neighbours = {site: float(scan_bps[row, site]) for site in audible[: self._neighbours]}
            link = Link(f"car-{number}", ue.site, ue.rnti, ue.periods, rate_bps, neighbours, *motions[row])
            self.report.links.append(link)

    def _carry_on(self, ue: _Ue, gains: Reals, commanded: int | None) -> None:
        ue.periods, ue.share, best = ue.periods + 1, 1.0, int(gains.argmax())
        if commanded is not None:
            draw = self._rng.random()
            if draw >= self._fail_share:
                self._move(ue, commanded)
            elif draw < self._fail_share / 2:
                self._move(ue, ue.site, after_failure=True)
        elif ue.dead_periods >= _DEAD_PERIODS and gains[best] and not gains[ue.site]:
            self._move(ue, best, after_failure=True)
        elif self._own_handovers and gains[best] > _A3_RATIO * gains[ue.site]:
            self._move(ue, best)

    def _move(self, ue: _Ue, site: int, *, after_failure: bool = False) -> None:
        self.report.events.append((ue.site, ue.rnti, "ue_rem"))
        ue.site, ue.rnti, ue.dead_periods = site, self._admit(site), 0
        ue.periods, ue.share = 0 if after_failure else ue.periods, 1 - self._turn.handover_cost

    def _admit(self, site: int) -> int:
        rnti = next(self._rntis[site])
        self.report.events.append((site, rnti, "ue_create"))
        return rnti
