"""OCUDU's life cycle of a UE, over the simulator's network, which decides what each link can do.

    a vehicle connects     a new context: an index in the CU, and an RNTI on its cell
    a handover is asked    the target prepares a second context, which is idle until the UE arrives
    it succeeds            the source's context goes at once
    it fails               the target's context goes after 3 s and the source's after 7 s
    the target refuses     nothing moves, and every later handover of that context is ignored
    the link fails         the context stays for 4 s
    the UE is back         under a third context; the log links it to the old one only if it came in time
    a trip ends            the UE drives out of range, which is a link failure, or idles for 120 s

A context that the UE has left is listed with no rate and its last backlog, once more after its removal too.
"""

import math
from dataclasses import dataclass, field, replace
from itertools import count, cycle
from typing import Literal

import numpy as np

from uactl.core.config import check_number
from uactl_sim.arrays import Flags, Indices, Reals
from uactl_sim.policies import Rule, Turn
from uactl_sim.setting import Setting
from uactl_sim.world.radio import NO_CELL

GPS_ERROR_M = 2.0
"""The standard deviation of a fix, on each axis."""

_RNTIS = range(0x4601, 0xFFF0)
_INDICES = range(8192)
_TARGET_WAITS_S, _SOURCE_WAITS_S, _DEAD_LINK_STAYS_S, _IDLE_STAYS_S = 3.0, 7.0, 4.0, 120.0
_UE_TRIES_FOR_S = 5.0  # T304 and T311; after them a UE forgets its context, and connects as a stranger
_IDLING_SHARE = 0.2  # of the trips that end

Kind = Literal[
    "attached",
    "prepared",
    "arrived",
    "timed out",
    "reestablishing",
    "cancelled",
    "reestablished",
    "removed",
    "refused",
    "ignored",
]


@dataclass(slots=True, eq=False)
class Context:
    """A UE as one cell knows it. `vehicle` is the truth, which a RAN's feeds do not give."""

    index: int
    site: int
    rnti: int
    vehicle: str
    ngap_id: int
    """The core network's id of the connection, which handovers and re-establishments keep."""
    rate_bps: float = 0.0
    backlogged: bool = False
    removal_s: float = math.inf
    resumable_until_s: float = math.inf
    target: "Context | None" = None
    stuck: bool = False


@dataclass(frozen=True, slots=True)
class Event:
    """`other` is the handover's target, or the context under which the UE has re-established."""

    kind: Kind
    context: Context
    other: Context | None = None


@dataclass(frozen=True, slots=True)
class Vehicle:
    """Its fix is that of the period's end. `context` is the last that it used, whether or not that lives."""

    name: str
    x_m: float
    y_m: float
    speed_mps: float
    heading_deg: float
    context: Context | None
    rsrp_dbm: dict[int, float] | None
    """Its measurement report, strongest site first. None while it has no connection."""

    def neighbours(self, most: int) -> list[int]:
        """The strongest sites that it reports beside its own."""
        return [site for site in self.rsrp_dbm or () if self.context and site != self.context.site][:most]


@dataclass(frozen=True, slots=True)
class Report:
    """One period. `contexts` are all that the cells list, those just `created` and `removed` among them."""

    vehicles: list[Vehicle] = field(default_factory=list)
    contexts: list[Context] = field(default_factory=list)
    created: list[Context] = field(default_factory=list)
    removed: list[Context] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)


def vehicle_name(number: int) -> str:
    return f"car-{number}"


def first_ngap_id(vehicle: str) -> int:
    """The id of a vehicle's first connection, which an operator could look up and put in a config."""
    return 101 + int(vehicle.removeprefix("car-"))


