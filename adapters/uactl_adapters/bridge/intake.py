"""Events, sorted to their vehicles. Whatever cannot be believed is counted against its feed and dropped."""

import math
from collections import Counter, defaultdict

from uactl.core.geo import Origin
from uactl_adapters.bridge.clocks import Clock
from uactl_adapters.bridge.config import MAX_VEHICLES, KnownVehicle, Plan
from uactl_adapters.bridge.health import Health
from uactl_adapters.bridge.identity import MAX_UES, Identities
from uactl_adapters.bridge.messages import Arrival
from uactl_adapters.bridge.vehicles import Position, Vehicle
from uactl_adapters.model import Attachment, Fix, Measurement, Release

_LATE_PERIODS = 1.5
_MAX_OF_MAX_RATE = 2  # the controller clamps a rate a little too high; this much is a corrupt value
_MAX_DISTANCE_M = 200_000


class _Dropped(Exception):
    """Its arguments are the counter's name and the reason."""


class Intake:
    def __init__(self, plan: Plan) -> None:
        config = self._config = plan.controller
        self.feeds = {name: Health(config.period_s) for name in plan.feeds}
        self.identities = Identities(config.period_s, self.feeds)
        self.vehicles: dict[str, Vehicle] = {}
        self.counts: Counter[str] = Counter()
        self._cells = {name: site.id for site in plan.sites for name in site.names}
        self._clocks: dict[tuple[str, str | None], Clock] = defaultdict(Clock)
        self._origin = None
        if config.origin_lat is not None and config.origin_lon is not None:
            self._origin = Origin(config.origin_lat, config.origin_lon)
        for known in plan.vehicles:
            self._add_known(known)

    def take(self, arrival: Arrival) -> None:
        feed, now_s = arrival.feed, arrival.time_s
        self.feeds[feed].take(arrival)
        for event in arrival.events:
            try:
                match event:
                    case Fix():
                        self._fix(event, feed, now_s)
                    case Measurement():
                        self._measurement(event, feed, now_s)
                    case Release(cell, ue):
                        self.identities.release(cell and self._cell(cell), ue, feed)
                    case Attachment(vehicle, cell, ue):
                        self.identities.claim(self._cell(cell), ue, self._vehicle(vehicle, now_s).name, now_s)
            except _Dropped as dropped:
                self.feeds[feed].complain(now_s, *dropped.args)

    def _add_known(self, known: KnownVehicle) -> None:
        x_m, y_m = known.x_m, known.y_m
        if self._origin and known.lat is not None and known.lon is not None:
            x_m, y_m = self._origin.to_metres(known.lat, known.lon)
        if x_m is not None and y_m is not None:
            self.vehicles[known.id] = Vehicle(known.id, -math.inf, math.inf, True, Position(0, x_m, y_m))
        if known.ue is not None:
            self.identities.claim(self._cell(known.cell), known.ue, known.id)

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
        time_s = (named.clocks if named else self._clocks)[feed, cell].local(link.time_s, now_s)
        if now_s - time_s > _LATE_PERIODS * self._config.period_s:
            raise _Dropped("late", f"a measurement was {now_s - time_s:.1f} s old")
        vehicle = named if link.probe else self._served(link, cell, named, feed, now_s)
        current = vehicle is not None and time_s > vehicle.window.opened_s
        if vehicle and current and not link.probe:
            vehicle.window.heard = True
        if reward_bps is None:
            self.counts["idle"] += 1
        elif reward_bps > _MAX_OF_MAX_RATE * self._config.max_rate_bps:
            raise _Dropped(
                "implausible", f"{reward_bps:.4g} bit/s is far above the controller's max_rate_bps"
            )
        elif vehicle and current:
            (vehicle.window.probes[cell] if link.probe else vehicle.window.served).add(reward_bps)

    def _served(
        self, link: Measurement, cell: str, named: Vehicle | None, feed: str, now_s: float
    ) -> Vehicle | None:
        """Note that a UE is on this cell, and return its vehicle if that is known."""
        ue = self.identities.hear(cell, link.ue or link.vehicle or "", feed, now_s)
        if ue is None:
            raise _Dropped("flooding", f"more than {MAX_UES} UEs")
        if named:
            ue.named = True
            self.identities.claim(cell, ue.name, named.name, now_s)
        return ue.vehicle if named in (None, ue.vehicle) else None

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
