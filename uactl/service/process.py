"""A server as a process of its own: what it opens, in what order, and how it stops."""

import gc
import logging
import signal
import socket
import ssl
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from importlib.resources import as_file, files
from pathlib import Path
from typing import TYPE_CHECKING

from prometheus_client import CollectorRegistry, ProcessCollector, start_http_server

from uactl.controller import Controller
from uactl.core.config import Config
from uactl.core.errors import InvalidInput
from uactl.durable import DurableController, create_state, has_state
from uactl.readers.config import read_config
from uactl.service.address import Address
from uactl.service.gate import Roles
from uactl.service.logs import json_logs
from uactl.service.server import Server, check_listening
from uactl.service.tickets import stored_offset
from uactl.web.serving import server_page
from uactl.wire.limits import Limits
from uactl.wire.tls import Tls

if TYPE_CHECKING:
    from uactl.sharing import Broker, Sharing

_log = logging.getLogger("uactl.service")


@dataclass(frozen=True, slots=True)
class Settings:
    """The options of `uactl serve`."""

    config: Path | None
    state: Path | None
    start_from: Path | None
    sync_s: float
    listen: str
    metrics: str | None
    tls: Tls | None
    roles: Roles
    insecure: bool
    limits: Limits
    broker: "Broker | None"
    web: Address | None = None


def run(settings: Settings) -> None:
    """Serve until SIGTERM or SIGINT. Then drain the calls, send the last samples, and write a checkpoint."""
    # A mistaken option should be refused at once, and before a state directory is made.
    check_listening(settings.listen, settings.tls, settings.roles, settings.insecure)
    metrics = None if settings.metrics is None else Address.parse("metrics", settings.metrics)
    if metrics:
        metrics.check_exposure(protected=settings.insecure or settings.tls is not None)
        metrics = metrics.claim()
    if settings.web and not (settings.web.is_loopback or settings.insecure):
        raise InvalidInput(
            "--web", f"{settings.web} is beyond loopback, and the page has no TLS: give --insecure"
        )
    web = settings.web and settings.web.claim()

    with json_logs(), ExitStack() as stack:
        controller, ticket_offset = _open_controller(settings, stack)
        sharing = _join_group(controller, settings.broker, stack)
        stop_signal = stack.enter_context(_stop_signals())
        server = Server(
            controller,
            settings.listen,
            tls=settings.tls,
            roles=settings.roles,
            insecure=settings.insecure,
            limits=settings.limits,
            ticket_offset=ticket_offset,
            sharing=sharing,
        )
        stack.enter_context(server)
        metrics_address = metrics and stack.enter_context(_metrics_page(server, metrics, settings.tls))
        page = web and stack.enter_context(server_page(web, server, controller))
        gc.collect()
        gc.freeze()  # or each full collection would walk Numba's objects for tens of milliseconds

        facts: dict[str, object] = {
            "address": server.address,
            "metrics": metrics_address,
            "web": page,
            "tls": settings.tls is not None,
        }
        facts |= {"policy": controller.config.policy, "cells": len(controller.cells), "state": settings.state}
        _log.info("listening", extra=facts)
        _log.info("draining", extra={"signal": signal.Signals(stop_signal.recv(1)[0]).name})
        stack.close()
        _log.info("stopped")


def _open_controller(
    settings: Settings, stack: ExitStack
) -> tuple[Controller | DurableController, int | None]:
    """The controller, and its ticket offset if that is stored."""
    state, start_from = settings.state, settings.start_from
    is_new = state is None or not has_state(state)
    config = None
    if settings.config is not None:
        if start_from is not None:
            raise InvalidInput("--start-from", "brings its own settings, so it cannot go with --config")
        config = read_config(settings.config)
    elif is_new and start_from is None:
        config = _bundled_config()

    if state is None:
        return Controller(config) if config else Controller.load(str(start_from)), None
    if is_new and start_from is not None:
        create_state(state, start_from)
    controller = stack.enter_context(DurableController(state, config, sync_s=settings.sync_s))
    return controller, stored_offset(state, renew=is_new)


def _bundled_config() -> Config:
    with as_file(files("uactl") / "data" / "city.toml") as path:
        return read_config(path)


def _join_group(
    controller: Controller | DurableController, broker: "Broker | None", stack: ExitStack
) -> "Sharing | None":
    if broker is None:
        return None
    from uactl.sharing import Sharing

    return stack.enter_context(Sharing(controller, broker))


@contextmanager
def _stop_signals() -> Iterator[socket.socket]:
    """A socket that receives the signal's number, whichever thread the signal reached."""
    reader, writer = socket.socketpair()
    with reader, writer:
        writer.setblocking(False)
        signal.set_wakeup_fd(writer.fileno())
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: None)
        try:
            yield reader
        finally:
            signal.set_wakeup_fd(-1)


@contextmanager
def _metrics_page(server: Server, address: Address, tls: Tls | None) -> Iterator[str]:
    """Serve /metrics, under the same TLS as the calls."""
    registry = CollectorRegistry()
    registry.register(server.metrics)
    ProcessCollector(registry=registry)
    tls = tls or Tls()
    cert, key, ca = (None if path is None else str(path) for path in (tls.cert, tls.key, tls.ca))
    page, _ = start_http_server(
        address.port, address.host, registry, cert, key, client_cafile=ca, client_auth_required=ca is not None
    )
    # A handshake belongs in its request's thread. In the accepting one, a silent peer would block the drain.
    if isinstance(page.socket, ssl.SSLSocket):
        vars(page.socket)["do_handshake_on_connect"] = False
    vars(page)["handle_error"] = lambda _, peer: _log.debug("scrape failed", extra={"peer": peer})
    with page:
        try:
            yield str(replace(address, port=page.server_port))
        finally:
            page.shutdown()
