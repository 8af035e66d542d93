"""An engine's state as bytes, and back.

Format 1: the magic, the version and the header's length (little-endian u32 each), a JSON header, the arrays
that it lists, and a CRC-32 of all that. The header describes each array's fields, so that a later release can
migrate them by name. Hash slots are not stored but rebuilt.
"""

import json
import struct
import zlib
from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from uactl.core.config import Cell, Config
from uactl.core.engine import Engine
from uactl.core.errors import InvalidInput, StateError
from uactl.core.tables import Array, Table

VERSION = 1
_MAGIC = b"uactl state\n"
_PREFIX = struct.Struct(f"<{len(_MAGIC)}sII")
_CHECKSUM = struct.Struct("<I")


def capture(engine: Engine) -> bytes:
    """A copy of the state, still without its checksum, which needs no lock."""
    arrays = dict(_arrays(engine))
    header = {
        "config": engine.config.to_dict(),
        "cells": [cell and asdict(cell) for cell in engine.cells],
        "arrays": {name: _description(array) for name, array in arrays.items()},
        "python": engine.python_state(),
    }
    text = json.dumps(header).encode()
    return b"".join(
        [_PREFIX.pack(_MAGIC, VERSION, len(text)), text, *(_raw(a).data for a in arrays.values())]
    )


def seal(captured: bytes) -> bytes:
    return captured + _CHECKSUM.pack(zlib.crc32(captured))


def restore(data: bytes, build: Callable[[Config], Engine]) -> Engine:
    header_text, body = _open(memoryview(data))
    try:
        header = json.loads(bytes(header_text))
        engine = build(Config.from_dict(header["config"]))
        engine.set_cells([cell and Cell(**cell) for cell in header["cells"]])
        for name, array in _arrays(engine):
            if header["arrays"][name] != _description(array):
                raise ValueError(f"the table {name} does not fit the config")
            _raw(array)[:], body = np.frombuffer(body, np.uint8, array.nbytes), body[array.nbytes :]
        engine.restore_python_state(header["python"])
    except (InvalidInput, KeyError, IndexError, TypeError, ValueError) as error:
        raise StateError(f"the state cannot be used: {error}") from error
    engine.reindex()
    return engine


def _open(data: memoryview) -> tuple[memoryview, memoryview]:
    if len(data) < _PREFIX.size + _CHECKSUM.size or data[: len(_MAGIC)] != _MAGIC:
        raise StateError("this is not a controller's state")
    _, version, length = _PREFIX.unpack_from(data)
    if version != VERSION:
        raise StateError(f"the state has format {version}, and this release reads format {VERSION}")
    content = data[: -_CHECKSUM.size]
    if _CHECKSUM.unpack(data[-_CHECKSUM.size :])[0] != zlib.crc32(content):
        raise StateError("the state is damaged: its checksum does not match")
    return content[_PREFIX.size : _PREFIX.size + length], content[_PREFIX.size + length :]


def _arrays(engine: Engine) -> Iterator[tuple[str, Array]]:
    """Each array in turn, cut to the length that those before it now call for."""
    for name in engine.stored():
        part = engine.stored()[name]
        if isinstance(part, Table):
            yield f"{name}.used", part.used
            yield name, part.rows[: part.used[0]]
        else:
            yield name, part


def _description(array: Array) -> Any:
    return json.loads(json.dumps({"shape": array.shape, "fields": array.dtype.descr}))


def _raw(array: Array) -> Array:
    return array.reshape(-1).view(np.uint8)
