"""Rebuilding a state from its directory. Nothing here writes.

The core is deterministic, so the journal holds only the calls, and recovery makes them again. It stops at the
first byte that is not part of an intact frame. What lies beyond is a torn tail if a crash can explain it:

- no later frame may say that the byte had been synced; and
- either the journal just ends there, in part of a frame or in noise, or the disk has lost whole writes, which
  leaves sectors of zeros or a segment cut short.

Anything else is damage.
"""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from uactl.controller import Controller
from uactl.core.errors import StateError
from uactl.durable.checkpoint import VERSION, Checkpoint, Damaged, State
from uactl.durable.directory import has_state
from uactl.durable.frames import (
    SEGMENT_HEADER,
    frame_at,
    intact_frames,
    known_headers,
    segment_path,
    segment_starts,
)
from uactl.durable.replay import Replay

_SECTOR_BYTES = 512

log = logging.getLogger("uactl.durable")


@dataclass(frozen=True, slots=True)
class Recovered:
    """A state, the journal positions that it was replayed between, and the size of the torn tail."""

    state: State
    start: int
    end: int
    torn_bytes: int = 0
    version: int = VERSION


def read_state(directory: str | os.PathLike[str]) -> Controller:
    """A copy of the controller in a state directory, which may be in use."""
    if not has_state(directory):
        raise StateError(f"{directory} holds no state")
    return recover(Path(directory)).state.controller


def recover(folder: Path, until: int | None = None) -> Recovered:
    """Replay the journal onto the checkpoint: all of it, or the segments before the position `until`."""
    with ExitStack() as stack:
        checkpoint, files = _open_files(folder, stack)
        reader = _Reader(folder, checkpoint, {s: f for s, f in files.items() if until is None or s < until})
        replay = Replay(checkpoint.restore())
        for payload in reader.payloads():
            try:
                replay.run(payload)
            except Exception as error:
                raise Damaged(f"{reader.place} is intact but does not replay: {error}") from error
    if replay.warning:
        log.warning("%s: %s", folder, replay.warning)
    return Recovered(
        replay.state, checkpoint.position, reader.position, reader.torn_bytes, checkpoint.version
    )


def _open_files(folder: Path, stack: ExitStack) -> tuple[Checkpoint, dict[int, BinaryIO]]:
    """Open a checkpoint and its segments, starting over if the owner replaces them meanwhile."""
    tried = None
    while (checkpoint := Checkpoint.read(folder)).position != tried:
        tried = checkpoint.position
        starts = [tried, *(start for start in segment_starts(folder) if start > tried)]
        try:
            return checkpoint, {s: stack.enter_context(segment_path(folder, s).open("rb")) for s in starts}
        except FileNotFoundError:
            continue
    raise Damaged(f"{folder} is damaged: {segment_path(folder, checkpoint.position).name} is missing")


class _Reader:
    def __init__(self, folder: Path, checkpoint: Checkpoint, files: dict[int, BinaryIO]) -> None:
        self._folder, self._identity, self._files = folder, checkpoint.identity, files
        self._start = self.position = checkpoint.position
        self.torn_bytes = 0

    @property
    def place(self) -> str:
        return f"{segment_path(self._folder, self._start)}, at byte {self.position - self._start},"

    def payloads(self) -> Iterator[memoryview]:
        for start, following in zip(self._files, [*self._files, None][1:], strict=True):
            self._start, segment = start, self._read(start)
            if following and start + len(segment) > following:
                raise Damaged(f"{segment_path(self._folder, start)} is damaged: it overlaps the next")
            if segment.startswith(known_headers(self._identity, start)):
                self.position += SEGMENT_HEADER.size
                while (found := frame_at(segment, start, self.position - start)) and found.intact:
                    yield found.payload
                    self.position = start + found.end
            if self.position != start + len(segment) or following not in (None, self.position):
                self._accept_tail(segment)
                return

    def _read(self, start: int) -> bytes:
        segment = self._files[start].read()
        header = segment[: SEGMENT_HEADER.size]
        if any(header) and not any(
            known.startswith(header) for known in known_headers(self._identity, start)
        ):
            path = segment_path(self._folder, start)
            raise Damaged(f"{path} is damaged, or comes from another directory or a newer release")
        return segment

    def _accept_tail(self, segment: bytes) -> None:
        """Raise unless what follows `position` is a torn tail."""
        offset = self.position - self._start
        survivors = list(intact_frames(segment, self._start, offset))
        hole_end = survivors[0].offset if survivors else len(segment)
        self.torn_bytes = len(segment) - offset
        for start in (start for start in self._files if start > self._start):
            later = self._read(start)
            survivors += intact_frames(later, start)
            self.torn_bytes += len(later)

        was_synced = any(survivor.synced > self.position for survivor in survivors)
        just_ends = hole_end == len(segment) and not frame_at(segment, self._start, offset)
        if was_synced or not (just_ends or _has_blank_sector(segment, offset, hole_end)):
            cause = "what follows is missing" if offset == len(segment) else "a frame fails its checksum"
            raise Damaged(f"{self.place} is damaged: {cause}")


def _has_blank_sector(segment: bytes, offset: int, end: int) -> bool:
    """Whether some sector holds only zeros from `offset` on, looking no further than `end`'s sector."""
    sectors = range(offset - offset % _SECTOR_BYTES, end, _SECTOR_BYTES)
    return any(not any(segment[max(sector, offset) : sector + _SECTOR_BYTES]) for sector in sectors)
