"""Which controller a client tries next, and for how long, with no I/O of its own.

A client stays with the controller that last answered. When that one fails it tries the others in turn, and
pauses after each full round, until the call's deadline. Each controller gets an equal share of the deadline,
so one that hangs leaves time for the rest.
"""

import random
from collections.abc import Callable, Sequence
from time import monotonic
from typing import Any

import grpc
from google.protobuf.message_factory import GetMessageClass

from uactl.client.call import Call
from uactl.core.config import check_number
from uactl.core.errors import InvalidInput, StateError, UactlError
from uactl.v1 import admin_pb2, controller_pb2
from uactl.wire import KEEPALIVE
from uactl.wire.errors import Overloaded, Unavailable, from_failure, too_old
from uactl.wire.tls import Tls, channel_credentials

_FIRST_PAUSE_S = 0.005
_LONGEST_PAUSE_S = 0.2
_METHODS = {
    method.name: method
    for module in (controller_pb2, admin_pb2)
    for service in module.DESCRIPTOR.services_by_name.values()
    for method in service.methods
}
_OPTIONS = (
    # gRPC's own wait between reconnections grows to two minutes.
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.enable_retries", 0),
    ("grpc.max_receive_message_length", 128 << 20),
    *KEEPALIVE,
)
_jitter = random.SystemRandom()


class Site:
    """One controller's channel. `api` is `grpc` or `grpc.aio`."""

    def __init__(self, api: Any, address: str, credentials: grpc.ChannelCredentials | None) -> None:
        self.address = address
        self.is_current = False  # whether it is known to be of revision 1 or later
        if credentials is None:
            self.channel = api.insecure_channel(address, _OPTIONS)
        else:
            self.channel = api.secure_channel(address, credentials, _OPTIONS)
        self.methods: dict[str, Callable[..., Any]] = {
            name: self.channel.unary_unary(
                f"/{method.containing_service.full_name}/{name}",
                request_serializer=GetMessageClass(method.input_type).SerializeToString,
                response_deserializer=GetMessageClass(method.output_type).FromString,
                _registered_method=True,
            )
            for name, method in _METHODS.items()
        }


class Sites:
    def __init__(self, api: Any, address: str | Sequence[str], timeout_s: float, tls: Tls | None) -> None:
        addresses = address.split(",") if isinstance(address, str) else address
        if not addresses or not all(isinstance(each, str) and each.strip() for each in addresses):
            raise InvalidInput("address", f"must be one or more of HOST:PORT, not {address!r:.60}")
        self.timeout_s = check_number("timeout_s", timeout_s, 1e-6, 86_400)
        credentials = None if tls is None else channel_credentials(tls)
        self.all = [Site(api, each.strip(), credentials) for each in addresses]
        self.current = self.all[0]
        self.closed = False

    def move_on_from(self, site: Site) -> None:
        # Calls that fail together must move on by one site between them.
        if self.current is site:
            self.current = self.all[(self.all.index(site) + 1) % len(self.all)]


class Attempts:
    """The tries at one call."""

    def __init__(self, sites: Sites, call: Call[Any]) -> None:
        self._sites = sites
        self._call = call
        self._deadline_s = monotonic() + sites.timeout_s
        self._site = sites.current
        self._failures = 0
        self._pause_s = _FIRST_PAUSE_S

    def send(self) -> Any:
        """Try the current site. This returns the reply, or under asyncio something to await it from."""
        sites, call = self._sites, self._call
        if sites.closed:
            raise UactlError("the client is closed")
        self._site = sites.current
        share_s = sites.timeout_s / len(sites.all) if call.repeatable else sites.timeout_s
        timeout_s = min(share_s, self._deadline_s - monotonic())
        self._checking = call.novelty is not None and not self._site.is_current
        method, request = (
            ("GetConfig", controller_pb2.GetConfigRequest())
            if self._checking
            else (call.method, call.request)
        )
        return self._site.methods[method](request, timeout=timeout_s, wait_for_ready=not call.repeatable)

    def is_answer(self, reply: Any) -> bool:
        if self._checking and not reply.revision:
            raise too_old(self._site.address, str(self._call.novelty))
        self._site.is_current |= self._checking
        return not self._checking

    def failed(self, failure: grpc.RpcError) -> float:
        """Return how long to pause before the next try, or raise if there is to be none."""
        error = from_failure(failure, self._site.address)
        if not self._call.repeatable or not isinstance(error, Unavailable | StateError):
            raise error from None
        self._failures += 1
        pause_s = 0.0
        # A busy controller still holds the open tickets, so it is worth waiting for.
        if not isinstance(error, Overloaded):
            self._sites.move_on_from(self._site)
        if isinstance(error, Overloaded) or self._failures % len(self._sites.all) == 0:
            pause_s = self._pause_s * _jitter.uniform(0.5, 1)
            self._pause_s = min(2 * self._pause_s, _LONGEST_PAUSE_S)
        if monotonic() + pause_s + _FIRST_PAUSE_S >= self._deadline_s:
            raise error from None
        return pause_s
