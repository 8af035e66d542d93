"""A bridge's TOML config. docs/bridge.md explains each key."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self

from uactl.core.config import Config, check_id, check_number, from_table
from uactl.core.errors import InvalidInput
from uactl.readers.config import read_toml
from uactl.readers.text import FilePath
from uactl_adapters import transports
from uactl_adapters.actuators import build_actuator
from uactl_adapters.actuators.base import Actuator, Shadow
from uactl_adapters.model import Site, check_names
from uactl_adapters.sources import build_source
from uactl_adapters.sources.base import Source

MAX_FEEDS = 256
MAX_VEHICLES = 1024


@dataclass(frozen=True, slots=True)
class Rules:
    """How careful the bridge is. docs/bridge.md says what each rule does."""

    min_dwell_s: float = 2.0
    handover_timeout_s: float = 3.0
    backoff_s: float = 5.0
    max_backoff_s: float = 60.0
    max_fix_age_s: float = 2.5
    dying_lead_db: float = 6.0
    ping_pong_s: float = 5.0

    def __post_init__(self) -> None:
        for rule in fields(self):
            check_number(rule.name, getattr(self, rule.name), 0, 86_400)


@dataclass(frozen=True, slots=True)
class KnownVehicle:
    """A vehicle with a fixed position, or with the `cell` and `ue` that it starts as, or both."""

    id: str
    x_m: float | None = None
    y_m: float | None = None
    lat: float | None = None
    lon: float | None = None
    cell: str | None = None
    ue: str | None = None

    def __post_init__(self) -> None:
        Site(self.id, self.x_m, self.y_m, self.lat, self.lon)  # a name and a position, under the same rules
        for key in ("cell", "ue"):  # A PCI or an RNTI may be given as a number, and 0x4601 is one in TOML.
            if type(value := getattr(self, key)) is int:
                object.__setattr__(self, key, str(value))
        check_names(self, "cell", "ue")
        if self.ue is not None and self.ue.lower().startswith("0x"):
            raise InvalidInput("ue", f"write a number in hexadecimal without quotes, not {self.ue!r}")
        if (self.cell is None) != (self.ue is None):
            raise InvalidInput("ue" if self.ue is None else "cell", "is missing; cell and ue go together")


@dataclass(frozen=True, slots=True)
class Plan:
    """All that the bridge's decisions depend on, other than its inputs."""

    controller: Config
    sites: Sequence[Site]
    feeds: Sequence[str]
    vehicles: Sequence[KnownVehicle] = ()
    rules: Rules = Rules()
    commanding: bool = False

    def __post_init__(self) -> None:
        known = {cell.id for cell in self.controller.cells}
        if missing := [site.id for site in self.sites if site.id not in known]:
            raise InvalidInput("cells", f"the controller has no cell {missing[0]!r}")
        if self.controller.origin_lat is None and any(vehicle.lat is not None for vehicle in self.vehicles):
            raise InvalidInput("controller.origin_lat", "is needed, since a vehicle is placed in degrees")
        if self.commanding and self.rules.handover_timeout_s < 2 * self.controller.period_s:
            raise InvalidInput("rules.handover_timeout_s", "must be at least two of the controller's periods")


