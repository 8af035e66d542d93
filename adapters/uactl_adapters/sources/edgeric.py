"""EdgeRIC's metrics: one protobuf frame a slot, in any of three schemas, read by field number.

The schemas give the same numbers different wire types, which tells them apart. Byte counts start afresh in
every frame and the RAN drops frames that a reader is too slow for, so a rate is the bytes over the slots
that arrived, not over the time that passed.
"""

import struct
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any, NamedTuple

from google.protobuf.empty_pb2 import Empty
from google.protobuf.message import DecodeError
from google.protobuf.unknown_fields import UnknownFieldSet

from uactl.core.config import check_number, check_whole
from uactl_adapters.model import Measurement
from uactl_adapters.sources.base import ZeroMqSource

_VARINT, _BYTES, _FLOAT = 0, 2, 5  # wire types
_COUNTER_WRAP = 10_000
_MAX_UES = 1024

_Fields = dict[tuple[int, int], list[Any]]


class _Slot(NamedTuple):
    received_bytes: float
    snr_db: float
    backlog_bytes: int
    blocks_ok: int | None = None
    blocks_failed: int | None = None


@dataclass(kw_only=True)
class EdgeRic(ZeroMqSource):
    slot_s: float = 0.001
    slots: int = 100

    needs = ("cell",)

    _held: dict[int, list[_Slot]] = field(init=False, default_factory=lambda: defaultdict(list))
    _frames: int = field(init=False, default=0)
    _last_given: int | None = field(init=False, default=None)
    _is_4g: bool = field(init=False, default=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("slot_s", self.slot_s, 1e-6, 1)
        check_whole("slots", self.slots, 1, 1000)

    def parse(self, frame: bytes) -> Iterator[Measurement]:
        message = _decode(frame)
        if len(message.get((1, _VARINT), [])) > 1:
            raise ValueError("several frames run together, and nothing tells where each ends")
        ues = [(_decode(ue), True) for ue in message.get((3, _BYTES), [])]
        ues += [(_decode(ue), False) for ue in message.get((2, _BYTES), [])]
        slots = {
            check_whole("rnti", _whole(ue, 1), 1, 0xFFFF): _nested_slot(ue) if nested else self._flat_slot(ue)
            for ue, nested in ues
        }
        if len(slots) > _MAX_UES:
            raise ValueError(f"a frame holds more than {_MAX_UES} UEs")
        for rnti, slot in slots.items():
            self._held[rnti].append(slot)
        self._frames += 1
        counter = _whole(message, 1)
        if self._last_given is None:
            self._last_given = counter - 1
        passed = max(self._frames, (counter - self._last_given) % _COUNTER_WRAP)
        if passed >= self.slots or len(self._held) > _MAX_UES:
            self._last_given = counter
            yield from self.finish()

    def finish(self) -> Iterator[Measurement]:
        held, self._held, self._frames = self._held, defaultdict(list), 0
        for rnti, slots in held.items():
            snrs_db = [slot.snr_db for slot in slots if slot.snr_db]
            counted = slots[0].blocks_ok is not None
            yield Measurement(
                ue=str(rnti),
                rate_bps=8 * fmean(slot.received_bytes for slot in slots) / self.slot_s,
                snr_db=fmean(snrs_db) if snrs_db else None,
                blocks_ok=sum(slot.blocks_ok or 0 for slot in slots) if counted else None,
                blocks_failed=sum(slot.blocks_failed or 0 for slot in slots) if counted else None,
                # A backlog that lasts is a link in trouble. One that has just come up is not served yet.
                backlog_bytes=min(slot.backlog_bytes for slot in slots),
            )

    def _flat_slot(self, ue: _Fields) -> _Slot:
        # A frame leaves out zeros, so a quiet UE may show no sign of its schema. Then the last one holds.
        if ue.keys() & {(3, _VARINT), (5, _VARINT), (6, _FLOAT), (7, _FLOAT)}:
            self._is_4g = True
        elif ue.keys() & {(3, _FLOAT), (5, _FLOAT), (6, _VARINT), (7, _VARINT)}:
            self._is_4g = False
        if self._is_4g:
            return _Slot(_bytes(_float(ue, 7)), _snr(ue, 4), backlog_bytes=0)
        return _Slot(_bytes(_float(ue, 5)), _snr(ue, 3), _whole(ue, 7))


def _nested_slot(ue: _Fields) -> _Slot:
    """The schema for srsRAN 25.10, where a UE holds a message of MAC counters."""
    mac = _decode(b"".join(ue.get((2, _BYTES), [])))
    ok, failed = _whole(mac, 9), _whole(mac, 10)
    received = _bytes(_whole(mac, 23))
    return _Slot(received, _snr(mac, 2), _whole(mac, 4), max(ok, int(received > 0)), failed)


def _decode(frame: bytes) -> _Fields:
    """A message's values by field number and wire type."""
    try:
        entries: Any = UnknownFieldSet(Empty.FromString(frame))
    except DecodeError:
        raise ValueError(f"not a protobuf message: {frame!r:.60}") from None
    fields: _Fields = {}
    for entry in entries:
        fields.setdefault((entry.field_number, entry.wire_type), []).append(entry.data)
    return fields


def _whole(fields: _Fields, number: int) -> int:
    return check_whole(f"field {number}", fields.get((number, _VARINT), [0])[-1], 0, 2**32 - 1)


def _float(fields: _Fields, number: int) -> float:
    return float(struct.unpack("<f", struct.pack("<I", fields.get((number, _FLOAT), [0])[-1]))[0])


def _bytes(count: float) -> float:
    return check_number("received bytes", count, 0, 1e9)


def _snr(fields: _Fields, number: int) -> float:
    """Zero where it is unmeasured, which some builds mark with NaN or an infinity."""
    snr_db = _float(fields, number)
    return snr_db if abs(snr_db) <= 200 else 0.0
