"""An engine's state as bytes, and back.

The magic, the version and the header's length (little-endian u32 each), a JSON header, the arrays that it
lists, and a CRC-32 of all that. The header describes each array's fields, so that a later release can migrate
them by name: formats 1 and 2 differ only in their arrays. Hash slots are not stored but rebuilt.
"""

import json
import math
import struct
import zlib
from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.lib.format import descr_to_dtype

from uactl.core.config import Cell, Config
from uactl.core.engine import Engine
from uactl.core.errors import InvalidInput, StateError
from uactl.core.migration import from_format_1
from uactl.core.tables import Array, Table

VERSION = 2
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
    version, header_text, body = _open(memoryview(data))
    try:
        header = json.loads(bytes(header_text))
        engine = build(Config.from_dict(header["config"]))
        engine.set_cells([cell and Cell(**cell) for cell in header["cells"]])
        arrays = dict(_read_arrays(header["arrays"], body))
        if version == 1:
            arrays = from_format_1(arrays, engine.ledger)
        for name, array in _arrays(engine):
            if _description(arrays[name]) != _description(array):
                raise ValueError(f"the table {name} does not fit the config")
            _raw(array)[:] = _raw(np.ascontiguousarray(arrays[name]))
        engine.restore_python_state(header["python"])
    except (AttributeError, InvalidInput, KeyError, IndexError, TypeError, ValueError) as error:
        raise StateError(f"the state cannot be used: {error}") from error
    engine.reindex()
    engine.note_cells()
    return engine


def _open(data: memoryview) -> tuple[int, memoryview, memoryview]:
    if len(data) < _PREFIX.size + _CHECKSUM.size or data[: len(_MAGIC)] != _MAGIC:
        raise StateError("this is not a controller's state")
    _, version, length = _PREFIX.unpack_from(data)
    if not 1 <= version <= VERSION:
        raise StateError(f"the state has format {version}, and this release reads formats 1 to {VERSION}")
    content = data[: -_CHECKSUM.size]
    if _CHECKSUM.unpack(data[-_CHECKSUM.size :])[0] != zlib.crc32(content):
        raise StateError("the state is damaged: its checksum does not match")
    return version, content[_PREFIX.size : _PREFIX.size + length], content[_PREFIX.size + length :]


def _read_arrays(descriptions: dict[str, Any], body: memoryview) -> Iterator[tuple[str, Array]]:
    for name, description in descriptions.items():
        fields, shape = description["fields"], description["shape"]
        dtype = descr_to_dtype(fields if fields[0][0] else fields[0][1])
        array = np.frombuffer(body, dtype, math.prod(shape)).reshape(shape)
        body = body[array.nbytes :]
        yield name, array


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
    return {"shape": array.shape, "fields": array.dtype.descr}


def _raw(array: Array) -> Array:
    return array.reshape(-1).view(np.uint8)
