"""GNU Radio's polymorphic types (PMTs), read from their serialised form without GNU Radio.

Null reads as None, a pair as a `Pair`, a dict as a dict, vectors and tuples as lists, and a uniform vector
as an array.
"""

import struct
from typing import Any, NamedTuple

import numpy as np

_MAX_DEPTH = 64
_CONSTANTS = {0x00: True, 0x01: False, 0x06: None}
_NUMBERS = {0x03: ">i", 0x04: ">d", 0x0B: ">Q", 0x0D: ">q"}
_SYMBOL, _COMPLEX, _PAIR, _VECTOR, _DICT, _UNIFORM, _TUPLE = 0x02, 0x05, 0x07, 0x08, 0x09, 0x0A, 0x0C
_UNIFORM_ITEMS = ("u1", "i1", ">u2", ">i2", ">u4", ">i4", ">u8", ">i8", ">f4", ">f8", ">c8", ">c16")


class Pair(NamedTuple):
    car: Any
    cdr: Any


class PmtReader:
    """Reads values one after another. Malformed input raises ValueError."""

    def __init__(self, frame: bytes) -> None:
        self._frame = frame
        self.at = 0

    def take(self, size: int) -> bytes:
        if size > len(self._frame) - self.at:
            raise ValueError("the frame is cut short")
        self.at += size
        return self._frame[self.at - size : self.at]

    def number(self, layout: str) -> Any:
        return struct.unpack(layout, self.take(struct.calcsize(layout)))[0]

    def value(self, depth: int = 0) -> Any:
        if depth > _MAX_DEPTH:
            raise ValueError(f"a PMT is nested more than {_MAX_DEPTH} deep")
        kind = self.number("B")
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if kind in _NUMBERS:
            return self.number(_NUMBERS[kind])
        if kind == _SYMBOL:
            return self.take(self.number(">H")).decode(errors="replace")
        if kind == _COMPLEX:
            return complex(self.number(">d"), self.number(">d"))
        if kind in (_VECTOR, _TUPLE):
            return [self.value(depth + 1) for _ in range(self.number(">I"))]
        if kind == _UNIFORM:
            return self._uniform_vector()
        if kind in (_PAIR, _DICT):
            return _dict_or_pair(self.value(depth + 1), self.value(depth + 1), kind)
        raise ValueError(f"{kind:#04x} is no PMT type")

    def _uniform_vector(self) -> Any:
        code, count = self.number("B") & 0x7F, self.number(">I")
        if code >= len(_UNIFORM_ITEMS):
            raise ValueError(f"{code:#04x} is no type of uniform vector")
        self.take(self.number("B"))  # padding
        item = np.dtype(_UNIFORM_ITEMS[code])
        return np.frombuffer(self.take(count * item.itemsize), item)


def _dict_or_pair(car: Any, cdr: Any, kind: int) -> Any:
    """A dict is a chain of (key . value) entries. GNU Radio 3.8 marks its links as plain pairs."""
    if isinstance(car, Pair) and isinstance(car.car, str) and isinstance(cdr, dict | None):
        return {**(cdr or {}), car.car: car.cdr}
    if kind == _DICT and isinstance(cdr, dict | None):
        return cdr or {}  # an entry whose key is no symbol is of no use here
    return Pair(car, cdr)
