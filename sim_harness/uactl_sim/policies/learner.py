"""A controller as a policy in the experiment. It never sees the world's gains."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from uactl import Config, Estimates, InvalidInput, Verbs
from uactl.core.config import check_number, check_whole
from uactl_sim.arrays import Flags, Indices, Reals
from uactl_sim.policies.rule import Rule, Turn
from uactl_sim.scene import Scene
from uactl_sim.setting import MAX_REPORT_AGE, Setting
from uactl_sim.world.network import Network
from uactl_sim.world.period import Traffic

_TOP_BITS_PER_HZ = 16


def config_for(scene: Scene, setting: Setting, policy: str, /, **keys: Any) -> Config:
    """A controller's config for a world. `keys` override any of it."""
    table = {
        "cells": [{"id": cell.id, "x_m": cell.x_m, "y_m": cell.y_m} for cell in scene.cells],
        "policy": policy,
        "seed": setting.seed,
        "max_rate_bps": _TOP_BITS_PER_HZ * setting.bandwidth_hz,
        "handover_cost": setting.handover_cost,
        "period_s": setting.period_s,
        "origin_lat": scene.origin_lat,
        "origin_lon": scene.origin_lon,
    }
    return Config.from_dict(table | keys)


@dataclass(frozen=True, slots=True)
class Faults:
    """What goes wrong between the vehicles and the controller.

    `gps_error_m` is the standard deviation on each axis, drawn afresh each period. Each pilot rate and data
    rate is lost with chance `lost_share`, or else comes `late_periods` late with chance `late_share`.
    """

    gps_error_m: float = 0.0
    lost_share: float = 0.0
    late_share: float = 0.0
    late_periods: int = 3

    def __post_init__(self) -> None:
        check_number("gps_error_m", self.gps_error_m, 0, 1e4)
        check_number("lost_share", self.lost_share, 0, 1)
        check_number("late_share", self.late_share, 0, 1)
        check_whole("late_periods", self.late_periods, 1, 1000)


class Probing(NamedTuple):
    """How one period's estimates compare with the true pilot rates, summed over the vehicles."""

    ruled_out: float  # each vehicle adds the share of the cells that were not competitive
    in_reach: int  # vehicles that some site can hear
    best_ruled_out: int
    regret_bps: float


