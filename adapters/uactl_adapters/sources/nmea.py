"""NMEA 0183 positions from any talker: RMC sentences, or else GGA, GNS or GLL, with the velocity of VTG.

A receiver may send one instant in several sentences, in any order. RMC holds all of a fix, so the others
count only for a receiver that does not send it. A position then waits for its VTG, if the receiver sends one.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import reduce
from operator import xor

from uactl.core.errors import InvalidInput
from uactl_adapters.model import Event, Fix, Trouble
from uactl_adapters.sources.base import Source, each

MPS_PER_KNOT = 1852 / 3600

# A tag block, as in \s:car-7*hh\$GPRMC,..., names the sender where several share a stream.
_SENTENCE = re.compile(r"(?:\\(?P<tags>[^\\$!]{0,256})\\)?[$!](?P<sentence>[^$!*\\]{5,256}(?:\*\w{0,2})?)")
_KIND = re.compile("[A-OQ-Z][A-Z](RMC|GGA|GNS|GLL|VTG),")  # P begins a maker's own sentence
_FIELDS = {"RMC": 10, "GGA": 7, "GNS": 7, "GLL": 7, "VTG": 5}
_NOT_A_FIX = ("N", "E", "M")  # the mode letters for not valid, dead reckoning and manual input
_NOT_A_GGA_FIX = ("", "0", "6", "7")  # the same, as GGA's quality
_NO_FIX = "sentences in which the receiver has no fix"
_RMC_PATIENCE = 50  # the sentences without an RMC after which a receiver is taken to send it no more
_DAY_S = 86_400
_MAX_SENDERS = 4096


@dataclass(slots=True)
class _Receiver:
    """What one sender has said of the present instant, and what it may be expected to add."""

    midnight_s: float = 0.0  # Only RMC has a date. Without it, time counts from the first day's start.
    clock_s: float | None = None
    held: Fix | None = None
    velocity: tuple[float | None, float | None] | None = None  # of a VTG that came before its position
    sends_vtg: bool = False
    is_first_instant: bool = True  # in which an RMC may yet come
    rmc_patience: int = 0

    def take_rmc(self) -> None:
        self.held, self.clock_s, self.rmc_patience = None, None, _RMC_PATIENCE

    def take_position(self, fix: Fix, clock_s: float) -> Iterator[Fix]:
        yield from self.release()
        if self.clock_s is not None:
            self.is_first_instant = False
            self.midnight_s += _DAY_S * (clock_s < self.clock_s - _DAY_S / 2)
        self.clock_s, self.held = clock_s, replace(fix, time_s=self.midnight_s + clock_s)
        if self.velocity:
            yield from self.take_velocity(*self.velocity)
        elif not (self.is_first_instant or self.sends_vtg):
            yield from self.release()

    def take_velocity(self, speed_mps: float | None, heading_deg: float | None) -> Iterator[Fix]:
        self.sends_vtg, self.velocity = True, None
        if self.held and self.held.speed_mps is None:
            self.held = replace(self.held, speed_mps=speed_mps, heading_deg=heading_deg)
            if not self.is_first_instant:
                yield from self.release()
        else:
            self.velocity = (speed_mps, heading_deg)

    def release(self) -> Iterator[Fix]:
        if held := self.held:
            self.held = None
            yield held


@dataclass(kw_only=True)
class Nmea(Source):
    form = "NMEA 0183 sentences of the kinds RMC, GGA, GNS or GLL"

    _receivers: dict[str | None, _Receiver] = field(init=False, default_factory=dict)

    def parse(self, frame: bytes) -> Iterator[Event]:
        """A datagram may hold several sentences."""
        for line in filter(None, map(str.strip, frame.decode("latin-1").split("\n"))):
            sentences = list(_SENTENCE.finditer(line))
            yield from each(sentences, self._sentence)
            if not sentences:
                yield Trouble("malformed", f"not an NMEA sentence: {line!r:.60}")

    def finish(self) -> Iterator[Fix]:
        for receiver in self._receivers.values():
            yield from receiver.release()

    def _sentence(self, parts: re.Match[str]) -> Iterator[Fix]:
        kind = _KIND.match(parts["sentence"])
        if kind is None:
            self.pass_over("sentences that hold no position")
            return
        fields = _checked(parts["sentence"])
        if len(fields) < _FIELDS[kind[1]]:
            raise ValueError(f"{kind[1]} has too few fields: {parts[0]!r:.90}")
        tags = dict(tag.partition(":")[::2] for tag in _checked(parts["tags"])) if parts["tags"] else {}
        vehicle = self.vehicle or tags.get("s")
        if len(self._receivers) >= _MAX_SENDERS:
            self._receivers.clear()
        receiver = self._receivers.setdefault(vehicle, _Receiver())
        if kind[1] == "RMC":
            yield from self._rmc(receiver, vehicle, fields)
        elif receiver.rmc_patience:
            receiver.rmc_patience -= 1
            self.pass_over("GGA, GNS, GLL and VTG sentences of a receiver that sends RMC")
        elif kind[1] == "VTG":
            # Before version 2.3, the four values stood without their unit letters.
            yield from receiver.take_velocity(*_velocity(fields[5 if len(fields) > 5 else 3], fields[1]))
        else:
            yield from self._position(receiver, vehicle, kind[1], fields)

    def _rmc(self, receiver: _Receiver, vehicle: str | None, fields: list[str]) -> Iterator[Fix]:
        _, time, status, lat, north, lon, east, knots, course, date, *rest = fields
        receiver.take_rmc()
        if status != "A" or (rest[2:] and rest[2] in _NOT_A_FIX):
            self.pass_over(_NO_FIX)
            return
        receiver.midnight_s = _midnight_s(date) if date else receiver.midnight_s
        time_s = receiver.midnight_s + _clock_s(time) if date and time else None
        yield Fix(*_place(lat, north, lon, east), *_velocity(knots, course), time_s, vehicle)

    def _position(
        self, receiver: _Receiver, vehicle: str | None, kind: str, fields: list[str]
    ) -> Iterator[Fix]:
        if kind == "GLL":
            time, place, is_fix = fields[5], fields[1:5], fields[6] == "A" and fields[-1] not in _NOT_A_FIX
        elif kind == "GNS":  # Its mode has a letter for each satellite system.
            time, place, is_fix = fields[1], fields[2:6], bool(set(fields[6]).difference(_NOT_A_FIX))
        else:
            time, place, is_fix = fields[1], fields[2:6], fields[6] not in _NOT_A_GGA_FIX
        if not is_fix:
            self.pass_over(_NO_FIX)
            yield from receiver.release()
        elif (clock_s := _clock_s(time)) == receiver.clock_s:
            self.pass_over("positions with the time of the one before")
        else:
            yield from receiver.take_position(Fix(*_place(*place), vehicle=vehicle), clock_s)


def checksum(text: str) -> str:
    return f"{reduce(xor, text.encode('latin-1'), 0):02X}"


def _checked(text: str) -> list[str]:
    body, _, given = text.partition("*")
    if len(given) < 2:
        raise ValueError(f"the sentence is cut short, or has no checksum: {text!r:.90}")
    if given[:2].upper() != checksum(body):
        raise ValueError(f"the checksum should be {checksum(body)}: {text!r:.90}")
    return body.split(",")


def _decimal(field: str, text: str) -> float:
    if not re.fullmatch(r"[0-9]+\.?[0-9]*|\.[0-9]+", text):
        raise InvalidInput(field, f"must be a decimal number, not {text!r:.40}")
    return float(text)


def _place(lat: str, north: str, lon: str, east: str) -> tuple[float, float]:
    return _degrees("lat", lat, north, "N", "S"), _degrees("lon", lon, east, "E", "W")


def _velocity(knots: str, course: str) -> tuple[float | None, float | None]:
    speed_mps = _decimal("speed", knots) * MPS_PER_KNOT if knots else None
    return speed_mps, _decimal("course", course) if course else None


def _degrees(field: str, text: str, side: str, positive: str, negative: str) -> float:
    degrees, minutes = divmod(_decimal(field, text), 100)
    if minutes >= 60 or side not in (positive, negative):
        raise InvalidInput(
            field, f"must be degrees and minutes, then {positive} or {negative}, not {text!r:.40}"
        )
    return (degrees + minutes / 60) * (1 if side == positive else -1)


def _clock_s(time: str) -> float:
    parts = re.fullmatch(r"([01][0-9]|2[0-3])([0-5][0-9])((?:[0-5][0-9]|60)(?:\.[0-9]*)?)", time)
    if parts is None:
        raise InvalidInput("time", f"must be hhmmss, not {time!r:.20}")
    return int(parts[1]) * 3600 + int(parts[2]) * 60 + float(parts[3])


def _midnight_s(date: str) -> float:
    if not re.fullmatch("[0-9]{6}", date):
        raise InvalidInput("date", f"must be ddmmyy, not {date!r:.20}")
    day, month, year = int(date[:2]), int(date[2:4]), int(date[4:])
    year += 1900 if year >= 80 else 2000  # GPS time began in 1980
    return datetime(year, month, day, tzinfo=UTC).timestamp()
