"""What sources give and what actuators take. Each record checks itself, so no parser can pass on nonsense.

A `time_s` is on the sender's clock, whatever that reads. A cell goes by its id, its PCI or its E2 node, and
a `ue` is the name that one cell has for a radio, such as an RNTI in decimal.
"""

import re
from dataclasses import dataclass
from typing import Literal, TypeAlias

from uactl.core.config import Cell, check_choice, check_id, check_number, check_whole
from uactl.core.errors import InvalidInput

_MAX_TIME_S = 1e12
_MAX_SPEED_MPS = 300
_MAX_DETAIL = 300


@dataclass(frozen=True, slots=True)
class Fix:
    """Where a vehicle is. Heading is clockwise from north."""

    lat: float
    lon: float
    speed_mps: float | None = None
    heading_deg: float | None = None
    time_s: float | None = None
    vehicle: str | None = None

    def __post_init__(self) -> None:
        check_number("lat", self.lat, -90, 90)
        check_number("lon", self.lon, -180, 180)
        check_numbers(self, speed_mps=(0, _MAX_SPEED_MPS), heading_deg=(0, 360), time_s=(0, _MAX_TIME_S))
        check_names(self, "vehicle")


@dataclass(frozen=True, slots=True)
class Measurement:
    """One link since its last measurement. What the feed does not say is None.

    A `probe` is of a cell that need not be serving the vehicle. `reward_bps` is what the controller may learn
    from it; `Source.read` works that out, and leaves None for an idle link.
    """

    cell: str | None = None
    ue: str | None = None
    vehicle: str | None = None
    time_s: float | None = None
    rate_bps: float | None = None
    snr_db: float | None = None
    mcs: int | None = None
    blocks_ok: int | None = None
    blocks_failed: int | None = None
    backlog_bytes: int | None = None
    probe: bool = False
    reward_bps: float | None = None

    def __post_init__(self) -> None:
        check_names(self, "cell", "ue", "vehicle")
        check_numbers(self, time_s=(0, _MAX_TIME_S), snr_db=(-200, 200))
        check_numbers(self, rate_bps=(0, 1e18), reward_bps=(0, 1e18))
        check_wholes(self, mcs=31, blocks_ok=2**63, blocks_failed=2**63, backlog_bytes=2**63)


@dataclass(frozen=True, slots=True)
class Release:
    """Whoever had this UE name no longer has it."""

    cell: str | None
    ue: str

    def __post_init__(self) -> None:
        check_names(self, "cell", "ue")


@dataclass(frozen=True, slots=True)
class Attachment:
    """A vehicle says which UE it is."""

    vehicle: str | None
    cell: str | None
    ue: str

    def __post_init__(self) -> None:
        check_names(self, "vehicle", "cell", "ue")


@dataclass(frozen=True, slots=True)
class Trouble:
    """Something is wrong with a feed, or one that was down is "back". `count` is how many frames it cost."""

    kind: Literal["down", "back", "malformed", "flooding"]
    detail: str
    count: int = 1

    def __post_init__(self) -> None:
        check_choice("kind", self.kind, ("down", "back", "malformed", "flooding"))
        check_wholes(self, count=2**63)
        object.__setattr__(self, "detail", str(self.detail)[:_MAX_DETAIL])


Event: TypeAlias = Fix | Measurement | Release | Attachment | Trouble


@dataclass(frozen=True, slots=True)
class Site:
    """A cell of the testbed: its id and position, and the names that the RAN has for it."""

    id: str
    x_m: float | None = None
    y_m: float | None = None
    lat: float | None = None
    lon: float | None = None
    pci: int | None = None
    plmn: str | None = None
    tac: int | None = None
    e2_node: str | None = None
    nr_cell_id: int | None = None

    def __post_init__(self) -> None:
        self.as_cell()
        check_names(self, "e2_node")
        check_wholes(self, pci=1007, tac=2**24 - 1, nr_cell_id=2**36 - 1)
        if self.plmn is not None and not (
            isinstance(self.plmn, str) and re.fullmatch("[0-9]{5,6}", self.plmn)
        ):
            raise InvalidInput(
                "plmn", f'must be 5 or 6 digits in quotes, like "00101", not {self.plmn!r:.60}'
            )

    def as_cell(self) -> Cell:
        return Cell(self.id, self.x_m, self.y_m, self.lat, self.lon)

    @property
    def names(self) -> set[str]:
        """Whatever a feed may call this cell."""
        return {str(name) for name in (self.id, self.pci, self.e2_node) if name is not None}


@dataclass(frozen=True, slots=True)
class Handover:
    """A command. `ue` and `source` are None for a vehicle that is known from probes alone."""

    id: int
    vehicle: str
    ue: str | None
    source: Site | None
    target: Site


def check_names(owner: object, *fields: str) -> None:
    """Check those of the named fields that are set."""
    for field in fields:
        if (value := getattr(owner, field)) is not None:
            check_id(field, value)


def check_numbers(owner: object, **ranges: tuple[float, float]) -> None:
    for field, (low, high) in ranges.items():
        if (value := getattr(owner, field)) is not None:
            check_number(field, value, low, high)


def check_wholes(owner: object, **highest: int) -> None:
    for field, high in highest.items():
        if (value := getattr(owner, field)) is not None:
            check_whole(field, value, 0, high)
