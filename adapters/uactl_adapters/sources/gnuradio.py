"""GNU Radio's ZeroMQ sinks, each carrying the SNR or the rate of one link.

`sink` says what a frame holds: one "message", a stream of "float32" or "float64" items, or a stream of any
items whose "tags" carry the values. A number is what `value` says, unless a dict key or a tag names it.
"""

import os
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from uactl.core.config import check_choice, check_number
from uactl.core.errors import InvalidInput
from uactl_adapters.model import Measurement
from uactl_adapters.sources.base import ZeroMqSource
from uactl_adapters.sources.pmt import Pair, PmtReader

_TAG_HEADER = struct.pack("=HB", 0x5FF0, 1)
_FILE_ITEMS = 1024  # a frame's worth of a file sink's items
_FILE_MESSAGE_BYTES = 1 << 16

# Stock blocks write `snr` in dB, and probe_rate writes `rate_now` in items a second.
_KEYS = {"snr": "snr_db", "snr_db": "snr_db", "rate_bps": "rate_bps", "rate_now": "items_per_s"}


@dataclass(kw_only=True)
class GnuRadio(ZeroMqSource):
    sink: str = "message"
    value: str = "snr_db"
    bits_per_item: float = 8.0
    role: str = "probe"

    needs = ("cell", "vehicle")
    form = "PMT messages back to back, or a file sink's items with `sink` set to their type"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("sink", self.sink, ("message", "float32", "float64", "tags"))
        check_choice("value", self.value, ("snr_db", "snr_linear", "rate_bps", "items_per_s"))
        check_choice("role", self.role, ("probe", "serving"))
        check_number("bits_per_item", self.bits_per_item, 1e-9, 1e9)

    def split(self, path: Path) -> Iterator[bytes]:
        """A file sink's items, or messages back to back."""
        if self.sink == "tags":
            yield from super().split(path)
            return
        with path.open("rb") as file:
            if self.sink == "message":
                yield from _messages(file)
            else:
                yield from iter(lambda: file.read(_FILE_ITEMS * np.dtype(self.sink).itemsize), b"")

    def parse(self, frame: bytes) -> Iterator[Measurement]:
        if self.sink == "message":
            yield self._measurement(self._named(_message(frame)))
            return
        tags, items = _tags_and_items(frame)
        if self.sink == "tags":
            if items is frame:
                raise ValueError('the frame has no tags: switch on "Pass Tags" in the sink')
            yield from (self._measurement({_KEYS[key]: value}) for key, value in tags if key in _KEYS)
        elif len(items) % np.dtype(self.sink).itemsize:
            raise ValueError(f"{len(items)} bytes are no whole number of {self.sink} items")
        elif items:
            yield self._measurement({self.value: np.frombuffer(items, self.sink)})

    def _named(self, message: Any) -> dict[str, Any]:
        """The values in a bare number, a dict, a (key . value) pair, or a PDU of metadata and data."""
        if isinstance(message, Pair):
            if isinstance(message.car, str):
                return self._named({message.car: message.cdr})
            return self._named(message.cdr if message.car is None else message.car)
        if not isinstance(message, dict):
            return {self.value: message}
        if named := {_KEYS[key]: value for key, value in message.items() if key in _KEYS}:
            return named
        raise ValueError(f"the message has none of the keys {', '.join(_KEYS)}, but {list(message)!r:.80}")

    def _measurement(self, named: dict[str, Any]) -> Measurement:
        means = {name: _mean(name, value) for name, value in named.items()}
        if "items_per_s" in means:
            means.setdefault("rate_bps", means["items_per_s"] * self.bits_per_item)
        if means.get("snr_linear"):
            means["snr_db"] = 10 * float(np.log10(check_number("snr_linear", means["snr_linear"], 0)))
        # An SNR of exactly zero comes from a block that has measured nothing yet.
        snr_db = means.get("snr_db") or None
        return Measurement(rate_bps=means.get("rate_bps"), snr_db=snr_db, probe=self.role == "probe")


def _messages(file: BinaryIO) -> Iterator[bytes]:
    while block := file.read(_FILE_MESSAGE_BYTES):
        reader = PmtReader(block)
        try:
            reader.value()
        except ValueError as error:
            # There is no telling where the next message starts, if there is one.
            if (start := file.tell() - len(block)) and ("cut short" not in str(error) or file.read(1)):
                problem = f"is damaged at byte {start:,}, so the rest is not read: {error}"
                raise InvalidInput(str(file.name), problem) from None
            yield block
            return
        yield block[: reader.at]
        file.seek(reader.at - len(block), os.SEEK_CUR)


def _message(frame: bytes) -> Any:
    reader = PmtReader(frame)
    try:
        message = reader.value()
        if reader.at < len(frame):
            raise ValueError("bytes follow the PMT")
    except ValueError as error:
        raise ValueError(f'{error}; for a stream sink, set sink to "float32" or "tags"') from None
    return message


def _tags_and_items(frame: bytes) -> tuple[list[tuple[str, Any]], bytes]:
    if not frame.startswith(_TAG_HEADER):
        return [], frame
    reader, tags = PmtReader(frame), []
    reader.take(len(_TAG_HEADER) + 8)  # and the offset of the first item
    for _ in range(reader.number("=Q")):
        _offset, key, value, _block = reader.number("=Q"), reader.value(), reader.value(), reader.value()
        if isinstance(key, str):
            tags.append((key, value))
    return tags, frame[reader.at :]


def _mean(name: str, value: Any) -> float:
    """An estimator that has not settled gives NaN or infinity, so those are left out."""
    if not (isinstance(value, np.ndarray) and value.dtype.kind in "fiu"):
        return check_number(name, value)
    with np.errstate(all="ignore"):
        finite = value[np.isfinite(value)]
        if finite.size == 0:
            raise InvalidInput(name, "no item is a finite number")
        return check_number(name, float(finite.mean(dtype=np.float64)))
