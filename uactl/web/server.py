"""The page's HTTP server. It answers GET for a fixed set of paths, and changes nothing."""

import ipaddress
import json
import logging
import math
import socket
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from pathlib import PurePosixPath
from socketserver import ThreadingTCPServer
from typing import Any
from urllib.parse import urlsplit

from uactl.service.address import Address
from uactl.web.learned import LearnedMap

MAX_CONNECTIONS = 32

_FRESH_S = 0.25  # however many pages are open, the data is gathered no more often
_TIMEOUT_S = 5.0
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".json": "application/json"}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
}

_log = logging.getLogger("uactl.web")

Overview = Callable[[], Mapping[str, Any]]


@contextmanager
def live_page(address: Address, overview: Overview, learned: LearnedMap) -> Iterator[str]:
    """Serve the page from threads of its own, and give its URL. `address` has been claimed."""
    with _Server(address, _Data(overview, learned)) as server:
        threading.Thread(target=server.serve_forever, args=(0.2,), name="web", daemon=True).start()
        try:
            yield f"http://{replace(address, port=server.server_address[1])}/"
        finally:
            server.shutdown()


class _Data:
    def __init__(self, overview: Overview, learned: LearnedMap) -> None:
        self._overview, self._learned = overview, learned
        self._lock = threading.Lock()
        self._body, self._made_s = b"", -math.inf

    def __call__(self) -> bytes:
        with self._lock:
            if time.monotonic() - self._made_s > _FRESH_S:
                overview = self._overview()
                data = {**overview, "map": self._learned.look(overview)}
                self._body, self._made_s = json.dumps(_finite(data)).encode(), time.monotonic()
            return self._body


class _Server(ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    request_queue_size = MAX_CONNECTIONS

    def __init__(self, address: Address, data: Callable[[], bytes]) -> None:
        self.address_family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        self.is_loopback = address.is_loopback
        self.pages = {f"/{it.name}": it.read_bytes for it in (files("uactl.web") / "static").iterdir()}
        self.pages["/data.json"] = data
        self._room = threading.Semaphore(MAX_CONNECTIONS)
        super().__init__((address.host, address.port), _Handler)

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._room.acquire(blocking=False)

    def process_request_thread(self, request: Any, client_address: Any) -> None:
        try:
            super().process_request_thread(request, client_address)
        finally:
            self._room.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        _log.debug("a request for the live page failed", exc_info=True)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = _TIMEOUT_S

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        path = "/index.html" if path == "/" else path
        if self.server.is_loopback and not _is_local(self.headers.get("Host", "localhost")):
            self.send_error(HTTPStatus.FORBIDDEN, explain="Ask for this page as localhost, or by its address")
        elif path not in self.server.pages:
            self.send_error(HTTPStatus.NOT_FOUND)
        else:
            self._send(path)

    def _send(self, path: str) -> None:
        try:
            body = self.server.pages[path]()
        except Exception as error:  # A user's policy may raise anything, and the page should say so.
            self.send_error(HTTPStatus.INTERNAL_SERVER_ERROR, ascii(error)[:200])
            return
        self.send_response(HTTPStatus.OK)
        kind = _TYPES.get(PurePosixPath(path).suffix, "text/plain")
        for name, value in {
            "Content-Type": f"{kind}; charset=utf-8",
            "Content-Length": len(body),
            **_HEADERS,
        }.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Standard error belongs to the command."""


def _is_local(host: str) -> bool:
    """Another site may point a name of its own at loopback, to read the page through a visitor's browser."""
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name == "localhost" or bool(ipaddress.ip_address(name))
    except ValueError:
        return False


def _finite(value: Any) -> Any:
    """JSON has no NaN and no infinity."""
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
