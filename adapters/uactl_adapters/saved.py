"""Frames from files: text that a stack's own tools saved, and the captures of `uactl tap --save`.

A capture is the line `uactl capture 1`, then each frame behind its length in four big-endian bytes.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from uactl.core.errors import InvalidInput
from uactl.readers.text import open_text
from uactl_adapters.transports import MAX_FRAME_BYTES

_CAPTURE = b"uactl capture "
_VERSION = b"1\n"
_TOKEN = re.compile(rb'"(?:[^"\\]++|\\.)*+"?|[{}]')
_COLOURS = re.compile(r"\x1b\[[\d;]*m")


def lines(path: Path) -> Iterator[bytes]:
    """Each line that is neither blank nor a `#` comment, without a terminal's colours."""
    with open_text(path) as file:
        while line := file.readline(MAX_FRAME_BYTES + 1):
            if line.strip() and not line.lstrip().startswith("#"):
                yield _COLOURS.sub("", line).encode(errors="replace")


def json_objects(path: Path) -> Iterator[bytes]:
    """JSON objects back to back, on one line each or on many. What is no object comes out as it is.

    A brace in the first column always starts an object, so a report that was cut short spoils only itself.
    """
    held, depth = bytearray(), 0
    for line, is_new in _cut_between_objects(lines(path)):
        if held and ((is_new and line.startswith(b"{")) or len(held) > MAX_FRAME_BYTES):
            yield bytes(held)
            held, depth = bytearray(), 0
        start = 0
        for token in _TOKEN.finditer(line):
            depth += (token[0] == b"{") - (token[0] == b"}")
            if token[0] == b"}" and depth <= 0:
                yield bytes(held + line[start : token.end()]).lstrip(b"[, \t")
                held, depth, start = bytearray(), 0, token.end()
        if depth > 0:
            held += line[start:]
        elif line[start:].strip(b"[], \t\n"):
            yield line[start:]
    if held:
        yield bytes(held)


def _cut_between_objects(pieces: Iterator[bytes]) -> Iterator[tuple[bytes, bool]]:
    """A line that is too long comes in pieces. Move each cut to a brace, and tell where lines begin."""
    rest, is_new = b"", True
    for piece in pieces:
        line, is_whole = rest + piece, piece.endswith(b"\n")
        ends = () if is_whole else (token.end() for token in _TOKEN.finditer(line) if token[0] == b"}")
        end = max(ends, default=len(line))
        yield line[:end], is_new
        rest, is_new = line[end:], is_whole
    if rest:
        yield rest, False


def start_capture(file: BinaryIO) -> None:
    file.write(_CAPTURE + _VERSION)


def capture(file: BinaryIO, frame: bytes) -> None:
    file.write(len(frame).to_bytes(4) + frame)
    file.flush()


def is_capture(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_CAPTURE)) == _CAPTURE


def captured(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        if file.readline(64) != _CAPTURE + _VERSION:
            raise InvalidInput(str(path), "is a capture in a format newer than this release reads")
        while header := file.read(4):
            size = int.from_bytes(header)
            frame = file.read(min(size, 2 * MAX_FRAME_BYTES))
            if len(header) < 4 or len(frame) < size:
                raise InvalidInput(str(path), "is damaged or cut short")
            yield frame
