"""Tickets that no other controller can take for its own.

Every controller counts its tickets from 1. A server adds a random offset on the way out and takes it off on
the way in, so a ticket from another site, or from before a restart without state, falls outside what it has
issued. The chance that one hits a ticket still open is max_tickets in 2^52.
"""

import json
import secrets
from pathlib import Path

from uactl.atomic import write_atomically
from uactl.core.config import check_whole
from uactl.core.errors import StateError

MAX_OFFSET = 2**52  # so that tickets are exact in JavaScript and JSON

_FILE = "tickets.json"
_VERSION = 1


def new_offset() -> int:
    return secrets.randbelow(MAX_OFFSET)


def stored_offset(directory: Path, *, renew: bool) -> int:
    """The offset kept with the state in `directory`, so that tickets outlive a restart."""
    path = directory / _FILE
    if renew or not path.exists():
        write_atomically(path, json.dumps({"version": _VERSION, "offset": new_offset()}).encode())
    try:
        table = json.loads(path.read_bytes())
        if table["version"] != _VERSION:
            raise StateError(f"{path} has version {table['version']!r}, and this release reads {_VERSION}")
        return check_whole("offset", table["offset"], 0, MAX_OFFSET)
    except (ValueError, TypeError, KeyError):
        raise StateError(f"{path} is damaged; removing it voids the open tickets and nothing else") from None