class Gnb(Rule):
    """A gNB with a DU for each site. It hands over on command, and by `own_rule` if it has one.

    `fail_share` of all handovers fail whatever the signal: half are refused, and half are lost on the air.
    """

    def __init__(
        self, sites: int, setting: Setting, *, fail_share: float = 0.02, own_rule: Rule | None = None
    ) -> None:
        self.sites, self.report = sites, Report()
        self._setting, self._own_rule = setting, own_rule
        self._fail_share = check_number("fail_share", fail_share, 0, 1)
        self._rng = np.random.default_rng(setting.seed)
        self._rntis = [cycle(_RNTIS) for _ in range(sites)]
        self._indices, self._later_ngap_ids = cycle(_INDICES), count(2**31)
        self._contexts: dict[tuple[int, int], Context] = {}  # by site and RNTI
        self._used: dict[str, Context] = {}  # by each vehicle on the road
        self._commands: dict[Context, int] = {}
        self._now_s = 0.0

    def command(self, site: int, rnti: int, target: int) -> str | None:
        """Hand a UE over as the next period begins, or say why not."""
        if (site, rnti) not in self._contexts:
            return "no such UE"
        if not 0 <= target < self.sites or target == site:
            return "no such target cell"
        self._commands.setdefault(self._contexts[site, rnti], target)
        return None

    def context_of(self, ngap_id: int) -> Context | None:
        return next((it for it in self._used.values() if it.ngap_id == ngap_id), None)

    def choose(self, turn: Turn) -> Indices:
        self._turn, self.report = turn, Report()
        for known in self._contexts.values():
            known.rate_bps = 0.0
        self._names = list(map(vehicle_name, turn.period.traffic.vehicles.tolist()))
        self._end_trips()
        self._run_timers()
        rows: dict[Context, int] = {}
        for row in np.flatnonzero(turn.serving != NO_CELL).tolist():
            context = self._used.get(self._names[row])
            if context is None or context.removal_s < math.inf:
                context = self._connect(self._names[row], int(turn.serving[row]))
            rows[context] = row
        commands, self._commands = self._commands, {}
        if self._own_rule:
            wanted = self._own_rule.choose(turn).tolist()
            commands = {
                it: wanted[row] for it, row in rows.items() if wanted[row] not in (it.site, NO_CELL)
            } | commands
        cells = turn.serving.copy()
        for context, site in commands.items():
            if self._prepare(context, site) and context in rows:
                cells[rows[context]] = site
                if self._rng.random() < self._fail_share / (2 - self._fail_share):  # of those not refused
                    self._deafen(rows[context], site)
        return cells

    def hear(self, cells: Indices, rates_bps: Reals, handovers: Flags) -> None:
        self._now_s += self._setting.period_s
        serving = self._turn.network.serving
        for row, name in enumerate(self._names):
            if cells[row] != NO_CELL:
                self._follow(self._used[name], serving[row] != NO_CELL, float(rates_bps[row]))
        self.report.contexts.extend([*self._contexts.values(), *self.report.removed])
        self.report.vehicles.extend(self._vehicles())

    def _end_trips(self) -> None:
        for name in [name for name in self._used if name not in self._names]:
            context = self._used.pop(name)
            if context.removal_s == math.inf:
                context.backlogged = self._rng.random() >= _IDLING_SHARE
                context.removal_s = self._now_s + (
                    _DEAD_LINK_STAYS_S if context.backlogged else _IDLE_STAYS_S
                )

    def _run_timers(self) -> None:
        for context in list(self._contexts.values()):
            if self._is_due(context) or (context.target and self._is_due(context.target)):
                self._give_up(context, "timed out")
            if self._is_due(context):
                self._remove(context)

    def _connect(self, name: str, site: int) -> Context:
        old = self._used.get(name)
        if old and not self._is_due(old) and self._now_s < old.resumable_until_s:
            new = self._create(site, name, old.ngap_id)
            self.report.events.append(Event("reestablishing", old, new))
            self._give_up(old, "cancelled")
            self.report.events.append(Event("reestablished", old, new))
            self._remove(old)
        else:
            new = self._create(site, name, next(self._later_ngap_ids) if old else first_ngap_id(name))
            self.report.events.append(Event("attached", new))
        self._used[name] = new
        return new

    def _prepare(self, context: Context, site: int) -> bool:
        """Whether the UE is sent its handover command."""
        if context in self.report.removed:
            return False
        if context.stuck or context.target:
            self.report.events.append(Event("ignored", context))
            return False
        if self._rng.random() < self._fail_share / 2:
            context.stuck = True
            self.report.events.append(
                Event("refused", context, replace(context, index=next(self._indices), site=site))
            )
            return False
        context.target = self._create(site, context.vehicle, context.ngap_id)
        context.target.removal_s = self._now_s + _TARGET_WAITS_S
        context.removal_s = min(context.removal_s, self._now_s + _SOURCE_WAITS_S)
        context.resumable_until_s = min(context.resumable_until_s, self._now_s + _UE_TRIES_FOR_S)
        self.report.events.append(Event("prepared", context, context.target))
        return True

    def _deafen(self, row: int, site: int) -> None:
        """In this gNB's network alone, the site cannot hear the vehicle for this period."""
        network = self._turn.network
        usable = network.coverage.usable.copy()
        usable[row, site] = False
        network.coverage = replace(network.coverage, usable=usable)

    def _follow(self, context: Context, connected: bool, rate_bps: float) -> None:
        """Take in the period of a UE that began it with a link."""
        if connected and context.target:
            source, context = context, context.target
            source.target, context.removal_s, self._used[context.vehicle] = None, math.inf, context
            self.report.events.append(Event("arrived", source, context))
            self._remove(source)
        elif context in self.report.created:
            rate_bps *= self._rng.uniform(0.2, 1)  # It came part of the way through the cell's period.
        context.rate_bps, context.backlogged = rate_bps, True
        if not connected and not context.target:
            context.removal_s = self._now_s + _DEAD_LINK_STAYS_S

    def _create(self, site: int, vehicle: str, ngap_id: int) -> Context:
        context = Context(next(self._indices), site, next(self._rntis[site]), vehicle, ngap_id)
        self._contexts[site, context.rnti] = context
        self.report.created.append(context)
        return context

    def _is_due(self, context: Context) -> bool:
        return round(context.removal_s - self._now_s, 6) <= 0

    def _give_up(self, context: Context, kind: Kind) -> None:
        """End the context's handover, if one is under way."""
        if target := context.target:
            self.report.events.append(Event(kind, context, target))
            context.target = None
            self._remove(target)

    def _remove(self, context: Context) -> None:
        if self._contexts.pop((context.site, context.rnti), None):
            self.report.removed.append(context)
            self.report.events.append(Event("removed", context))

    def _vehicles(self) -> list[Vehicle]:
        traffic, network = self._turn.period.traffic, self._turn.network
        # The simulator has each vehicle where it is in the middle of the period.
        ahead_m, heading = traffic.speed_mps * self._setting.period_s / 2, np.radians(traffic.heading_deg)
        x_m = self._rng.normal(traffic.x_m + ahead_m * np.sin(heading), GPS_ERROR_M)
        y_m = self._rng.normal(traffic.y_m + ahead_m * np.cos(heading), GPS_ERROR_M)
        fixes = np.column_stack([x_m, y_m, traffic.speed_mps, traffic.heading_deg % 360]).tolist()
        # What is measured in this period is a period old when the next is decided.
        sent, rsrp_dbm = network.reports(age=0)
        reports = [_strongest_first(it) if sent[row] else None for row, it in enumerate(rsrp_dbm.tolist())]
        return [
            Vehicle(name, x, y, speed, course, self._used.get(name), report)
            for name, (x, y, speed, course), report in zip(self._names, fixes, reports, strict=True)
        ]


def _strongest_first(rsrp_dbm: list[float]) -> dict[int, float]:
    heard = [(site, dbm) for site, dbm in enumerate(rsrp_dbm) if not math.isnan(dbm)]
    return dict(sorted(heard, key=lambda it: -it[1]))
