"""Where a server listens."""

import ipaddress
import socket
from dataclasses import dataclass, replace
from typing import Self

from uactl.core.errors import InvalidInput


@dataclass(frozen=True, slots=True)
class Address:
    """`field` is the setting that it came from, for messages."""

    field: str
    host: str
    port: int

    @classmethod
    def parse(cls, field: str, text: str) -> Self:
        """Read HOST:PORT, with an IPv6 host in brackets."""
        host, _, port = text.rpartition(":")
        bracketed = host.startswith("[") and host.endswith("]")
        if not host or (":" in host) != bracketed or not port.isdecimal() or int(port) > 65535:
            raise InvalidInput(field, f"must be HOST:PORT, such as 127.0.0.1:50051, not {text!r:.60}")
        return cls(field, host[1:-1] if bracketed else host, int(port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        """Any name but localhost may lead elsewhere, so it does not count."""
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    def check_exposure(self, *, protected: bool) -> None:
        if not protected and not self.is_loopback:
            problem = f"{self} is beyond loopback: give --tls-cert and --tls-key, or --insecure to go without"
            raise InvalidInput(self.field, problem)

    def claim(self) -> Self:
        """Try the port, and return the numeric address to bind.

        Given a name, gRPC is content to bind one of its addresses while another server holds the other, and
        when it cannot bind at all it does not say why.
        """
        try:
            choices = socket.getaddrinfo(self.host, self.port, type=socket.SOCK_STREAM)
            family, _, _, _, place = min(choices, key=lambda choice: choice[0] != socket.AF_INET)
            socket.create_server(place, family=family).close()
        except (OSError, UnicodeError) as error:
            cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
            raise InvalidInput(self.field, f"cannot listen on {self}: {cause}") from None
        return replace(self, host=str(place[0]))
