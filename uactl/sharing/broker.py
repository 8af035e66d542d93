"""Where the broker is, and how to be let in."""

import os
import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from uactl.core.config import check_whole
from uactl.core.errors import InvalidInput
from uactl.extras import require
from uactl.readers.text import read_text

File = str | os.PathLike[str]


@dataclass(frozen=True, slots=True)
class Broker:
    """A NATS server with JetStream, or several of one cluster with commas between them.

    `credentials` is a file that holds `user:password`, a token, or NATS user credentials (.creds). A `tls://`
    address, `ca` or `cert` insists on TLS. `max_stream_bytes` counts at the site that founds the `group`.
    """

    url: str = field(repr=False)
    group: str = "default"
    credentials: File | None = None
    ca: File | None = None
    cert: File | None = None
    key: File | None = None
    max_stream_bytes: int = 256 << 20

    def __post_init__(self) -> None:
        if not isinstance(self.url, str) or not all(map(_is_address, self._servers)):
            # The value stays out of the message, since it may hold a password.
            raise InvalidInput("url", "must be nats://HOST[:PORT] or tls://HOST[:PORT]")
        if not isinstance(self.group, str) or not re.fullmatch(r"[A-Za-z0-9_-]{1,64}", self.group):
            raise InvalidInput("group", "must be 1 to 64 letters, digits, hyphens and underscores")
        if self.key is not None and self.cert is None:
            raise InvalidInput("cert", "is needed with a key")
        check_whole("max_stream_bytes", self.max_stream_bytes, 1 << 20, 1 << 50)

    def __str__(self) -> str:
        return ",".join(urlsplit(server).netloc.rpartition("@")[2] for server in self._servers)

    @property
    def _servers(self) -> list[str]:
        return [server.strip() for server in self.url.split(",")]


def connect_options(broker: Broker) -> dict[str, Any]:
    """The keywords for `nats.connect`."""
    options: dict[str, Any] = {"servers": broker._servers}
    if broker.credentials is not None:
        options |= _login(Path(broker.credentials))
    if broker.ca or broker.cert:
        options["tls"] = _tls(broker)
    return options


def _is_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return parts.scheme in ("nats", "tls") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


def _login(path: Path) -> dict[str, Any]:
    text = read_text(path).strip()
    lines = text.splitlines()
    if "BEGIN NATS USER JWT" in text and "BEGIN USER NKEY SEED" in text:
        require("cluster", "nkeys")
        from nats.aio.client import RawCredentials

        return {"user_credentials": RawCredentials("\n".join(line.strip() for line in lines) + "\n")}
    if len(lines) != 1:
        raise InvalidInput(
            "credentials", f"{path} must be a .creds file, or one line: user:password or a token"
        )
    user, colon, password = text.partition(":")
    return {"user": user, "password": password} if colon else {"token": text}


def _tls(broker: Broker) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=broker.ca)
    except OSError as error:
        raise InvalidInput("ca", f"cannot load {broker.ca}: {error.strerror}") from error
    if broker.cert:
        try:
            context.load_cert_chain(broker.cert, broker.key, password="")  # never prompt for one
        except OSError as error:
            raise InvalidInput("cert", f"cannot load {broker.cert} with its key: {error.strerror}") from error
    return context
