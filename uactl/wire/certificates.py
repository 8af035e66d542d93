"""When certificates expire. TLS itself says only that a handshake failed.

The dates are read here, since the standard library cannot read a leaf's and a vehicle has nothing else.
"""

import re
import time
from base64 import b64decode
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime

DAY_S = 86_400

_NOTICE_S = 14 * DAY_S
_URGENT_SHARE = 0.1  # of a certificate's life
_PEM = re.compile(rb"-----BEGIN CERTIFICATE-----(.*?)-----END CERTIFICATE-----", re.DOTALL)
_VERSION_TAG, _UTC_TIME_TAG = 0xA0, 0x17


@dataclass(frozen=True, slots=True)
class Certificate:
    """`name` says which one this is, in a sentence. The times are seconds since 1970."""

    name: str
    starts_s: float
    ends_s: float

    def is_valid(self) -> bool:
        return self.starts_s <= time.time() <= self.ends_s

    def is_urgent(self) -> bool:
        """Whether it is invalid or very near its end. A short-lived one that is renewed in time never is."""
        margin_s = min(_NOTICE_S, _URGENT_SHARE * (self.ends_s - self.starts_s))
        return not self.starts_s <= time.time() <= self.ends_s - margin_s

    def warning(self) -> str | None:
        """A sentence, if it is invalid now or will be within two weeks."""
        now_s = time.time()
        if now_s < self.starts_s:
            return f"{self.name} is not valid until {_date(self.starts_s)}, and the clock says {_date(now_s)}"
        if now_s > self.ends_s:
            return f"{self.name} expired on {_date(self.ends_s)}"
        return f"{self.name} expires on {_date(self.ends_s)}" if self.ends_s - now_s < _NOTICE_S else None


def certificates_in(pem: bytes, name: str) -> list[Certificate]:
    """Those whose dates can be read. Whether a file is sound is for TLS to say."""
    found = []
    for body in _PEM.findall(pem):
        with suppress(ValueError, IndexError):
            found.append(Certificate(name, *_validity(b64decode(body))))
    return found


def _validity(der: bytes) -> tuple[float, float]:
    """notBefore and notAfter, which follow the serial number, the algorithm and the issuer."""
    certificate = _elements(der)[0][1]
    signed_part = _elements(certificate)[0][1]
    fields = [content for tag, content in _elements(signed_part) if tag != _VERSION_TAG]
    starts, ends = _elements(fields[3])
    return _seconds(*starts), _seconds(*ends)


def _elements(der: bytes) -> list[tuple[int, bytes]]:
    """The tag and content of each DER element in a row of them."""
    elements = []
    while der:
        length, start = der[1], 2
        if length > 127:  # then it says how many bytes the length takes
            start += length - 128
            length = int.from_bytes(der[2:start])
        elements.append((der[0], der[start : start + length]))
        der = der[start + length :]
    return elements


def _seconds(tag: int, content: bytes) -> float:
    text = content.decode()
    if tag == _UTC_TIME_TAG:
        text = ("19" if text >= "50" else "20") + text
    return datetime.strptime(text, "%Y%m%d%H%M%SZ").replace(tzinfo=UTC).timestamp()


def _date(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d at %H:%M} UTC"
