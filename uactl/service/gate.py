"""Who may make which call, and how often.

With client certificates, a caller is its certificate's common name. The names in `Roles` have those roles,
and any other is a vehicle that acts as itself alone. Without certificates, anyone may do anything.
"""

from collections import OrderedDict
from collections.abc import Collection
from dataclasses import dataclass
from enum import Flag, auto
from typing import Any

import grpc

from uactl.core.errors import InvalidInput
from uactl.service.certificates import check_client
from uactl.wire.errors import Forbidden, Overloaded

_MAX_CLIENTS = 65_536


@dataclass(frozen=True, slots=True)
class Roles:
    """The common names that may administer, and those of RAN controllers, which act for any vehicle."""

    admins: Collection[str] = ()
    rans: Collection[str] = ()

    def __post_init__(self) -> None:
        if isinstance(self.admins, str) or isinstance(self.rans, str):
            raise InvalidInput("roles", "each must be a list of names, not one text")


class Role(Flag):
    VEHICLE = auto()
    RAN = auto()
    ADMIN = auto()


@dataclass(frozen=True, slots=True)
class Caller:
    """`client` is whose rate its calls count toward, and `vehicle` the one vehicle that it is confined to."""

    peer: str
    client: str
    role: Role
    vehicle: str | None = None


_ANY_ROLE = Role.VEHICLE | Role.RAN | Role.ADMIN


class Gate:
    """Admits calls. `roles` is None where callers have no certificates."""

    def __init__(self, roles: Roles | None, max_calls_per_s: float) -> None:
        self._certified = roles is not None
        self._roles = dict.fromkeys(roles.rans if roles else (), Role.RAN)
        for name in roles.admins if roles else ():
            self._roles[name] = self._roles.get(name, Role.ADMIN) | Role.ADMIN
        self._rate = RateLimit(max_calls_per_s)

    def identify(self, rpc: "grpc.aio.ServicerContext[Any, Any]") -> Caller:
        peer = rpc.peer()
        if not self._certified:
            return Caller(peer, peer, _ANY_ROLE)
        properties = rpc.auth_context()
        name = next(filter(None, properties.get("x509_common_name", ())), b"").decode(errors="replace")
        for pem in properties.get("x509_pem_cert", ()):
            check_client(name, pem)
        role = self._roles.get(name, Role.VEHICLE)
        return Caller(peer, name, role, name if role is Role.VEHICLE else None)

    def admit(self, caller: Caller, allowed: Role, now_s: float) -> None:
        if not caller.client:
            raise Forbidden("the certificate has no common name")
        self._rate.spend(caller.client, now_s)
        if self._certified and not caller.role & allowed:
            needed = " or ".join(str(each.name).lower() for each in allowed)
            raise Forbidden(f"this call needs the role {needed}, which {caller.client!r} does not have")


class RateLimit:
    """A token bucket for each client, holding one second's calls. The longest silent is forgotten first."""

    def __init__(self, calls_per_s: float, max_clients: int = _MAX_CLIENTS) -> None:
        self._calls_per_s = calls_per_s
        self._max_clients = max_clients
        self._buckets: OrderedDict[str, tuple[float, float]] = OrderedDict()

    def spend(self, client: str, now_s: float) -> None:
        rate = self._calls_per_s
        tokens, then_s = self._buckets.pop(client, (rate, now_s))
        tokens = min(rate, tokens + (now_s - then_s) * rate)
        self._buckets[client] = (tokens - 1 if tokens >= 1 else tokens, now_s)
        if len(self._buckets) > self._max_clients:
            self._buckets.popitem(last=False)
        if tokens < 1:
            raise Overloaded(f"over the limit of {rate:g} calls a second for one client")
