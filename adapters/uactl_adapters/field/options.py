"""The options that `replay` and `learn` share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from uactl.core.errors import InvalidInput
from uactl_adapters.field.link import Link

if TYPE_CHECKING:
    from uactl.readers.table import Hints

_ROLES = (
    "time, date, vehicle, cell, lat, lon, x, y, rate, uplink, downlink, speed, heading, rsrp, pci, serving"
)
_ROLES += ", neighbour or neighbour_rsrp (in these two, # stands for a number)"

SiteList = Annotated[Path | None, Option("--cells", metavar="FILE", help="A site list: ids and positions.")]
ConfigFile = Annotated[Path | None, Option("--config", metavar="FILE", help="TOML settings; cells optional.")]
MaxRate = Annotated[float | None, Option(help="The rate scale.  [default: the highest rate logged]")]
Cost = Annotated[
    float | None, Option(help="The share of a period's rate that a handover loses.  [default: 0.1]")
]
Seed = Annotated[int | None, Option(help="Seeds the policy's random draws.  [default: 0]")]
LinkChoice = Annotated[
    Link | None, Option(help="Which rate to read, of a log with both.  [default: the busier]")
]
Columns = Annotated[list[str] | None, Option(metavar="ROLE=TITLE", help=f"Name the column of {_ROLES}.")]
SiteColumns = Annotated[list[str] | None, Option(metavar="ROLE=TITLE", help="The same for the site list.")]
RateUnit = Annotated[str | None, Option(metavar="UNIT", help="bps, kbps, mbps, gbps, kbyte/s, mbyte/s...")]
SpeedUnit = Annotated[str | None, Option(metavar="UNIT", help="mps, kmh, mph or knots.")]
TimeUnit = Annotated[
    str | None, Option(metavar="UNIT", help="s, ms, us, ns, min, h, or a spreadsheet's days.")
]
DayFirst = Annotated[bool | None, Option("--day-first/--month-first", help="How to read 05/07/2022.")]
Decimal = Annotated[str | None, Option(metavar="MARK", help="The decimal mark of 1,234: point or comma.")]
Encoding = Annotated[str | None, Option(metavar="NAME", help="A code page, such as cp1251 or gbk.")]
Json = Annotated[bool, Option("--json", help="Print JSON, and nothing else, on standard output.")]

_MARKS = {None: None, ".": ".", "point": ".", ",": ",", "comma": ","}


def hints_from(
    columns: list[str] | None,
    encoding: str | None,
    decimal: str | None,
    day_first: bool | None,
    **units: str | None,
) -> "Hints":
    from uactl.readers.table import Hints

    if decimal not in _MARKS:
        raise InvalidInput("--decimal", f"must be point or comma, not {decimal!r}")
    given = {role: unit for role, unit in units.items() if unit is not None}
    return Hints(encoding, _MARKS[decimal], day_first, _mapping_from("--column", columns), given)


def site_hints(hints: "Hints", columns: list[str] | None) -> "Hints":
    from uactl.readers.table import Hints

    flag = "--cells-column"
    return Hints(hints.encoding, hints.decimal, columns=_mapping_from(flag, columns), column_flag=flag)


def _mapping_from(flag: str, pairs: list[str] | None) -> dict[str, str]:
    mapping = {}
    for pair in pairs or ():
        role, _, title = pair.partition("=")
        if not title.strip():
            raise InvalidInput(flag, f"must be ROLE=TITLE, such as cell=PCI, not {pair!r}")
        mapping[role.strip().lower().replace("neighbor", "neighbour").replace("-", "_")] = title.strip()
    return mapping
