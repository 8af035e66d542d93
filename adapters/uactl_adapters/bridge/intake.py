"""Events, sorted to their vehicles. Whatever cannot be believed is counted against its feed and dropped."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

from uactl.core.config import Cell
from uactl.core.geo import Origin
from uactl_adapters.bridge.clocks import Clock
from uactl_adapters.bridge.config import MAX_VEHICLES, KnownVehicle, Plan
from uactl_adapters.bridge.health import Health
from uactl_adapters.bridge.identity import Identities, Link
from uactl_adapters.bridge.messages import Arrival
from uactl_adapters.bridge.signals import NOISE_DBM, Report
from uactl_adapters.bridge.ues import MAX_UES, Ue, Ues
from uactl_adapters.bridge.vehicles import Position, Vehicle
from uactl_adapters.model import (
    Attachment,
    Event,
    Fix,
    Measurement,
    MeasurementReport,
    Mobility,
    MobilityKind,
    Release,
    Restart,
    Trouble,
    UeIds,
)

_LATE_PERIODS = 1.5
_MAX_OF_MAX_RATE = 2  # the controller clamps a rate a little too high; this much is a corrupt value
_MAX_DISTANCE_M = 200_000
_MAX_SNR_DB = 80
_LEAST_RSRP_DBM = -156  # NR's code for anything lower says that the cell was not heard


class _Dropped(Exception):
    """Its arguments are the counter's name and the reason."""


@dataclass(frozen=True, slots=True)
class Step:
    """A step of a vehicle's handover, short of its arrival. A console's reply may name no vehicle."""

    kind: MobilityKind
    vehicle: Vehicle | None
    target: str | None
    detail: str


@dataclass(slots=True)
class _Snrs:
    """One vehicle's SNRs in one frame, as signals."""

    time_s: float
    serving: str | None = None
    dbm: dict[str, float] = field(default_factory=dict)


