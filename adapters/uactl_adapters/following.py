"""Frames from a file that a stack is still writing. These are transports, as `transports` defines them."""

import os
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from uactl_adapters.transports import MAX_FRAME_BYTES, Frames, split_lines

_LOOK_S = 0.05
_READ_BYTES = 1 << 16
_MARK_BYTES = 256


def growing_lines(path: Path, offset: int) -> Frames:
    """The lines of a log from `offset` on, through renames and truncations, as `tail -F` gives them."""
    chunks = _chunks(path, offset)
    next(chunks)  # A missing file is an error before the transport says that it is connected.
    return split_lines(lambda: next(chunks))


def last_lines(path: Path, size_bytes: int) -> tuple[list[bytes], int]:
    """The whole lines in a file's last `size_bytes`, and the offset that follows them."""
    with path.open("rb") as file:
        start = file.seek(max(0, os.fstat(file.fileno()).st_size - size_bytes))
        *lines, unfinished = file.read(size_bytes).split(b"\n")
        return lines[1:] if start else lines, file.tell() - len(unfinished)


def rewrites(path: Path, *, with_present: bool) -> Iterator[tuple[float, bytes] | None]:
    """The time and contents of each new version of a file that is rewritten in place.

    A version counts once two looks in a row find it, since one look may find the file empty or half written.
    """
    seen = _version(path)
    given = None if with_present else seen
    while True:
        yield None
        time.sleep(_LOOK_S)
        before, seen = seen, _version(path)
        if seen == before != given and seen[1]:
            yield (given := seen)


def _version(path: Path) -> tuple[float, bytes]:
    with path.open("rb") as file:
        return os.fstat(file.fileno()).st_mtime, file.read(MAX_FRAME_BYTES + 1)


def _chunks(path: Path, offset: int) -> Iterator[bytes | None]:
    while True:
        with path.open("rb", buffering=0) as file:
            file.seek(offset)
            yield None
            yield from _until_replaced(file, path)
        offset = 0
        yield b"\n"  # A line that was left unfinished must not spoil the new file's first.


def _until_replaced(file: BinaryIO, path: Path) -> Iterator[bytes | None]:
    mark = _last_read(file)
    while True:
        replaced = _is_replaced(file, path)  # Asked first, so that the old file's last lines are still read.
        if _last_read(file) != mark:  # It was truncated, and may have grown past our place since.
            file.seek(0)
            yield b"\n"
        chunk = file.read(_READ_BYTES)
        mark = _last_read(file)
        if not chunk and replaced:
            return
        if not chunk:
            time.sleep(_LOOK_S)
        # A writer that does not append leaves a hole of zeros where a truncated file's lines were.
        yield chunk.replace(b"\0", b"") or None


def _last_read(file: BinaryIO) -> bytes:
    size = min(file.tell(), _MARK_BYTES)
    return os.pread(file.fileno(), size, file.tell() - size)


def _is_replaced(file: BinaryIO, path: Path) -> bool:
    """A new file counts once it has something in it: until then, the writer may still hold the old one."""
    with suppress(FileNotFoundError):
        named = path.stat()
        return named.st_size > 0 and not os.path.samestat(named, os.fstat(file.fileno()))
    return False
