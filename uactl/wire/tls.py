"""Certificates for either end of a connection."""

import ssl
from codecs import BOM_UTF8
from dataclasses import dataclass
from pathlib import Path

import grpc

from uactl.core.errors import InvalidInput
from uactl.wire.certificates import Certificate, certificates_in


@dataclass(frozen=True, slots=True)
class Tls:
    """Paths of PEM files: this end's `cert` and `key`, and the `ca` that signed the other end's.

    A server with a `ca` demands client certificates. A client without one trusts the public authorities.
    """

    ca: str | Path | None = None
    cert: str | Path | None = None
    key: str | Path | None = None

    def __post_init__(self) -> None:
        if (self.cert is None) != (self.key is None):
            raise InvalidInput(
                "cert" if self.cert is None else "key", "a certificate and its key go together"
            )


def server_credentials(tls: Tls) -> grpc.ServerCredentials:
    ca, cert, key = _read(tls)
    if cert is None or key is None:
        raise InvalidInput("cert", "a server needs a certificate and its key to use TLS")
    return grpc.ssl_server_credentials([(key, cert)], ca, require_client_auth=ca is not None)


def channel_credentials(tls: Tls) -> grpc.ChannelCredentials:
    ca, cert, key = _read(tls)
    return grpc.ssl_channel_credentials(ca, key, cert)


def own_certificates(tls: Tls | None) -> list[Certificate]:
    """What this end's handshakes depend on: the first of its chain to expire, and the last authority to."""
    found = []
    for path, kind, pick in ((tls.cert, "certificate", min), (tls.ca, "authority", max)) if tls else ():
        if path is not None and (held := certificates_in(Path(path).read_bytes(), f"the {kind} in {path}")):
            found.append(pick(held, key=lambda certificate: certificate.ends_s))
    return found


def _read(tls: Tls) -> list[bytes | None]:
    paths = (tls.ca, tls.cert, tls.key)
    contents = [None if path is None else Path(path).read_bytes().removeprefix(BOM_UTF8) for path in paths]
    # gRPC blames a bad file on the port or on the peer, so the standard library tries each first.
    trial = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if tls.ca is not None:
        try:
            trial.load_verify_locations(tls.ca)
        except ssl.SSLError:
            raise InvalidInput("ca", f"{tls.ca} holds no PEM certificate") from None
    if tls.cert is not None:
        try:
            trial.load_cert_chain(tls.cert, tls.key, password="")
        except ssl.SSLError:
            problem = f"{tls.cert} and {tls.key} are not a PEM certificate and its unencrypted key"
            raise InvalidInput("cert", problem) from None
    return contents
