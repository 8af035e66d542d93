"""A controller on a port."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import TYPE_CHECKING, Self, cast

import grpc
from grpc_health.v1 import health, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from uactl.core.config import check_whole
from uactl.core.errors import InvalidInput
from uactl.service.address import Address
from uactl.service.admin import AdminCalls
from uactl.service.batches import BatchCalls
from uactl.service.dispatch import Answer, Dispatcher
from uactl.service.gate import Gate, Role, Roles
from uactl.service.health import Health
from uactl.service.metrics import Metrics
from uactl.service.tickets import MAX_OFFSET, new_offset
from uactl.service.verbs import VehicleCalls
from uactl.service.workers import Workers
from uactl.v1 import admin_pb2, controller_pb2
from uactl.wire import DEFAULT_ADDRESS, KEEPALIVE
from uactl.wire.limits import Limits
from uactl.wire.tls import Tls, server_credentials

if TYPE_CHECKING:
    from uactl.controller import Controller
    from uactl.durable import DurableController
    from uactl.sharing import Sharing

_SERVICES = (
    controller_pb2.DESCRIPTOR.services_by_name["ControllerService"],
    admin_pb2.DESCRIPTOR.services_by_name["AdminService"],
)
_NAMES = [service.full_name for service in _SERVICES]
# Decisions are made one at a time. More threads only keep a call whose message is slow to arrive from
# holding up the rest, and they start only when needed.
_THREADS = 64
_CALLS_PER_CONNECTION = 16
_DRAIN_S = 5.0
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

        admin = AdminCalls(controller, sharing)
        answers = _answers(
            VehicleCalls(controller, offset), BatchCalls(controller, offset, limits.max_batch), admin
        )
        self.metrics = Metrics(admin.report)
        lock = threading.Lock()
        turn = getattr(controller, "together", lambda: lock)
        dispatcher = Dispatcher(
            Gate(roles if certified else None, limits.max_calls_per_s), turn, self.metrics
        )

        self._threads = cast(ThreadPoolExecutor, Workers(_THREADS))
        self._server = grpc.server(
            self._threads, options=_options(limits), maximum_concurrent_rpcs=limits.max_concurrent_calls
        )
        self._health = Health(_NAMES, lambda: not getattr(controller, "problem", None))
        self._register(dispatcher, answers)
        self.address = self._bind(address, credentials)
        self._server.start()
        self._health.start()

    def close(self) -> None:
        """Turn unhealthy, refuse new calls, and finish those under way. The controller stays open."""
        self._health.close()
        self._server.stop(_DRAIN_S).wait()
        self._threads.shutdown()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _register(self, dispatcher: Dispatcher, answers: dict[str, tuple[Role, Answer]]) -> None:
        for service in _SERVICES:
            handlers = {each.name: dispatcher.handler(each, *answers[each.name]) for each in service.methods}
            self._server.add_registered_method_handlers(service.full_name, handlers)
        health_pb2_grpc.add_HealthServicer_to_server(self._health.servicer, self._server)
        reflection.enable_server_reflection(
            [*_NAMES, health.SERVICE_NAME, reflection.SERVICE_NAME], self._server
        )

    def _bind(self, address: Address, credentials: grpc.ServerCredentials | None) -> str:
        try:
            if credentials is None:
                port = self._server.add_insecure_port(str(address))
            else:
                port = self._server.add_secure_port(str(address), credentials)
        except RuntimeError:
            raise InvalidInput("listen", f"cannot listen on {address}") from None
        return str(replace(address, port=port))


def check_listening(
    listen: str, tls: Tls | None, roles: Roles, insecure: bool
) -> tuple[Address, grpc.ServerCredentials | None]:
    """Refuse a port that is taken or unprotected, and certificates that cannot work."""
    address = Address.parse("listen", listen)
    address.check_exposure(protected=insecure or tls is not None)
    if (roles.admins or roles.rans) and (tls is None or tls.ca is None):
        raise InvalidInput("roles", "need client certificates: give --tls-ca")
    return address.claim(), None if tls is None else server_credentials(tls)


def _answers(vehicle: VehicleCalls, batch: BatchCalls, admin: AdminCalls) -> dict[str, tuple[Role, Answer]]:
    """Who may make each call, and what answers it."""
    drivers = Role.VEHICLE | Role.RAN
    return {
        "Step": (drivers, vehicle.step),
        "Measure": (drivers, vehicle.measure),
        "MeasureBatch": (Role.RAN, batch.measure_batch),
        "SetPreference": (Role.ADMIN, admin.set_preference),
        "Estimate": (drivers, vehicle.estimate),
        "Update": (drivers, vehicle.update),
        "Associate": (drivers, vehicle.associate),
        "Report": (drivers, vehicle.report),
        "Leave": (drivers, vehicle.leave),
        "StepBatch": (Role.RAN, batch.step_batch),
        "EstimateBatch": (Role.RAN, batch.estimate_batch),
        "UpdateBatch": (Role.RAN, batch.update_batch),
        "AssociateBatch": (Role.RAN, batch.associate_batch),
        "ReportBatch": (Role.RAN, batch.report_batch),
        "GetConfig": (drivers | Role.ADMIN, admin.get_config),
        "AddCell": (Role.ADMIN, admin.add_cell),
        "RemoveCell": (Role.ADMIN, admin.remove_cell),
        "SetInService": (Role.ADMIN, admin.set_in_service),
        "GetStatus": (Role.ADMIN, admin.get_status),
        "Explain": (Role.ADMIN, admin.explain),
    }


def _options(limits: Limits) -> list[tuple[str, int]]:
    return [
        ("grpc.so_reuseport", 0),  # or a second learner would silently take half of the connections
        ("grpc.max_receive_message_length", limits.max_message_bytes),
        ("grpc.max_concurrent_streams", _CALLS_PER_CONNECTION),
        ("grpc.http2.min_ping_interval_without_data_ms", 1000),
        *KEEPALIVE,
    ]
