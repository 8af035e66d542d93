"""A gRPC server on an event loop, in a thread of its own."""

import asyncio
import logging
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from typing import Any

import grpc
from grpc_health.v1 import health, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from uactl.core.errors import InvalidInput
from uactl.service.address import Address
from uactl.service.certificates import watch_own
from uactl.service.health import Health
from uactl.service.streams import Streams
from uactl.wire.certificates import Certificate

try:
    from uvloop import run as _run  # whose turns take less time
except ImportError:  # as on Windows
    from asyncio import run as _run  # type: ignore[assignment]

_DRAIN_S = 5.0


class Listener:
    """Serves `handlers`, by service and method, with health checks and reflection."""

    def __init__(
        self,
        handlers: Mapping[str, dict[str, Any]],
        streams: Streams,
        options: list[tuple[str, int]],
        is_well: Callable[[], bool],
        certificates: list[Certificate],
    ) -> None:
        self._handlers = handlers
        self._streams = streams
        self._options = options
        self._health = Health(list(handlers), is_well)
        self._certificates = certificates
        self._stop: Future[None] = Future()

    def start(self, address: Address, credentials: grpc.ServerCredentials | None) -> str:
        """Return the address, with the port that it got."""
        logging.getLogger("asyncio").addFilter(_is_news)
        bound: Future[str] = Future()
        self._thread = threading.Thread(
            target=_run,
            args=(self._serve(address, credentials, bound),),
            name="uactl-serve",
            daemon=True,
        )
        self._thread.start()
        return bound.result()

    def close(self) -> None:
        if not self._stop.done():
            self._stop.set_result(None)
        self._thread.join()

    async def _serve(
        self, address: Address, credentials: grpc.ServerCredentials | None, bound: Future[str]
    ) -> None:
        try:
            server = self._build()
            port = _bind(server, address, credentials)
            watches = asyncio.gather(self._health.follow(), watch_own(self._certificates))
            await server.start()
        except Exception as error:
            bound.set_exception(error)
            return
        bound.set_result(str(replace(address, port=port)))
        await asyncio.wrap_future(self._stop)

        await self._health.close()
        await asyncio.gather(server.stop(_DRAIN_S), self._streams.close())
        watches.cancel()
        with suppress(asyncio.CancelledError):
            await watches

    def _build(self) -> grpc.aio.Server:
        services = [grpc.method_handlers_generic_handler(*service) for service in self._handlers.items()]
        server = grpc.aio.server(handlers=services, options=self._options)
        health_pb2_grpc.add_HealthServicer_to_server(self._health.servicer, server)
        reflection.enable_server_reflection(
            [*self._handlers, health.SERVICE_NAME, reflection.SERVICE_NAME], server
        )
        return server


def _bind(server: grpc.aio.Server, address: Address, credentials: grpc.ServerCredentials | None) -> int:
    try:
        if credentials is None:
            return server.add_insecure_port(str(address))
        return server.add_secure_port(str(address), credentials)
    except RuntimeError:
        raise InvalidInput("listen", f"cannot listen on {address}") from None


def _is_news(record: logging.LogRecord) -> bool:
    """gRPC wakes all of a process's event loops for each event, and the slower ones log a harmless error."""
    error = record.exc_info[1] if record.exc_info else None
    return not (isinstance(error, BlockingIOError) and "_handle_events" in record.getMessage())
