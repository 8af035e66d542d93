"""The journal's format.

The journal is one endless run of bytes, kept in files called segments, each named for the position of its
first byte. A segment is a header and then frames. A frame counts whole or not at all:

    "uaJF" | CRC-32 | payload size | the position up to which the journal was on disk by then | payload

The payload is the calls, each a MessagePack list of the method's name, arguments and keywords.
The CRC starts from the frame's own position, so a frame is intact only where it was written.

Version 2 adds calls and kinds of argument, and the record "code", which names the code that made the calls
after it. It comes before the first call of a segment, and before the first after each start.
"""

import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from zlib import crc32

VERSION = 2
SEGMENT_HEADER = struct.Struct("<16sI16sQ")
_SEGMENT_MAGIC = b"uactl journal\n"
_SEGMENT_NAME = re.compile(r"journal-([0-9]{20})")
_MAGIC = b"uaJF"
_PREFIX = struct.Struct("<4sI")
_CLAIMS = struct.Struct("<QQ")
_FRAME_HEADER_BYTES = _PREFIX.size + _CLAIMS.size


class Frame(NamedTuple):
    """`offset` and `end` count from the start of its segment, `synced` from the start of the journal."""

    offset: int
    end: int
    synced: int
    payload: memoryview
    intact: bool


def segment_path(folder: Path, start: int) -> Path:
    return folder / f"journal-{start:020}"


def segment_starts(folder: Path) -> list[int]:
    names = (_SEGMENT_NAME.fullmatch(path.name) for path in folder.iterdir())
    return sorted(int(name[1]) for name in names if name)


def segment_header(identity: bytes, start: int, version: int = VERSION) -> bytes:
    return SEGMENT_HEADER.pack(_SEGMENT_MAGIC, version, identity, start)


def known_headers(identity: bytes, start: int) -> tuple[bytes, ...]:
    return tuple(segment_header(identity, start, version) for version in range(1, VERSION + 1))


def is_foreign(segment: bytes, identity: bytes) -> bool:
    """Whether the header is another directory's, rather than ours with some bits damaged."""
    if len(segment) < SEGMENT_HEADER.size or not segment.startswith(_SEGMENT_MAGIC):
        return False
    theirs = SEGMENT_HEADER.unpack_from(segment)[2]
    return sum(a == b for a, b in zip(theirs, identity, strict=True)) < len(identity) // 2


def frame(payload: bytes, position: int, synced: int) -> bytes:
    body = _CLAIMS.pack(len(payload), synced) + payload
    return _PREFIX.pack(_MAGIC, crc32(body, position & 0xFFFF_FFFF)) + body


def frame_at(segment: bytes, start: int, offset: int) -> Frame | None:
    """The frame at `offset` of the segment that begins at `start`, if one lies there in its full length."""
    if not segment.startswith(_MAGIC, offset) or offset + _FRAME_HEADER_BYTES > len(segment):
        return None
    _, checksum = _PREFIX.unpack_from(segment, offset)
    size, synced = _CLAIMS.unpack_from(segment, offset + _PREFIX.size)
    end = offset + _FRAME_HEADER_BYTES + size
    if end > len(segment):
        return None
    body = memoryview(segment)[offset + _PREFIX.size : end]
    intact = checksum == crc32(body, (start + offset) & 0xFFFF_FFFF)
    return Frame(offset, end, synced, body[_CLAIMS.size :], intact)


def intact_frames(segment: bytes, start: int, offset: int = 0) -> Iterator[Frame]:
    """Every intact frame from `offset` on, whatever lies between them."""
    while (offset := segment.find(_MAGIC, offset)) >= 0:
        found = frame_at(segment, start, offset)
        if found and found.intact:
            yield found
            offset = found.end
        else:
            offset += 1
