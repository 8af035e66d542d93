"""The log's layout. A record is a line, and with it the JSON that its last character opens:

2026-07-01T12:00:00.000000 [RRC     ] [D] ue=0 c-rnti=0x4601: Containerized measurementReport: [
  {...}
]
"""

import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import NamedTuple

from uactl_adapters.transports import MAX_FRAME_BYTES

# What Docker Compose, the systemd journal, and `docker logs -t` or `kubectl logs --timestamps` put first.
_CARRIER = re.compile(rb"[\w.-]{1,99} +\| ?|[A-Z][a-z]{2} [ \d]\d [\d:]{8} \S+ \S+: ?|[\d-]{10}T[\d:.]+Z ?")
_COLOURS = re.compile(rb"\x1b\[[\d;]*m")
_NO_BREAK_SPACE = "\xa0".encode()  # in a log that was pasted through a web page
_STAMP = re.compile(rb"\s*\d{4}-\d\d-\d\dT")
_JSON = re.compile(rb'\s*[][{}"\d-]')
_HEADER = re.compile(r"(\d{4}-\d\d-\d\dT[\d:.]{8,18}) +\[([^\]]{1,16})\] +\[([DIWE])\] +(.*)")


class Record(NamedTuple):
    """A console line has no logger and no time."""

    message: str
    logger: str | None = None
    time_s: float | None = None
    body: bytes = b""
    is_debug: bool = False


def records(pieces: Iterable[bytes | None]) -> Iterator[bytes | None]:
    """Join lines into records, each as soon as it is whole. A transport's None passes through."""
    held, depth = bytearray(), 0
    for line in _lines(pieces):
        if line is None:
            yield None
            continue
        is_header = _STAMP.match(line)
        if held and (is_header or len(held) > MAX_FRAME_BYTES):  # It was cut short, and spoils only itself.
            yield bytes(held)
            held.clear()
        if held and _JSON.match(line):
            held += b"\n" + line
            depth += line.count(b"[") + line.count(b"{") - line.count(b"]") - line.count(b"}")
            if depth <= 0:
                yield bytes(held)
                held.clear()
        elif is_header and line.endswith((b": [", b": {")):
            held, depth = bytearray(line), 1
        else:
            yield line
    if held:
        yield bytes(held)


def parse_record(text: bytes) -> Record:
    first = text.partition(b"\n")[0]
    line = first.decode(errors="replace").strip()
    header = _HEADER.match(line)
    if header is None:
        if _STAMP.match(first) or b"Containerized measurementReport" in first:
            raise ValueError(f"not a line of OCUDU's log: {line!r:.100}")
        return Record(line)
    time_s = datetime.fromisoformat(header[1]).replace(tzinfo=UTC).timestamp()
    start = first.find(b": [")
    body = text[start + 2 :] if start >= 0 else b""
    return Record(header[4], header[2].strip(), time_s, body, header[3] == "D")


def _lines(pieces: Iterable[bytes | None]) -> Iterator[bytes | None]:
    for piece in pieces:
        if piece is None:
            yield None
            continue
        for coloured in piece.split(b"\n"):
            line = _COLOURS.sub(b"", coloured).replace(_NO_BREAK_SPACE, b" ")
            carrier = _CARRIER.match(line)
            if line := line[carrier.end() if carrier else 0 :].rstrip():
                yield line
