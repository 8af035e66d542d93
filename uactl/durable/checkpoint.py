"""The checkpoint: the whole state as of one position in the journal.

Every version starts with the magic, a CRC-32 of all that follows, and the version. Versions 1 and 2 are laid
out alike. The number tells a release that reads only version 1 to keep off the newer journal.
"""

import struct
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self
from zlib import crc32

from uactl.controller import Controller
from uactl.core.errors import StateError
from uactl.durable.packing import pack, unpack

NAME = "checkpoint"
SPARE = "checkpoint.spare"
VERSION = 2
_MAGIC = b"uactl checkpoint"
_WORD = struct.Struct("<I")


class Damaged(StateError):
    """A file of the directory is not as it was written."""

    def __str__(self) -> str:
        return f"{self.args[0]}. `uactl salvage` copies the last good state to a new directory."


@dataclass(slots=True)
class State:
    """All that a directory keeps. `identity` is random, and tells its files from another directory's."""

    identity: bytes
    controller: Controller
    notes: dict[str, bytes] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Checkpoint:
    identity: bytes
    position: int
    notes: dict[str, bytes]
    snapshot: bytes
    version: int = VERSION

    @classmethod
    def of(cls, state: State, position: int) -> Self:
        return cls(state.identity, position, state.notes, state.controller.snapshot())

    def restore(self) -> State:
        return State(self.identity, Controller.restore(self.snapshot), self.notes)

    def to_bytes(self) -> bytes:
        body = _WORD.pack(VERSION) + pack((self.identity, self.position, self.notes, self.snapshot))
        return _MAGIC + _WORD.pack(crc32(body)) + body

    @classmethod
    def read(cls, folder: Path, name: str = NAME) -> Self:
        path = folder / name
        try:
            data = memoryview(path.read_bytes())
        except FileNotFoundError:
            raise Damaged(f"{folder} is damaged: its {name} is missing") from None
        magic, checksum, body = data[: len(_MAGIC)], data[len(_MAGIC) :][:4], data[len(_MAGIC) + 4 :]
        if magic != _MAGIC:
            raise Damaged(f"{path} is damaged, or is not a uactl checkpoint")
        if len(body) < _WORD.size or checksum != _WORD.pack(crc32(body)):
            raise Damaged(f"{path} is damaged: its checksum is wrong")
        (version,) = _WORD.unpack_from(body)
        if version > VERSION:
            raise StateError(
                f"{path} has format version {version}, from a newer release; this reads up to {VERSION}"
            )
        identity, position, notes, snapshot = unpack(body[_WORD.size :])
        return cls(identity, position, notes, snapshot, version)
