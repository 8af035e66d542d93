"""An engine's state as bytes, and back.

The magic, the version and the header's length (little-endian u32 each), a JSON header, the arrays that it
lists, and a CRC-32 of all that. The header describes each array's fields, so that a later release can migrate
them by name. Hash slots are not stored but rebuilt.
"""

import json
import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from numpy.lib.format import descr_to_dtype

from uactl.core.config import Cell, Config
from uactl.core.engine import format_1, format_2
from uactl.core.engine.engine import Engine
from uactl.core.errors import InvalidInput, StateError
from uactl.core.state.tables import Array

VERSION = 3
_MAGIC = b"uactl state\n"
_PREFIX = struct.Struct(f"<{len(_MAGIC)}sII")
_CHECKSUM = struct.Struct("<I")


def capture(engine: Engine) -> bytes:
    """A copy of the state, still without its checksum, which needs no lock."""
    arrays = dict(engine.stored(engine.rows_in_use()))
    header = {
        "config": engine.config.to_dict(),
        "cells": [cell and asdict(cell) for cell in engine.cells],
        "arrays": {name: _description(array) for name, array in arrays.items()},
        "policy": engine.policy.saved(),
    }
    text = json.dumps(header).encode()
    return b"".join(
        [_PREFIX.pack(_MAGIC, VERSION, len(text)), text, *(_raw(a).data for a in arrays.values())]
    )


def seal(captured: bytes) -> bytes:
    return captured + _CHECKSUM.pack(zlib.crc32(captured))


def restore(data: bytes, *, interpreted: bool = False) -> Engine:
    version, header_text, body = _open(memoryview(data))
    try:
        header = json.loads(bytes(header_text))
        config = Config.from_dict(header["config"])
        engine = Engine(config if version >= 3 else replace(config, objective="sum"), interpreted=interpreted)
        cells = [cell and Cell(**cell) for cell in header["cells"]]
        if len(cells) != config.cell_capacity:
            raise ValueError("the cells do not fit the config")
        arrays = dict(_read_arrays(header["arrays"], body))
        if version < 3:
            arrays = format_2.migrate(arrays if version == 2 else format_1.migrate(arrays), engine)
        _fill(engine, arrays)
        engine.policy.load(header["policy" if version >= 3 else "python"])
        engine.cells = cells
        engine.reindex()
    except (AttributeError, InvalidInput, KeyError, IndexError, TypeError, ValueError) as error:
        raise StateError(f"the state cannot be used: {error}") from error
    return engine


def _fill(engine: Engine, arrays: dict[str, Array]) -> None:
    """How many rows a table has in use follows from the tables, so that is checked once all are filled."""
    for name, room in engine.stored({}):
        given = arrays[name]
        if _description(given) != _description(room[: len(given)]):
            raise ValueError(f"the table {name} does not fit the config")
        _raw(room[: len(given)])[:] = _raw(np.ascontiguousarray(given))
    for name, in_use in engine.stored(engine.rows_in_use()):
        if len(in_use) != len(arrays[name]):
            raise ValueError(f"the table {name} does not fit the others")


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


def _description(array: Array) -> Any:
    return {"shape": array.shape, "fields": array.dtype.descr}


def _raw(array: Array) -> Array:
    return array.reshape(-1).view(np.uint8)
