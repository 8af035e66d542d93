"""What sites store and send: each a MessagePack list of its kind, its version and a table of its fields."""

from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from uactl.core.config import check_id, check_whole
from uactl.core.messages import Samples
from uactl.durable.packing import pack, unpack
from uactl.sharing.errors import Refused

VERSION = 1
T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Terms:
    """The settings and cells that all sites of a group have."""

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
        if not isinstance(self.samples, Samples):
            raise ValueError("it holds no samples")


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
    return pack((type(value).__name__, VERSION, {f.name: getattr(value, f.name) for f in fields(value)}))


def decode(kind: type[T], data: bytes) -> T:
    """Raises ValueError for what is not a `kind`, and `Refused` for one that only a newer release reads."""
    match unpack(data):
        case [kind.__name__, int(version), *_] if version > VERSION:
            raise Refused(f"a newer release shares in format version {version}; upgrade this site")
        case [kind.__name__, _, dict(table)]:
            try:
                return kind(**table)
            except TypeError as error:
                raise ValueError(str(error)) from error
    raise ValueError(f"it is not a {kind.__name__}")
