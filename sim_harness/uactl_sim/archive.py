"""Named arrays in one NumPy `.npz` file: written atomically, checked when read, and never pickled."""

import io
import os
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uactl.atomic import write_atomically
from uactl.core.errors import InvalidInput

MAX_UNPACKED_BYTES = 2**31


def write_archive(path: str | os.PathLike[str], arrays: Mapping[str, Any]) -> None:
    packed = io.BytesIO()
    np.savez_compressed(packed, **arrays)
    write_atomically(path, packed.getvalue())


def read_archive(path: str | os.PathLike[str]) -> dict[str, NDArray[Any]]:
    with open(path, "rb") as stream:
        try:
            with zipfile.ZipFile(stream) as archive:
                members = archive.infolist()
                if sum(member.file_size for member in members) <= MAX_UNPACKED_BYTES:
                    # Reading a whole member checks its CRC before NumPy parses any of it.
                    return {m.filename.removesuffix(".npy"): _array(archive.read(m)) for m in members}
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError):
            raise InvalidInput(str(path), "is damaged, or is not a file that uactl wrote") from None
    raise InvalidInput(str(path), f"unpacks to more than {MAX_UNPACKED_BYTES:,} bytes")


def _array(content: bytes) -> NDArray[Any]:
    return np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
