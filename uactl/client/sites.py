"""The controllers that a client may use, and its connection to each."""

import logging
import math
from collections.abc import Callable, Sequence
from typing import Any

import grpc
from google.protobuf.message_factory import GetMessageClass

from uactl.client.streams import AsyncStream, BlockingStream
from uactl.core.config import check_number
from uactl.core.errors import InvalidInput
from uactl.v1 import admin_pb2, controller_pb2
from uactl.wire import keepalive
from uactl.wire.tls import Tls, channel_credentials, own_certificates

_log = logging.getLogger("uactl.client")
_STREAMS = 8  # to each site; half of the calls that a server allows on one connection
_USUAL_PERIOD_S = 1.0
_METHODS = {
    method.name: method
    for module in (controller_pb2, admin_pb2)
    for service in module.DESCRIPTOR.services_by_name.values()
    for method in service.methods
    if method.name != "StepStream"
}
_OPTIONS = (
    # gRPC's own wait between reconnections grows to two minutes.
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.enable_retries", 0),
    ("grpc.max_receive_message_length", 128 << 20),
)


class Site:
    """One controller's channel. `api` is `grpc` or `grpc.aio`."""

    def __init__(
        self, api: Any, address: str, credentials: grpc.ChannelCredentials | None, period_s: float
    ) -> None:
        self.address = address
        # Despite its name, this is how long an attempt to connect may hang; gRPC would allow it 20 s.
        connect_limit = ("grpc.min_reconnect_backoff_ms", round(1000 * max(2, 4 * period_s)))
        options = (*_OPTIONS, connect_limit, *keepalive(period_s))
        if credentials is None:
            self.channel = api.insecure_channel(address, options)
        else:
            self.channel = api.secure_channel(address, credentials, options)
        self.methods = {name: self._callable(name) for name in _METHODS}
        stream = BlockingStream if api is grpc else AsyncStream
        self._spare_streams: list[Any] = []
        self._spare_streams += (stream(self.channel, self._spare_streams) for _ in range(_STREAMS))
        self.forget_server()

    def take_stream(self, now_s: float) -> Any:
        """A stream that no other step is using, or None."""
        try:
            return self._spare_streams.pop() if now_s >= self.no_streams_until_s else None
        except IndexError:
            return None

    def close(self) -> None:
        """For a blocking client. A stream that is in use ends with the channel, and its step cleans up."""
        while stream := self.take_stream(math.inf):
            stream.close()
        self.channel.close()

    def forget_server(self) -> None:
        """After an outage another release may answer."""
        self.has_revision_1 = False
        self.no_streams_until_s = 0.0

    def _callable(self, name: str) -> Callable[..., Any]:
        method = _METHODS[name]
        found: Callable[..., Any] = self.channel.unary_unary(
            f"/{method.containing_service.full_name}/{name}",
            request_serializer=GetMessageClass(method.input_type).SerializeToString,
            response_deserializer=GetMessageClass(method.output_type).FromString,
            _registered_method=True,
        )
        return found


class Sites:
    def __init__(self, api: Any, address: str | Sequence[str], timeout_s: float, tls: Tls | None) -> None:
        addresses = address.split(",") if isinstance(address, str) else address
        if not addresses or not all(isinstance(each, str) and each.strip() for each in addresses):
            raise InvalidInput("address", f"must be one or more of HOST:PORT, not {address!r:.60}")
        self.timeout_s = check_number("timeout_s", timeout_s, 1e-6, 86_400)
        self.share_s = self.timeout_s / len(addresses)
        self._api, self._credentials = api, None if tls is None else channel_credentials(tls)
        self.certificates = own_certificates(tls)
        for warning in filter(None, (certificate.warning() for certificate in self.certificates)):
            _log.warning("%s", warning)
        self._period_s = min(_USUAL_PERIOD_S, self.share_s / 4)  # so that a try outlasts a dead connection
        self.all = [Site(api, each.strip(), self._credentials, self._period_s) for each in addresses]
        self.current = self.all[0]
        self.closed = False

    def move_on_from(self, site: Site) -> None:
        # Calls that fail together must move on by one site between them.
        sites = self.all
        if self.current is site and site in sites:
            self.current = sites[(sites.index(site) + 1) % len(sites)]

    def keep_pace(self, period_s: float) -> None:
        """Notice a dead connection within a few such periods. For blocking clients, whose calls then retry.

        A channel's keepalive is fixed when it is made, so a shorter period takes new channels.
        """
        if not self.closed and keepalive(period_s) < keepalive(self._period_s):
            replaced, self._period_s = self.all, period_s
            self.all = [Site(self._api, site.address, self._credentials, period_s) for site in replaced]
            self.current = next(site for site in self.all if site.address == self.current.address)
            for site in replaced:
                site.close()
