"""What sites store and send: each a MessagePack list of its kind, its version and a table of its fields.

Sites of a group are upgraded one by one, so each value has the lowest version that holds it:

- A parcel of version 2 has measurement reports. They stand beside the version's number, in a table in its
  place. A reader of version 1 passes over that, and over the rows without a cell, and still learns the rates.
- A group's checkpoint of version 2 has a snapshot that such a reader cannot restore, and is told to upgrade.
"""

from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

import numpy as np

from uactl.core.config import check_id, check_whole
from uactl.core.messages import Samples
from uactl.durable.packing import pack, unpack
from uactl.sharing.errors import Refused
from uactl.sharing.rows import NUMBERS, reports_from_columns, reports_to_columns

VERSION = 2
T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Terms:
    """The settings and cells of a group's sites."""

    settings: dict[str, Any]


@dataclass(frozen=True, slots=True)
class Parcel:
    """A stream message: the samples of one run from its sample number `first` on."""

    run: str
    first: int
    samples: Samples

    def __post_init__(self) -> None:
        check_id("run", self.run)
        check_whole("first", self.first, 0, 2**62)
        samples = self.samples
        if not isinstance(samples, Samples) or not all(isinstance(cell, str) for cell in samples.cells):
            raise ValueError("it holds no samples")
        columns = [getattr(samples, name) for name in NUMBERS] + [samples.pilot] * (samples.pilot is not None)
        if not all(isinstance(column, np.ndarray) and column.shape == (len(samples),) for column in columns):
            raise ValueError("its columns differ in length")
        if samples.rsrp_dbm is not None and len(samples.rsrp_dbm) != len(samples):
            raise ValueError("its reports are not one for each row")


@dataclass(slots=True)
class Ledger:
    """What a site's map holds, and what the site has yet to send.

    `known` says how many samples of each run are in the map; those of the site's current run all are. `runs`
    gives each of the site's own runs, oldest first, the controller's number for its first sample, and `sent`
    is such a number too. `sequence` and `fingerprint` identify the last message read.
    """

    runs: dict[str, int]
    sent: int
    known: dict[str, int] = field(default_factory=dict)
    sequence: int = 0
    fingerprint: int | None = None
    agreed: dict[str, Any] | None = None


@dataclass(frozen=True, slots=True)
class GroupCheckpoint:
    """One site's snapshot, with the ledger that says what is in it."""

    ledger: bytes
    snapshot: bytes


def encode(value: Any) -> bytes:
    table = {f.name: getattr(value, f.name) for f in fields(value)}
    version: object = VERSION if isinstance(value, GroupCheckpoint) else 1
    if isinstance(value, Parcel) and value.samples.rsrp_dbm is not None:
        version = {"version": VERSION, "reports": reports_to_columns(value.samples.rsrp_dbm)}
        table["samples"] = replace(value.samples, rsrp_dbm=None)
    return pack([type(value).__name__, version, table])


def decode(kind: type[T], data: bytes) -> T:
    """Raises ValueError for what is not a `kind`, and `Refused` for one that only a newer release reads."""
    match unpack(data):
        case [kind.__name__, int(version), *_] if version > VERSION:
            raise Refused(f"a newer release shares in format version {version}; upgrade this site")
        case [kind.__name__, version, dict(table)]:
            try:
                if kind is Parcel:
                    reports = reports_from_columns(version["reports"]) if isinstance(version, dict) else None
                    table["samples"] = replace(table["samples"], rsrp_dbm=reports)
                return kind(**table)
            except (TypeError, LookupError, AttributeError) as error:
                raise ValueError(str(error)) from error
    raise ValueError(f"it is not a {kind.__name__}")
