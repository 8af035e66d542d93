"""Naming, in the server's log, the certificates that have expired or soon will."""

import asyncio
import logging
import time
from functools import lru_cache

from uactl.wire.certificates import DAY_S, Certificate, certificates_in

_log = logging.getLogger("uactl.service")
_CHECK_EVERY_S = 60.0
_MAX_CLIENTS = 4096


async def watch_own(certificates: list[Certificate]) -> None:
    """Warn of each of the server's own when its state changes, and daily after that, until cancelled."""
    logged: dict[Certificate, tuple[bool, float]] = {}
    while certificates:
        for certificate in certificates:
            state = (certificate.is_valid(), time.time() // DAY_S)
            if logged.get(certificate) != state and _warn_of(certificate):
                logged[certificate] = state
        await asyncio.sleep(_CHECK_EVERY_S)


def check_client(name: str, pem: bytes) -> None:
    """Warn of a client's, once a day. When it has expired, the handshake fails before the server sees it."""
    _check_client_on(time.time() // DAY_S, name, pem)


@lru_cache(_MAX_CLIENTS)
def _check_client_on(day: float, name: str, pem: bytes) -> None:
    for certificate in certificates_in(pem, f"the certificate of the client {name!r}"):
        _warn_of(certificate)


def _warn_of(certificate: Certificate) -> bool:
    if warning := certificate.warning():
        level = logging.WARNING if certificate.is_valid() else logging.ERROR
        _log.log(level, "certificate needs renewal", extra={"cause": warning})
    return warning is not None