class Learner(Rule):
    """Drives `controller`, in process or remote, through the batch verbs. Its cells must be `site_ids`.

    It gets positions, serving cells and its own data rates. By default it also gets pilot rates (`probes`) in
    the paper's network, and measurement `reports` in the others. `report_age` overrides the world's, and
    `probes_anywhere` grants pilots in a network that has none.
    """

    def __init__(
        self,
        controller: Verbs,
        site_ids: Sequence[str],
        *,
        probes: bool = True,
        faults: Faults | None = None,
        seed: int = 0,
        reports: bool | None = None,
        report_age: int | None = None,
        position: bool = True,
        probes_anywhere: bool = False,
    ) -> None:
        for name, switch in {"probes": probes, "reports": reports, "position": position}.items():
            if not isinstance(switch, bool | None):
                raise InvalidInput(name, f"must be true or false, not {switch!r:.60}")
        if report_age is not None:
            check_whole("report_age", report_age, 0, MAX_REPORT_AGE)
        if reports is False and not position:
            raise InvalidInput("position", "can be false only with measurement reports")
        self.controller = controller
        self.scores_probes = True  # whether to fill `probing`, which takes a scan of every link
        self.probing: list[Probing] = []
        self._site_ids = tuple(site_ids)
        self._site_of = {site: index for index, site in enumerate(site_ids)}
        self._probes, self._faults, self._position = probes, faults or Faults(), position
        self._probes_anywhere = probes_anywhere
        self._reports, self._report_age = reports if position else True, report_age
        self._gps_rng, self._reward_rng = Setting(seed).stream("gps"), Setting(seed).stream("rewards")
        self._period = 0
        self._present: list[str] = []
        self._fixes: deque[Traffic] = deque(maxlen=MAX_REPORT_AGE + 1)  # as GPS had it, newest first
        self._asked: Indices = np.empty(0, np.int64)  # the rows that have this period's tickets
        self._tickets: Indices = np.empty(0, np.int64)
        self._held: deque[tuple[int, Callable[[], object]]] = deque()

    def choose(self, turn: Turn) -> Indices:
        network, traffic = turn.network, turn.period.traffic
        in_paper = network.setting.network == "paper"
        self._period += 1
        self._deliver_held(until=self._period)
        self._keep_only([f"car-{number}" for number in traffic.vehicles.tolist()])
        self._fixes.appendleft(self._with_gps_error(traffic))
        answerable = network.connected
        if not in_paper if self._reports is None else self._reports:
            reported = self._measure(network)
            answerable = answerable if self._position else reported

        cells, self._asked = turn.serving.copy(), np.flatnonzero(answerable)
        if not len(self._asked):
            self.probing += [Probing(0, 0, 0, 0)] * self.scores_probes
            return cells
        # In the paper's network a vehicle is always where it was sent, so there is nothing to tell.
        serving: dict[str, Any] = {} if in_paper else {"serving": self._names(cells[self._asked])}
        estimates = self.controller.estimate_batch(
            self._vehicles(self._asked), **self._contexts(self._fixes[0], self._asked), **serving
        )
        if sorted(estimates.cells) != sorted(self._site_ids):
            raise InvalidInput("cells", f"the controller's must be the scene's: {', '.join(self._site_ids)}")
        self._tickets = estimates.tickets
        probes = self._probes and (in_paper or self._probes_anywhere)
        if probes or self.scores_probes:
            self._probe(turn, estimates, send=probes)
        cells[self._asked] = self._sites(self.controller.associate_batch(self._tickets).cells)
        return cells

    def hear(self, cells: Indices, rates_bps: Reals, handovers: Flags) -> None:
        if len(rows := self._asked):
            self._send(self._report, self._tickets, cells[rows], rates_bps[rows], handovers[rows])

    def finish(self) -> None:
        """Leave the controller with its map alone, fit to save or to run again."""
        self._deliver_held(until=self._period + self._faults.late_periods)
        self._keep_only([])

    def _measure(self, network: Network) -> Flags:
        """Pass on each report with the time and place at which it was taken, and say who had one."""
        age = network.setting.report_age if self._report_age is None else self._report_age
        sent, rsrp_dbm = network.reports(age)
        if len(rows := np.flatnonzero(sent)):
            then = self._fixes[age]
            contexts = self._contexts(then, then.vehicles.searchsorted(self._fixes[0].vehicles[rows]))
            self.controller.measure_batch(
                self._vehicles(rows), rsrp_dbm[rows], cells=self._site_ids, **contexts
            )
        return sent

    def _probe(self, turn: Turn, estimates: Estimates, send: bool) -> None:
        pilots_bps = turn.radio.scan(turn.period.gain, turn.serving) * turn.network.coverage.usable
        pilots_bps = pilots_bps[self._asked]
        probed = self._sites(estimates.probe_cells)
        probed_bps = pilots_bps[np.arange(len(probed)), probed]
        if send:
            self._send(self._update, self._tickets, probed, probed_bps)
        if self.scores_probes:
            competitive = estimates.competitive[:, np.argsort(self._sites(estimates.cells))]
            self.probing.append(_judge(competitive, pilots_bps, probed_bps))

    def _with_gps_error(self, traffic: Traffic) -> Traffic:
        if not self._faults.gps_error_m:
            return traffic
        x_m, y_m = self._gps_rng.normal([traffic.x_m, traffic.y_m], self._faults.gps_error_m)
        return replace(traffic, x_m=x_m, y_m=y_m)

    def _contexts(self, fixes: Traffic, rows: Indices) -> dict[str, Any]:
        columns = ("x_m", "y_m", "speed_mps", "heading_deg") if self._position else ()
        return {"time_s": fixes.time_s, **{name: getattr(fixes, name)[rows] for name in columns}}

    def _vehicles(self, rows: Indices) -> list[str]:
        return [self._present[row] for row in rows.tolist()]

    def _keep_only(self, vehicles: list[str]) -> None:
        if vehicles != self._present:
            for vehicle in sorted(set(self._present).difference(vehicles)):
                self.controller.leave(vehicle)
            self._present = vehicles

    def _send(self, verb: Callable[..., None], *columns: Any) -> None:
        """Pass rewards on, but for those that the faults lose or hold back."""
        faults = self._faults
        if not faults.lost_share and not faults.late_share:
            verb(*columns)
            return
        loss, delay = self._reward_rng.random((2, len(columns[0])))
        kept, late = loss >= faults.lost_share, delay < faults.late_share
        if np.any(kept & ~late):
            verb(*(column[kept & ~late] for column in columns))
        if np.any(kept & late):
            due = self._period + faults.late_periods
            self._held.append((due, partial(verb, *(column[kept & late] for column in columns))))

    def _deliver_held(self, until: int) -> None:
        while self._held and self._held[0][0] <= until:
            self._held.popleft()[1]()

    def _update(self, tickets: Indices, sites: Indices, rates_bps: Reals) -> None:
        self.controller.update_batch(tickets, self._names(sites), rates_bps)

    def _report(self, tickets: Indices, sites: Indices, rates_bps: Reals, handovers: Flags) -> None:
        self.controller.report_batch(tickets, self._names(sites), rates_bps, handover=handovers)

    def _sites(self, names: Sequence[str]) -> Indices:
        return np.array([self._site_of[name] for name in names], np.int64)

    def _names(self, sites: Indices) -> list[str]:
        return [self._site_ids[site] for site in sites.tolist()]


def _judge(competitive: Flags, pilots_bps: Reals, probed_bps: Reals) -> Probing:
    best_bps = pilots_bps.max(axis=1)
    return Probing(
        ruled_out=len(competitive) - np.count_nonzero(competitive) / competitive.shape[1],
        in_reach=int(np.count_nonzero(best_bps)),
        best_ruled_out=int(np.count_nonzero((pilots_bps * competitive).max(axis=1) < best_bps)),
        regret_bps=float(best_bps.sum() - probed_bps.sum()),
    )
