"""NMEA 0183 RMC sentences, from any talker."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import reduce
from operator import xor

from uactl.core.errors import InvalidInput
from uactl_adapters.model import Event, Fix
from uactl_adapters.sources.base import Source, each

MPS_PER_KNOT = 1852 / 3600

# A tag block, as in \s:car-7*hh\$GPRMC,..., names the sender where several share a stream.
_LINE = re.compile(r"(?:\\(?P<tags>[^\\]*)\\)?[$!](?P<sentence>[^$]*)$")
_MAX_LINE = 512  # The standard allows 82 characters, and as many for the tags. Any more is line noise.
_NOT_A_FIX = ("N", "E", "M")  # the mode letters for not valid, dead reckoning and manual input


@dataclass(kw_only=True)
class Nmea(Source):
    def parse(self, frame: bytes) -> Iterator[Event]:
        """A datagram may hold several sentences."""
        return each(filter(None, map(str.strip, frame.decode("latin-1").split("\n"))), self._sentence)

    def _sentence(self, line: str) -> Iterator[Fix]:
        parts = _LINE.search(line[-_MAX_LINE:])
        if parts is None:
            raise ValueError(f"not an NMEA sentence: {line!r:.60}")
        if not re.match("[A-OQ-Z][A-Z]RMC,", parts["sentence"]):  # P begins a maker's own sentence
            return
        fields = _checked(parts["sentence"])
        if len(fields) < 10:
            raise ValueError(f"an RMC sentence has too few fields: {line!r:.90}")
        _, time, status, lat, north, lon, east, knots, course, date, *rest = fields
        if status != "A" or (rest[2:] and rest[2] in _NOT_A_FIX):
            return
        tags = dict(tag.partition(":")[::2] for tag in _checked(parts["tags"])) if parts["tags"] else {}
        yield Fix(
            lat=_degrees("lat", lat, north, "N", "S"),
            lon=_degrees("lon", lon, east, "E", "W"),
            speed_mps=_decimal("speed", knots) * MPS_PER_KNOT if knots else None,
            heading_deg=_decimal("course", course) if course else None,
            time_s=_time_s(date, time) if date and time else None,
            vehicle=self.vehicle or tags.get("s"),
        )


def checksum(text: str) -> str:
    return f"{reduce(xor, text.encode('latin-1'), 0):02X}"


def _checked(text: str) -> list[str]:
    body, _, given = text.partition("*")
    if given[:2].upper() != checksum(body):
        raise ValueError(f"the checksum should be {checksum(body)}: {text!r:.90}")
    return body.split(",")


def _decimal(field: str, text: str) -> float:
    if not re.fullmatch(r"[0-9]+\.?[0-9]*|\.[0-9]+", text):
        raise InvalidInput(field, f"must be a decimal number, not {text!r:.40}")
    return float(text)


def _degrees(field: str, text: str, side: str, positive: str, negative: str) -> float:
    degrees, minutes = divmod(_decimal(field, text), 100)
    if minutes >= 60 or side not in (positive, negative):
        raise InvalidInput(
            field, f"must be degrees and minutes, then {positive} or {negative}, not {text!r:.40}"
        )
    return (degrees + minutes / 60) * (1 if side == positive else -1)


def _time_s(date: str, time: str) -> float:
    parts = re.fullmatch(r"([0-9]{2})" * 5 + r"((?:[0-5][0-9]|60)(?:\.[0-9]*)?)", date + time)
    if parts is None or len(date) != 6:
        raise InvalidInput("time", f"must be hhmmss on ddmmyy, not {time!r:.20} on {date!r:.20}")
    day, month, year, hour, minute = map(int, parts.groups()[:5])
    year += 1900 if year >= 80 else 2000  # GPS time began in 1980
    return datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp() + float(parts[6])
