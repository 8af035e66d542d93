"""The name of a time zone at the end of a written time: `EDT`, `Europe/Berlin`, `(Eastern Daylight Time)`."""

import math
import re
from collections.abc import Callable
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

# CST, IST and AST are left out: each is in wide use for zones that lie many hours apart.
_HOURS_AHEAD = {
    name: hours
    for hours, names in {
        -10: "HST",
        -9: "AKST",
        -8: "PST AKDT",
        -7: "MST PDT",
        -6: "MDT",
        -5: "EST CDT",
        -4: "EDT",
        -3: "ADT BRT",
        0: "UTC GMT WET",
        1: "CET MEZ BST WEST WAT",
        2: "CEST MESZ EET SAST",
        3: "EEST MSK EAT",
        7: "ICT WIB",
        8: "HKT SGT MYT AWST",
        9: "JST KST",
        9.5: "ACST",
        10: "AEST",
        10.5: "ACDT",
        11: "AEDT",
        12: "NZST",
        13: "NZDT",
    }.items()
    for name in names.split()
}
_NAME = re.compile(
    r"(?P<local>.*\d(?: ?[ap]m\b|z\b)?) *[(\[]?(?P<zone>[a-z][a-z_/ -]{2,})[)\]]?", re.IGNORECASE
)
_SPELLING = "write its offset from UTC in its place, such as -06:00"


class UnknownZone(ValueError):
    """Its text goes on from the quoted time."""


def split_zone(text: str) -> tuple[str, Callable[[float], float]]:
    """The time without its zone's name, and a function from that local time to its seconds ahead of UTC."""
    named = _NAME.fullmatch(text)
    if named is None or ":" not in named["local"]:
        return text, lambda _: 0.0
    return named["local"], lambda local_s: _ahead_s(named["zone"], local_s) if math.isfinite(local_s) else 0.0


def _ahead_s(zone: str, local_s: float) -> float:
    if zone.upper() in _HOURS_AHEAD:
        return 3600.0 * _HOURS_AHEAD[zone.upper()]
    if "/" not in zone:
        raise UnknownZone(
            f"is in the time zone {zone}, which is unknown or has several meanings; {_SPELLING}"
        )
    try:
        offset = ZoneInfo(zone).utcoffset(datetime(1970, 1, 1) + timedelta(seconds=local_s))
    except (ZoneInfoNotFoundError, ValueError, OSError, OverflowError):
        raise UnknownZone(f"is in the time zone {zone}, which is not known here; {_SPELLING}") from None
    return offset.total_seconds() if offset else 0.0
