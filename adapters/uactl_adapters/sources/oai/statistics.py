"""What the readers of the two files share."""

import re
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from uactl.core.errors import InvalidInput
from uactl_adapters import following, saved, transports
from uactl_adapters.model import Event
from uactl_adapters.sources.base import Source

MAX_UES = 512

_WRITTEN = re.compile(r"written (\d{1,11}\.\d{1,6})\n")


@dataclass(kw_only=True)
class StatisticsFile(Source):
    follows_files = True

    def check_address(self) -> None:
        raise InvalidInput("address", f"must be the path of the statistics file, not {self.address!r:.80}")

    def listen(self) -> transports.Frames:
        """What the file holds now may be left from an earlier run, so it is no news."""
        return _stamped(following.rewrites(Path(self.address), with_present=False))

    def follow(self, path: Path) -> transports.Frames:
        return _stamped(following.rewrites(path, with_present=True))

    def split(self, path: Path) -> Iterator[bytes]:
        """A saved file may hold copies that were taken a second apart, one after another."""
        held = bytearray()
        for line in saved.lines(path):
            if held and (len(held) > transports.MAX_FRAME_BYTES or self.begins_anew(line, held)):
                yield bytes(held)
                held.clear()
            held += line
        if held:
            yield bytes(held)

    def parse(self, frame: bytes) -> Iterable[Event]:
        text = frame.decode(errors="replace").replace("\r", "").replace("\xa0", " ")
        written = _WRITTEN.match(text)
        return (
            self.parse_text(text[written.end() :], float(written[1]))
            if written
            else self.parse_text(text, None)
        )

    @abstractmethod
    def begins_anew(self, line: bytes, held: bytearray) -> bool:
        """Whether `line` cannot be of the same version of the file as the lines that are `held`."""

    @abstractmethod
    def parse_text(self, text: str, time_s: float | None) -> Iterable[Event]: ...


def blocks(header: re.Pattern[str], text: str) -> list[tuple[re.Match[str], str]]:
    """Each UE's first line, with the text from there to the next UE's."""
    starts = list(header.finditer(text))
    if len(starts) > MAX_UES:
        raise ValueError(f"the file lists more than {MAX_UES} UEs")
    ends = [start.start() for start in starts[1:]]
    return [(start, text[start.end() : end]) for start, end in zip(starts, [*ends, len(text)], strict=False)]


def _stamped(versions: Iterable[tuple[float, bytes] | None]) -> transports.Frames:
    for version in versions:
        yield None if version is None else b"written %.3f\n%s" % version
