"""A certificate authority for one test run."""

import ipaddress
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from uactl.client import Tls

_LONG = (-1, 365)  # its first and last day, from now


class Authority:
    def __init__(self, folder):
        folder.mkdir(exist_ok=True)
        self._folder = folder
        self._key = ec.generate_private_key(ec.SECP256R1())
        self._name = _named(folder.name)
        self.ca = folder / "ca.pem"
        self.ca.write_bytes(self._sign(self._name, self._key, x509.BasicConstraints(True, None)))

    def issue(self, name, days=_LONG):
        """A certificate with this common name, if any, which is also good for a server on 127.0.0.1."""
        key = ec.generate_private_key(ec.SECP256R1())
        loopback = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
        tls = Tls(self.ca, self._folder / f"{name}.pem", self._folder / f"{name}.key")
        tls.cert.write_bytes(self._sign(_named(name), key, loopback, days))
        tls.key.write_bytes(key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))
        return tls

    def _sign(self, subject, key, extension, days=_LONG):
        starts, ends = (datetime.now(UTC) + timedelta(each) for each in days)
        builder = x509.CertificateBuilder(
            self._name, subject, key.public_key(), x509.random_serial_number(), starts, ends
        )
        certificate = builder.add_extension(extension, critical=False).sign(self._key, hashes.SHA256())
        return certificate.public_bytes(Encoding.PEM)


def _named(name):
    kind = x509.NameOID.COMMON_NAME if name else x509.NameOID.ORGANIZATION_NAME
    return x509.Name([x509.NameAttribute(kind, name or "nameless")])
