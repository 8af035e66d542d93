"""What every source shares."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import ClassVar, TypeVar

from uactl.core.config import check_choice, check_number
from uactl.core.errors import InvalidInput
from uactl_adapters import saved, transports
from uactl_adapters.model import Event, Measurement, MeasurementReport, Mobility, Trouble, check_names
from uactl_adapters.rewards import MCS_EFFICIENCY, reward_bps

MAX_EVENTS_PER_FRAME = 2048
_MAX_REASONS = 16

T = TypeVar("T")


@dataclass(kw_only=True)
class Source(ABC):
    """A feed. Its fields are the keys of its `[[feeds]]` table.

    A subclass writes `parse`. By default a frame is a datagram at udp://HOST:PORT, or a line from
    tcp://HOST:PORT, a device, a Unix socket or a saved file. `cell` and `vehicle` stand in where a frame
    names none.
    """

    address: str
    name: str | None = None
    cell: str | None = None
    vehicle: str | None = None
    reward: str = "auto"
    bandwidth_hz: float = 20e6
    mcs_table: str = "qam256"

    needs: ClassVar[tuple[str, ...]] = ()
    """The keys that a bridge must be given, because no frame of this kind holds them."""
    form: ClassVar[str] = ""
    """What a saved file has to hold, in words for a user whose file holds something else."""
    follows_files: ClassVar[bool] = False
    """Whether the live feed may be a plain file that the stack keeps writing."""

    def __post_init__(self) -> None:
        if not isinstance(self.address, str) or not self.address or "\0" in self.address:
            raise InvalidInput("address", f"must be text, not {self.address!r:.60}")
        check_names(self, "name", "cell", "vehicle")
        check_choice("reward", self.reward, ("auto", "rate", "snr", "mcs"))
        check_choice("mcs_table", self.mcs_table, ("auto", *MCS_EFFICIENCY))
        check_number("bandwidth_hz", self.bandwidth_hz, 1, 1e12)
        if "://" in self.address or re.fullmatch(r"[\w.-]+:\d+", self.address):
            self.check_address()

    @abstractmethod
    def parse(self, frame: bytes) -> Iterable[Event]:
        """The events in one frame, which may be none. Raise ValueError for a malformed frame."""

    def check_address(self) -> None:
        transports.host_and_port(self.address, "tcp", "udp")

    def listen(self) -> transports.Frames:
        """Connect to the live feed."""
        if self.address.startswith("udp://"):
            return transports.udp(self.address)
        return (
            transports.tcp_lines(self.address)
            if "://" in self.address
            else transports.device_lines(self.address)
        )

    def split(self, path: Path) -> Iterator[bytes]:
        """The frames of a file that the stack's own tools saved."""
        return saved.lines(path)

    def follow(self, path: Path) -> transports.Frames:
        """With `follows_files`: the frames that the file holds, and then those that are written to it."""
        return self.listen()

    def finish(self) -> Iterable[Event]:
        """Whatever `parse` still holds back when a file ends."""
        return ()

    @cached_property
    def passed_over(self) -> Counter[str]:
        """What was well formed but of no use, by the reason. `uactl tap` prints it."""
        return Counter()

    def pass_over(self, reason: str) -> None:
        known = reason in self.passed_over or len(self.passed_over) < _MAX_REASONS
        self.passed_over[reason if known else "others"] += 1

    def read(self, frame: bytes) -> list[Event]:
        """`parse`, with defaults and rewards filled in. A malformed frame gives `Trouble` alone."""
        try:
            if len(frame) > transports.MAX_FRAME_BYTES:
                raise ValueError(f"a frame is longer than {transports.MAX_FRAME_BYTES} bytes")
            events = list(islice(self.parse(frame), MAX_EVENTS_PER_FRAME + 1))
            if len(events) > MAX_EVENTS_PER_FRAME:
                raise ValueError(f"a frame holds more than {MAX_EVENTS_PER_FRAME} events")
            return [self.complete(event) for event in events]
        except ValueError as error:
            return [malformed(error)]

    def complete(self, event: Event) -> Event:
        # These may leave the serving cell unknown on purpose.
        cell = None if isinstance(event, MeasurementReport | Mobility) and event.ue is None else self.cell
        defaults = {"cell": cell, "vehicle": self.vehicle}
        changes: dict[str, object] = {
            key: value for key, value in defaults.items() if value and getattr(event, key, "") is None
        }
        if isinstance(event, Measurement):
            changes["reward_bps"] = reward_bps(event, self.reward, self.bandwidth_hz, self.mcs_table)
        return replace(event, **changes) if changes else event  # type: ignore[arg-type]


@dataclass(kw_only=True)
class ZeroMqSource(Source):
    """A feed of binary frames from a ZeroMQ socket that the stack binds. A plain file holds one frame."""

    socket: str = "sub"
    topic: str = ""

    form = "one frame, or a capture of `uactl tap --save`"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("socket", self.socket, ("sub", "pull"))
        if not isinstance(self.topic, str):
            raise InvalidInput("topic", "must be text")

    def check_address(self) -> None:
        transports.check_zeromq(self.address)

    def listen(self) -> transports.Frames:
        return transports.zeromq(self.address, pull=self.socket == "pull", topic=self.topic)

    def split(self, path: Path) -> Iterator[bytes]:
        with path.open("rb") as file:
            if frame := file.read(transports.MAX_FRAME_BYTES + 1):
                yield frame


def each(entries: Iterable[T], parse: Callable[[T], Iterable[Event]]) -> Iterator[Event]:
    """Parse a frame's entries one by one, so that one corrupt UE does not cost the others their samples."""
    for entry in entries:
        try:
            yield from list(parse(entry))
        except ValueError as error:
            yield malformed(error)


def malformed(error: Exception) -> Trouble:
    return Trouble("malformed", str(error))
