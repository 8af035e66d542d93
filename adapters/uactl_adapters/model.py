"""What sources give and what actuators take. Each record checks itself, so no parser can pass on nonsense.

A `time_s` is on the sender's clock, whatever that reads. A cell goes by its id, its PCI or its E2 node, and
a `ue` is the name that one cell has for a radio, such as an RNTI in decimal.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

from uactl.core.config import Cell, check_choice, check_id, check_number, check_whole
from uactl.core.errors import InvalidInput

_MAX_TIME_S = 1e12
_MAX_SPEED_MPS = 300
_MAX_DETAIL = 300
_MAX_REPORTED_CELLS = 64

MobilityKind: TypeAlias = Literal["accepted", "refused", "prepared", "succeeded", "failed", "reestablished"]
TroubleKind: TypeAlias = Literal["down", "back", "malformed", "misconfigured", "flooding"]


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
    from it; `Source.read` works that out, and leaves None for an idle link. `mcs_table` is the table of `mcs`
    where the feed shows it, `layers` is the rank, and `headroom_db` is the UE's unused transmit power.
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
    mcs_table: str | None = None
    layers: float | None = None
    headroom_db: float | None = None

    def __post_init__(self) -> None:
        check_names(self, "cell", "ue", "vehicle")
        check_numbers(self, time_s=(0, _MAX_TIME_S), snr_db=(-200, 200), headroom_db=(-200, 200))
        check_numbers(self, rate_bps=(0, 1e18), reward_bps=(0, 1e18), layers=(1, 8))
        check_wholes(self, mcs=31, blocks_ok=2**63, blocks_failed=2**63, backlog_bytes=2**63)
        if self.mcs_table is not None:
            check_choice("mcs_table", self.mcs_table, ("qam64", "qam256"))


@dataclass(frozen=True, slots=True)
class MeasurementReport:
    """The RSRP of each cell that a UE hears, its serving cell among them. It says nothing of the rate.

    The sender is `vehicle`, or else the `ue` on the serving `cell`. With a vehicle, `cell` may be unknown.
    """

    rsrp_dbm: Mapping[str, float]
    cell: str | None = None
    ue: str | None = None
    vehicle: str | None = None
    time_s: float | None = None

    def __post_init__(self) -> None:
        check_names(self, "cell", "ue", "vehicle")
        check_numbers(self, time_s=(0, _MAX_TIME_S))
        if not isinstance(self.rsrp_dbm, Mapping) or len(self.rsrp_dbm) > _MAX_REPORTED_CELLS:
            raise InvalidInput("rsrp_dbm", f"must map at most {_MAX_REPORTED_CELLS} cells to their RSRP")
        for cell, rsrp_dbm in self.rsrp_dbm.items():
            check_id("rsrp_dbm", cell)
            check_number("rsrp_dbm", rsrp_dbm, -200, 50)


@dataclass(frozen=True, slots=True)
class Mobility:
    """A step in the move of the `ue` on `cell`, whether the bridge or the network began it.

    accepted        the console took a command, which may yet be refused
    refused         nothing began, and the UE stays as it is; `detail` says why
    prepared        `target_ue` on `target_cell` is reserved for this UE, which has not moved yet
    succeeded       the UE is now `target_ue` on `target_cell`
    failed          the UE left but never reached `target_cell`, and `target_ue` is void
    reestablished   the UE lost its link, and is back as `target_ue` on `target_cell`

    A console answers commands in order. A refusal that names no UE is of the oldest unanswered command.
    """

    kind: MobilityKind
    cell: str | None = None
    ue: str | None = None
    target_cell: str | None = None
    target_ue: str | None = None
    detail: str = ""
    time_s: float | None = None

    def __post_init__(self) -> None:
        check_choice("kind", self.kind, get_args(MobilityKind))
        check_names(self, "cell", "ue", "target_cell", "target_ue")
        check_numbers(self, time_s=(0, _MAX_TIME_S))
        object.__setattr__(self, "detail", str(self.detail)[:_MAX_DETAIL])


@dataclass(frozen=True, slots=True)
class UeIds:
    """The ids that the CU and the core have for the `ue` on `cell`. Some actuators name a UE by them."""

    cell: str | None
    ue: str
    f1ap_id: int | None = None
    amf_ue_ngap_id: int | None = None

    def __post_init__(self) -> None:
        check_names(self, "cell", "ue")
        check_wholes(self, f1ap_id=2**32 - 1, amf_ue_ngap_id=2**40 - 1)


@dataclass(frozen=True, slots=True)
class Restart:
    """The gNB of `cell` has started afresh. Its UEs are gone, and their names will be given out again."""

    cell: str | None

    def __post_init__(self) -> None:
        check_names(self, "cell")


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
    """Something is wrong with a feed, or one that was down is "back". `count` is how many frames it cost.

    A feed is "misconfigured" when a setting keeps its data from coming. That stays true until the feed gives
    a frame that has other events and does not say so again.
    """

    kind: TroubleKind
    detail: str
    count: int = 1

    def __post_init__(self) -> None:
        check_choice("kind", self.kind, get_args(TroubleKind))
        check_wholes(self, count=2**63)
        object.__setattr__(self, "detail", str(self.detail)[:_MAX_DETAIL])


Event: TypeAlias = (
    Fix | Measurement | MeasurementReport | Mobility | UeIds | Restart | Release | Attachment | Trouble
)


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
    """A command. `ue` and `source` are None for a vehicle that is known from probes alone.

    The last two are from the newest `UeIds` of this UE, where a feed gives them.
    """

    id: int
    vehicle: str
    ue: str | None
    source: Site | None
    target: Site
    f1ap_id: int | None = None
    amf_ue_ngap_id: int | None = None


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