@dataclass(frozen=True, slots=True)
class BridgeConfig:
    cells: Sequence[Site]
    feeds: Sequence[Source]
    vehicles: Sequence[KnownVehicle] = ()
    actuator: Actuator = field(default_factory=Shadow)
    rules: Rules = Rules()
    controller: Mapping[str, Any] = field(default_factory=dict)
    state: str | None = None
    server: str | None = None
    tls: Mapping[str, str] | None = None
    pace: str | None = None

    def __post_init__(self) -> None:
        for key in ("state", "server", "pace"):
            if not isinstance(getattr(self, key), str | None):
                raise InvalidInput(key, "must be text")
        if self.pace is not None:
            transports.check_zeromq(self.pace)
        self._check_names()
        self._check_needs()
        if self.server is None:
            self.controller_config()
        elif self.controller or self.state:
            raise InvalidInput(
                "controller" if self.controller else "state", "belongs to the server; leave it out"
            )
        if self.tls is not None and self.server is None:
            raise InvalidInput("tls", "needs server")

    @classmethod
    def from_dict(cls, table: Mapping[str, Any]) -> Self:
        parts = dict(table)
        parts["cells"] = [from_table(Site, row, at) for at, row in _rows(table, "cells", 1, 1024)]
        parts["feeds"] = [_feed(row, at) for at, row in _rows(table, "feeds", 1, MAX_FEEDS)]
        parts["vehicles"] = [
            from_table(KnownVehicle, row, at) for at, row in _rows(table, "vehicles", 0, MAX_VEHICLES)
        ]
        parts["rules"] = from_table(Rules, table.get("rules", {}), "rules.")
        if "actuator" in table:
            parts["actuator"] = build_actuator(table["actuator"], "actuator.")
        return from_table(cls, parts)

    def controller_config(self) -> Config:
        """The config of a controller in this process. Its origin is by default the first cell in degrees."""
        if not isinstance(self.controller, Mapping) or "cells" in self.controller:
            raise InvalidInput("controller", "must be a table without cells, which stand in [[cells]]")
        placed = next((site for site in self.cells if site.lat is not None), None)
        origin = {"origin_lat": placed.lat, "origin_lon": placed.lon} if placed else {}
        cells = [site.as_cell() for site in self.cells]
        return from_table(Config, {**origin, **self.controller, "cells": cells}, "controller.")

    def _check_names(self) -> None:
        _check_distinct("cells", "cells", (name for site in self.cells for name in site.names))
        _check_distinct("feeds", "feeds; give each a name", (feed.name for feed in self.feeds))
        _check_distinct("vehicles", "vehicles", (vehicle.id for vehicle in self.vehicles))
        _check_distinct("vehicles", "vehicles", (f"{it.cell}/{it.ue}" for it in self.vehicles if it.ue))
        names = {None}.union(*(site.names for site in self.cells))
        owners: dict[str, Sequence[Source | KnownVehicle]] = {"feeds": self.feeds, "vehicles": self.vehicles}
        for key, rows in owners.items():
            for index, row in enumerate(rows):
                if row.cell not in names:
                    raise InvalidInput(f"{key}[{index}].cell", f"{row.cell!r} is not among the cells")

    def _check_needs(self) -> None:
        for index, feed in enumerate(self.feeds):
            for key in feed.needs:
                if getattr(feed, key) is None:
                    raise InvalidInput(f"feeds[{index}].{key}", "is missing, and this kind's frames lack it")
        for index, site in enumerate(self.cells):
            for key in self.actuator.needs:
                if getattr(site, key) is None:
                    raise InvalidInput(f"cells[{index}].{key}", "is missing, and the actuator needs it")
        self.actuator.check_cells(self.cells)


def read_bridge_config(path: FilePath) -> BridgeConfig:
    table = read_toml(path)
    try:
        return BridgeConfig.from_dict(table)
    except InvalidInput as error:
        raise InvalidInput(f"{path}, {error.field}", error.problem) from None


def _rows(table: Mapping[str, Any], key: str, least: int, most: int) -> list[tuple[str, Any]]:
    rows = table.get(key, [])
    if not isinstance(rows, list) or not least <= len(rows) <= most:
        raise InvalidInput(key, f"must be {least} to {most} tables, each under [[{key}]]")
    return [(f"{key}[{index}].", row) for index, row in enumerate(rows)]


def _feed(table: Any, prefix: str) -> Source:
    source = build_source(table, prefix)
    if source.name is None:
        source.name = check_id(
            f"{prefix}name", " ".join(filter(None, (table["kind"], source.vehicle, source.cell)))
        )
    return source


def _check_distinct(key: str, owners: str, names: Iterable[str | None]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InvalidInput(key, f"{name!r} stands for two {owners}")