class Intake:
    def __init__(self, plan: Plan) -> None:
        config = self._config = plan.controller
        self.feeds = {name: Health(config.period_s) for name in plan.feeds}
        self.ues = Ues(config.period_s, self.feeds)
        self.identities = Identities(config.period_s, self.ues)
        self.vehicles: dict[str, Vehicle] = {}
        self.counts: Counter[str] = Counter()
        self.news: list[Step | Link] = []
        """What logs have said of handovers since the last tick, in order."""
        self._cells = {name: site.id for site in plan.sites for name in site.names}
        self._clocks: dict[tuple[str, str | None], Clock] = defaultdict(Clock)
        self._snrs: dict[Vehicle, _Snrs] = {}
        self._scanning: set[str] = set()  # the feeds that give neighbours' SNRs
        self._has_rsrp = self._has_rates = False
        self._origin = None
        if config.origin_lat is not None and config.origin_lon is not None:
            self._origin = Origin(config.origin_lat, config.origin_lon)
        for known in plan.vehicles:
            self._add_known(known)

    def take(self, arrival: Arrival) -> None:
        feed, now_s = arrival.feed, arrival.time_s
        self.feeds[feed].take(arrival)
        for link in arrival.events:
            if isinstance(link, Measurement):
                self._has_rates |= not link.probe
                if link.probe and link.snr_db is not None:
                    self._scanning.add(feed)
        for event in arrival.events:
            try:
                self._event(event, feed, now_s)
            except _Dropped as dropped:
                self.feeds[feed].complain(now_s, *dropped.args)
        for vehicle, snrs in self._snrs.items():
            if not self._has_rsrp:
                vehicle.signals.add(
                    Report(snrs.time_s, snrs.dbm), snrs.serving, feed, now_s, self._config.period_s
                )
        self._snrs.clear()

    def metres(self, place: Cell | KnownVehicle) -> tuple[float | None, float | None]:
        if self._origin and place.lat is not None and place.lon is not None:
            return self._origin.to_metres(place.lat, place.lon)
        return place.x_m, place.y_m

    def _event(self, event: Event, feed: str, now_s: float) -> None:
        match event:
            case Fix():
                self._fix(event, feed, now_s)
            case Measurement():
                self._measurement(event, feed, now_s)
            case MeasurementReport(cell=None, vehicle=None) | UeIds(cell=None):
                self.counts["without a cell"] += 1  # A log that was joined late has yet to name it.
            case MeasurementReport():
                self._report(event, feed, now_s)
            case Mobility():
                self._mobility(event, feed, now_s)
            case UeIds():
                self._ids(event, feed, now_s)
            case Release(cell, ue):
                self.ues.release(cell and self._cell(cell), ue, feed, now_s)
            case Attachment(vehicle, cell, ue):
                self.identities.claim(self._cell(cell), ue, self._vehicle(vehicle, now_s).name, now_s)
            case Restart(cell):
                self.ues.restart(cell and self._cell(cell), feed, now_s)
            case Trouble("back"):  # Its sender may have started afresh, and its clock too.
                for clocks in (self._clocks, *(it.clocks for it in self.vehicles.values())):
                    for key in [key for key in clocks if key[0] == feed]:
                        del clocks[key]

    def _add_known(self, known: KnownVehicle) -> None:
        x_m, y_m = self.metres(known)
        if x_m is None and known.ue is None:
            return
        vehicle = self.vehicles[known.id] = Vehicle(known.id, -math.inf, math.inf)
        if x_m is not None and y_m is not None:
            vehicle.fixed, vehicle.position = True, Position(0, x_m, y_m)
        if known.ue is not None:
            vehicle.starts_as = (self._cell(known.cell), known.ue)
            self.identities.claim(*vehicle.starts_as, known.id)

    def _fix(self, fix: Fix, feed: str, now_s: float) -> None:
        if self._origin is None:
            raise _Dropped("unusable", "positions in degrees need the controller's origin_lat and origin_lon")
        x_m, y_m = self._origin.to_metres(fix.lat, fix.lon)
        if math.hypot(x_m, y_m) > _MAX_DISTANCE_M:
            raise _Dropped("implausible", f"{fix.lat:.4f}, {fix.lon:.4f} is far from the controller's origin")
        vehicle = self._vehicle(fix.vehicle or feed, now_s)
        time_s = vehicle.clocks[feed, None].local(fix.time_s, now_s)
        vehicle.move_to(Position(time_s, x_m, y_m, fix.speed_mps, fix.heading_deg))

    def _measurement(self, link: Measurement, feed: str, now_s: float) -> None:
        cell, reward_bps = self._cell(link.cell), link.reward_bps
        named = self._vehicle(link.vehicle, now_s) if link.vehicle or link.probe else None
        time_s = self._in_time((named.clocks if named else self._clocks)[feed, cell], link.time_s, now_s)
        vehicle = named
        if not link.probe:
            ue = self._served(cell, link.ue, named, feed, now_s)
            ue.carry(link.rate_bps or reward_bps, now_s)
            vehicle = ue.vehicle if named in (None, ue.vehicle) else None
        if (sender := named or vehicle) and self._take_snr(sender, link, cell, feed, time_s):
            return
        window = vehicle.window if vehicle and time_s > vehicle.window.opened_s else None
        if window and not link.probe:
            window.heard = True
        if reward_bps is None:
            self.counts["idle"] += 1
        elif reward_bps > _MAX_OF_MAX_RATE * self._config.max_rate_bps:
            raise _Dropped(
                "implausible", f"{reward_bps:.4g} bit/s is far above the controller's max_rate_bps"
            )
        elif window:
            (window.probes[cell] if link.probe else window.served).add(reward_bps)

    def _take_snr(self, vehicle: Vehicle, link: Measurement, cell: str, feed: str, time_s: float) -> bool:
        """Take an SNR as a signal, and say whether that is all that the measurement is good for.

        A base station's SNR of a UE that it serves is held level by power control. It is a signal only if it
        was measured as the neighbours' are: by the same feed, or by a bare receiver, which knows of no UE.
        """
        alike = feed in self._scanning or (bool(self._scanning) and link.ue is None)
        if link.snr_db is None or not (link.probe or alike):
            return False
        if self._has_rsrp:  # The two are on different scales, and the controller has one map.
            self.counts["SNRs ignored"] += link.probe
        else:
            snrs = self._snrs.setdefault(vehicle, _Snrs(time_s))
            snrs.serving = snrs.serving if link.probe else cell
            if link.probe or cell not in snrs.dbm:
                snrs.dbm[cell] = NOISE_DBM + min(max(link.snr_db, -_MAX_SNR_DB), _MAX_SNR_DB)
        # It remains a probe for policies that need probes, and where there is no served rate to mix it with.
        return link.probe and self._has_rates and self._config.policy == "pooled"

    def _report(self, report: MeasurementReport, feed: str, now_s: float) -> None:
        named = self._vehicle(report.vehicle, now_s) if report.vehicle else None
        cell = None if named and report.cell is None else self._cell(report.cell)
        clocks = named.clocks if named else self._clocks
        time_s = self._in_time(clocks[feed, ""], report.time_s, now_s)
        if report.time_s is not None:
            time_s -= clocks[feed, ""].lag_s(clocks.values(), self._config.period_s)
        if named and not (cell and report.ue):  # Its UE may go by a name that only another feed knows.
            signals, named.reported_cell = named.signals, cell or named.reported_cell
        else:
            ue = self._served(self._cell(cell), report.ue, named, feed, now_s)
            ue.alive_s = ue.alive_s if ue.failing else now_s
            signals = (named or ue.vehicle or ue).signals
        self._has_rsrp = True
        signals.add(Report(time_s, self._known(report.rsrp_dbm)), cell, feed, now_s, self._config.period_s)

    def _known(self, rsrp_dbm: Mapping[str, float]) -> dict[str, float]:
        """A UE also hears other networks' cells, which is no fault of the feed's."""
        known = {self._cells[name]: float(dbm) for name, dbm in rsrp_dbm.items() if name in self._cells}
        self.counts["foreign cells"] += len(rsrp_dbm) - len(known)
        return {cell: dbm for cell, dbm in known.items() if dbm >= _LEAST_RSRP_DBM}

    def _mobility(self, step: Mobility, feed: str, now_s: float) -> None:
        old = self.ues.find(self._cells.get(step.cell or "", ""), step.ue or "")
        vehicle, target = old.vehicle if old else None, self._cells.get(step.target_cell or "")
        if step.kind in ("succeeded", "reestablished"):
            new = self._logged(step.target_cell, step.target_ue, feed, now_s, afresh=True)
            new.reserved = False
            self.ues.linking.add(feed)
            if old and old is not new and not old.successor:
                vehicle = self.identities.succeed(old, new, feed, now_s)
            if vehicle and vehicle.ue is new:
                self._tell(Link(vehicle, new, reestablished=step.kind == "reestablished"))
            return
        if step.kind == "prepared":
            self._logged(step.target_cell, step.target_ue, feed, now_s, afresh=True).reserved = True
            self.ues.linking.add(feed)
        if old and not old.released and step.kind in ("prepared", "failed"):
            old.logged_by = feed
            old.feeds.add(feed)
        if vehicle or step.ue is None:
            self._tell(Step(step.kind, vehicle, target, step.detail))

    def _tell(self, news: Step | Link) -> None:
        if len(self.news) >= MAX_UES:
            raise _Dropped("flooding", f"more than {MAX_UES} steps of handovers at once")
        self.news.append(news)

    def _ids(self, ids: UeIds, feed: str, now_s: float) -> None:
        ue = self._logged(ids.cell, ids.ue, feed, now_s)
        ue.f1ap_id = ue.f1ap_id if ids.f1ap_id is None else ids.f1ap_id
        ue.amf_ue_ngap_id = ue.amf_ue_ngap_id if ids.amf_ue_ngap_id is None else ids.amf_ue_ngap_id

    def _logged(
        self, cell: str | None, name: str | None, feed: str, now_s: float, afresh: bool = False
    ) -> Ue:
        if name is None:
            raise _Dropped("unusable", "a handover names no UE on its target")
        ue = self._hear(self._cell(cell), name, feed, now_s, afresh)
        if ue.logged_by not in self.ues.linking:
            ue.logged_by = feed
        return ue

    def _served(self, cell: str, name: str | None, named: Vehicle | None, feed: str, now_s: float) -> Ue:
        """Note that a UE is on this cell, and that it is the `named` vehicle."""
        ue = self._hear(cell, name or (named.name if named else ""), feed, now_s)
        if named:
            ue.named = True
            self.identities.claim(cell, ue.name, named.name, now_s)
        return ue

    def _hear(self, cell: str, name: str, feed: str, now_s: float, afresh: bool = False) -> Ue:
        if ue := self.ues.hear(cell, name, feed, now_s, afresh=afresh):
            return ue
        raise _Dropped("flooding", f"more than {MAX_UES} UEs")

    def _in_time(self, clock: Clock, stamp_s: float | None, now_s: float) -> float:
        time_s = clock.local(stamp_s, now_s)
        if now_s - time_s > _LATE_PERIODS * self._config.period_s:
            raise _Dropped("late", f"a measurement was {now_s - time_s:.1f} s old")
        return time_s

    def _cell(self, name: str | None) -> str:
        if name not in self._cells or name is None:
            raise _Dropped("unusable", f"no cell in the config has the id, pci or e2_node {name!r}")
        return self._cells[name]

    def _vehicle(self, name: str | None, now_s: float) -> Vehicle:
        if name is None:
            raise _Dropped("unusable", "a probe or an attachment names no vehicle")
        if name not in self.vehicles:
            if len(self.vehicles) >= MAX_VEHICLES:
                raise _Dropped("flooding", f"more than {MAX_VEHICLES} vehicles")
            self.vehicles[name] = Vehicle(name, now_s, now_s)
        vehicle = self.vehicles[name]
        vehicle.heard_s = max(vehicle.heard_s, now_s)
        return vehicle
