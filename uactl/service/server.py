"""A controller on a port."""

import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Self

import grpc
from google.protobuf.descriptor import ServiceDescriptor

from uactl.core.config import BUILT_IN_POLICIES, check_whole
from uactl.core.errors import InvalidInput
from uactl.core.messages import Status
from uactl.service.address import Address
from uactl.service.admin import AdminCalls
from uactl.service.batches import BatchCalls
from uactl.service.dispatch import Dispatcher, Route, python_name
from uactl.service.gate import Gate, Role, Roles
from uactl.service.listener import Listener
from uactl.service.metrics import Metrics
from uactl.service.observer import Observed, Observer
from uactl.service.streams import Streams
from uactl.service.tickets import MAX_OFFSET, new_offset
from uactl.service.verbs import VehicleCalls
from uactl.v1 import admin_pb2, controller_pb2
from uactl.wire import DEFAULT_ADDRESS, keepalive
from uactl.wire.limits import Limits
from uactl.wire.tls import Tls, own_certificates, server_credentials

if TYPE_CHECKING:
    from uactl.controller import Controller
    from uactl.durable import DurableController
    from uactl.sharing import Sharing

_CONTROLLER = controller_pb2.DESCRIPTOR.services_by_name["ControllerService"]
_ADMIN = admin_pb2.DESCRIPTOR.services_by_name["AdminService"]
_PERIOD_CALLS = ("Step", "StepStream", "Measure", "Estimate", "Update", "Associate", "Report")
_CALLS_PER_CONNECTION = 16
_SHORTEST_PERIOD_S = 0.5  # for keepalives: the server only frees memory, so it can wait longer
_NO_ROLES = Roles()
_DEFAULT_LIMITS = Limits()


class Server:
    """Serves a `Controller` or a `DurableController` from now until `close`. Port 0 takes a free port.

    Beyond loopback it needs `tls` or `insecure`. `ticket_offset` is added to every ticket: leave it random,
    but give the same one again when the controller continues from stored state. `metrics` is a Prometheus
    collector.
    """

    def __init__(
        self,
        controller: "Controller | DurableController",
        listen: str = DEFAULT_ADDRESS,
        *,
        tls: Tls | None = None,
        roles: Roles = _NO_ROLES,
        insecure: bool = False,
        limits: Limits = _DEFAULT_LIMITS,
        ticket_offset: int | None = None,
        sharing: "Sharing | None" = None,
    ) -> None:
        address, credentials = check_listening(listen, tls, roles, insecure)
        certified = tls is not None and tls.ca is not None
        offset = new_offset() if ticket_offset is None else ticket_offset
        check_whole("ticket_offset", offset, 0, MAX_OFFSET)

        certificates = own_certificates(tls)
        self._controller = controller
        self._observer: Observer | None = None
        self._vehicle_calls = VehicleCalls(controller, offset)
        self._batch_calls = BatchCalls(controller, offset, limits.max_batch)
        self._admin_calls = AdminCalls(controller, sharing, certificates)
        self.metrics = Metrics(self.status, certificates, lambda: len(streams))

        lock = threading.Lock()
        turn = getattr(controller, "together", lambda: lock)
        gate = Gate(roles if certified else None, limits.max_calls_per_s)
        dispatcher = self._dispatcher = Dispatcher(gate, turn, self.metrics, limits.max_concurrent_calls)
        routes = {each.full_name: dict(self._routes(each)) for each in (_CONTROLLER, _ADMIN)}
        handlers = {
            service: {name: dispatcher.handler(route) for name, route in methods.items()}
            for service, methods in routes.items()
        }
        streams = Streams(dispatcher, routes[_CONTROLLER.full_name]["StepStream"], limits.max_streams)
        handlers[_CONTROLLER.full_name]["StepStream"] = streams.handler

        options = _options(limits, controller.config.period_s)
        self._listener = Listener(handlers, streams, options, self._is_well, certificates)
        self.address = self._listener.start(address, credentials)

    def status(self) -> tuple[Status, list[str]]:
        """What `GetStatus` answers: the controller's status, and what is wrong now."""
        return self._admin_calls.status()

    @property
    def observer(self) -> Observer | None:
        """If set, it is called with each verb's name, arguments by name and result, one verb at a time.

        Callers wait for it. The tickets that it sees are the controller's own, without the offset.
        """
        return self._observer

    @observer.setter
    def observer(self, observer: Observer | None) -> None:
        seen: Any = self._controller if observer is None else Observed(self._controller, observer)
        self._observer = observer
        self._vehicle_calls.controller = self._batch_calls.controller = seen

    def close(self) -> None:
        """Turn unhealthy, refuse new calls, and finish those under way. The controller stays open."""
        self._listener.close()
        self._dispatcher.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _is_well(self) -> bool:
        return not getattr(self._controller, "problem", None)

    def _routes(self, service: ServiceDescriptor) -> Iterator[tuple[str, Route]]:
        """Each call is answered by the method of its name, whose class decides the roles."""
        groups: dict[object, Role] = {
            self._vehicle_calls: Role.VEHICLE | Role.RAN,
            self._batch_calls: Role.RAN,
            self._admin_calls: Role.ADMIN if service is _ADMIN else Role.VEHICLE | Role.RAN | Role.ADMIN,
        }
        is_built_in = self._controller.config.policy in BUILT_IN_POLICIES  # a user's may take any time
        for method in service.methods:
            name, is_quick = python_name(method), is_built_in and method.name in _PERIOD_CALLS
            group = next(group for group in groups if hasattr(group, name))
            yield method.name, Route(method, groups[group], getattr(group, name), is_quick)


def check_listening(
    listen: str, tls: Tls | None, roles: Roles, insecure: bool
) -> tuple[Address, grpc.ServerCredentials | None]:
    """Refuse a port that is taken or unprotected, and certificates that cannot work."""
    address = Address.parse("listen", listen)
    address.check_exposure(protected=insecure or tls is not None)
    if (roles.admins or roles.rans) and (tls is None or tls.ca is None):
        raise InvalidInput("roles", "need client certificates: give --tls-ca")
    return address.claim(), None if tls is None else server_credentials(tls)


def _options(limits: Limits, period_s: float) -> list[tuple[str, int]]:
    return [
        ("grpc.so_reuseport", 0),  # or a second learner would silently take half of the connections
        ("grpc.max_receive_message_length", limits.max_message_bytes),
        ("grpc.max_concurrent_streams", _CALLS_PER_CONNECTION),
        ("grpc.http2.min_ping_interval_without_data_ms", 100),
        *keepalive(max(period_s, _SHORTEST_PERIOD_S)),
    ]
