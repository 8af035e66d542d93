"""The columns of a drive log, under the names and in the units that loggers give them."""

import math
import re

from uactl.readers.columns import POSITION, Quantity, fold
from uactl.readers.table import Table
from uactl.readers.times import TIME
from uactl_adapters.field.link import Link

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_BITS = {"bps": 1, "bits": 1, "bs": 1, "bytes": 8}  # as folded from bit/s, b/s and byte/s
_RATE_UNITS = {
    prefix + bits: size * worth for bits, worth in _BITS.items() for prefix, size in _PREFIXES.items()
}
_RATE_NAMES = ("rate", "throughput", "bitrate", "datarate", "tput", "goodput", "thp", "brate")
_SPEED_UNITS = {
    **dict.fromkeys(("mps", "ms"), 1.0),
    **dict.fromkeys(("kmh", "kph", "kmph"), 1 / 3.6),
    **dict.fromkeys(("knots", "kn", "kt"), 1852 / 3600),
    "mph": 0.44704,
}
_ANGLE_UNITS = {"deg": 1.0, "degrees": 1.0, "rad": math.degrees(1)}


def _link_rate(*links: str) -> Quantity:
    names = [name for link in links for rate in _RATE_NAMES for name in (link + rate, rate + link)]
    return Quantity((*names, *links), _RATE_UNITS)


def _of_serving(*names: str) -> list[str]:
    """The titles under which a log may give something of its serving cell."""
    marks = ("serving", "servingcell", "serv", "srv", "pcell", "s", "nr", "lte")
    return [title for mark in marks for name in names for title in (mark + name, name + mark)]


_VEHICLE_NAMES = ("vehicle", "vehicleid", "ue", "ueid", "car", "carid", "device", "deviceid", "imsi", "imei")
_PCI_NAMES = ("pci", "psc", "physcellid", "physicalcellid")
_RSRP_NAMES = ("rsrp", "ssrsrp")
# A bare cell id is often unique only within its mast, so the global ones come before it.
_CELL_NAMES = ("cell", "rawcellid", "cgi", "eci", "nci", "servingcell", "cellid", "site", *_PCI_NAMES)
_SERVING_MARKS = (
    "isserving",
    "serving",
    "registered",
    "isregistered",
    "celltype",
    "cellrole",
    "role",
    "type",
)

QUANTITIES = {
    **TIME,
    **POSITION,
    "vehicle": Quantity(_VEHICLE_NAMES),
    "cell": Quantity((*_CELL_NAMES, "ncgi", "ecgi", *_of_serving("cellid", "id", *_PCI_NAMES), "serving")),
    "pci": Quantity((*_PCI_NAMES, *_of_serving(*_PCI_NAMES))),
    "cellid": Quantity(("cellid",)),
    "serving": Quantity((*_SERVING_MARKS, "servingcell", "servingcellid", "servingpci")),
    "rsrp": Quantity(
        (*_RSRP_NAMES, *_of_serving(*_RSRP_NAMES), "level", "rxlev", "signal"), {"dbm": 1.0, "db": 1.0}
    ),
    # These two are found by patterns, in signal_columns.py.
    "neighbour": Quantity(()),
    "neighbour_rsrp": Quantity(()),
    "rate": Quantity((*_RATE_NAMES, *_of_serving(*_RATE_NAMES)), _RATE_UNITS),
    "uplink": _link_rate("ul", "uplink", "upload", "pusch"),
    "downlink": _link_rate("dl", "downlink", "download", "pdsch"),
    "speed": Quantity(("speed", "velocity", "gpsspeed", "groundspeed"), _SPEED_UNITS),
    "heading": Quantity(("heading", "bearing", "course"), _ANGLE_UNITS),
    "state": Quantity(("state",)),
}

_MAST = re.compile(r"(enb|enodeb|gnb|gnodeb|node|site)(id)?")

GNETTRACK_IDLE = "I"
_GNETTRACK_TITLES = {"timestamp", "operatorname", "dlbitrate", "ulbitrate"}
_GNETTRACK_UNITS = {"speed": 1 / 3.6, "rate": 1e3}


def is_gnettrack(table: Table) -> bool:
    return _GNETTRACK_TITLES.issubset(map(fold, table.header))


def mast_title(table: Table) -> str | None:
    """The title of a column of base stations, within which a bare cell id may only number the sectors."""
    return next((title for title in table.header if _MAST.fullmatch(fold(title))), None)


def rate_roles(table: Table, link: Link | None) -> list[str]:
    """The columns that may hold the rate: one, or both links' if the choice is still open."""
    links = [role.value for role in Link if role.value in table]
    if "rate" in table.hints.columns or (link is None and ("rate" in table or not links)):
        return ["rate"]
    return [link.value] if link is not None and link.value not in links else links


def unit_of(table: Table, role: str, line: int) -> float:
    """The worth of a column's unit in SI units or degrees. Rates and speeds have no default."""
    if role not in QUANTITIES:
        return 1.0
    kind = "rate" if role in ("uplink", "downlink") else role
    unit = table.unit(role, flag=kind) or (_GNETTRACK_UNITS.get(kind) if is_gnettrack(table) else None)
    examples = {"rate": "bps, kbps, mbps, gbps or mbyte/s", "speed": "mps, kmh, mph or knots"}
    if unit is None and kind in examples:
        problem = f"the unit is unclear; put it in the title, or give --{kind}-unit {examples[kind]}"
        raise table.error(line, role, problem)
    return unit or 1.0
