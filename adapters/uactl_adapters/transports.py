"""Frames from a socket or a device.

Each transport is a generator. It gives None once it is connected, and again whenever it has waited `POLL_S`
in vain, so that its reader can stop. It raises OSError when the far end is lost, and InvalidInput for an
address that can never work.
"""

import os
import select
import socket
import stat
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias
from urllib.parse import urlsplit

from uactl.core.errors import InvalidInput

if TYPE_CHECKING:
    import zmq
    from websockets.sync.client import ClientConnection

Frames: TypeAlias = Generator[bytes | None, None, None]

MAX_FRAME_BYTES = 1 << 20
POLL_S = 0.2

_CONNECT_S = 3.0
_READ_BYTES = 1 << 16  # holds any datagram
_UDP_BUFFER_BYTES = 1 << 21
_ZMQ_QUEUE_FRAMES = 1000


def host_and_port(address: str, *schemes: str) -> tuple[str, int]:
    try:
        parts = urlsplit(address)
        if parts.scheme in schemes and parts.hostname and parts.port:
            parts.hostname.encode("idna")
            return parts.hostname, parts.port
    except ValueError:
        pass
    forms = " or ".join(f"{scheme}://HOST:PORT" for scheme in schemes)
    raise InvalidInput("address", f"must look like {forms}, not {address!r:.80}")


def check_zeromq(address: str) -> None:
    if not address.startswith("ipc://"):
        host_and_port(address, "tcp")


def udp(address: str) -> Frames:
    """Listen at `address` for datagrams."""
    family, _, _, _, place = socket.getaddrinfo(*host_and_port(address, "udp"), type=socket.SOCK_DGRAM)[0]
    with socket.socket(family, socket.SOCK_DGRAM) as listener:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _UDP_BUFFER_BYTES)
        listener.bind(place)
        yield None
        while True:
            yield listener.recv(_READ_BYTES) if _readable(listener) else None


def tcp_lines(address: str, greeting: bytes = b"") -> Frames:
    with tcp_connection(address) as connection:
        # A peer that lost power never says goodbye. Keep-alives find that out in about ten seconds.
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for option, value in {"TCP_KEEPIDLE": 5, "TCP_KEEPINTVL": 2, "TCP_KEEPCNT": 3}.items():
            if hasattr(socket, option):
                connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
        connection.sendall(greeting)
        yield from split_lines(lambda: connection.recv(_READ_BYTES) if _readable(connection) else None)


def tcp_connection(address: str) -> socket.socket:
    return socket.create_connection(host_and_port(address, "tcp"), _CONNECT_S)


def device_lines(path: str) -> Frames:
    """Read a serial port, at the speed that `stty` gave it, a named pipe or a Unix socket."""
    if stat.S_ISSOCK(os.stat(path).st_mode):
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(_CONNECT_S)
            connection.connect(path)
            yield from split_lines(lambda: connection.recv(_READ_BYTES) if _readable(connection) else None)
        return
    descriptor = os.open(path, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
    try:
        if stat.S_ISREG(os.fstat(descriptor).st_mode):
            raise InvalidInput(
                "address", "is a saved file; `uactl tap` reads those, and a bridge only live feeds"
            )
        yield from split_lines(lambda: os.read(descriptor, _READ_BYTES) if _readable(descriptor) else None)
    finally:
        os.close(descriptor)


def websocket(address: str, greeting: str) -> Frames:
    with websocket_connection(address) as connection:
        connection.send(greeting)
        yield None
        while True:
            try:
                frame = connection.recv(POLL_S)
            except TimeoutError:
                yield None
            else:
                yield frame.encode() if isinstance(frame, str) else frame


@contextmanager
def websocket_connection(address: str) -> Iterator["ClientConnection"]:
    """Connect, and turn the library's errors into ConnectionError."""
    from websockets.exceptions import WebSocketException
    from websockets.sync.client import connect

    host, port = host_and_port(address, "ws", "wss")
    # With a socket of our own, a proxy named in the environment is not asked to reach the testbed.
    try:
        with (
            socket.create_connection((host, port), _CONNECT_S) as link,
            connect(
                address, sock=link, open_timeout=_CONNECT_S, close_timeout=1, max_size=MAX_FRAME_BYTES
            ) as ws,
        ):
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            yield ws
    except WebSocketException as error:
        raise ConnectionError(str(error)) from None


def zeromq(address: str, *, pull: bool = False, topic: str = "") -> Frames:
    """Connect to a PUB socket, or to a PUSH socket. Of a message in several parts, give the last."""
    import zmq

    with zeromq_socket(zmq.PULL if pull else zmq.SUB) as link:
        if not pull:
            link.subscribe(topic)
        # ZeroMQ reconnects in silence, and a feed that is down should be seen to be.
        watched = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED
        with link.get_monitor_socket(watched) as monitor:
            try:
                link.connect(address)
                if not monitor.poll(int(_CONNECT_S * 1000)) or _lost(monitor):
                    raise ConnectionError("nothing answers there")
                yield None
                while True:
                    waiting = link.poll(int(POLL_S * 1000))
                    if not waiting and monitor.poll(0) and _lost(monitor):
                        raise ConnectionError("the far end closed the connection")
                    yield link.recv_multipart()[-1] if waiting else None
            finally:
                link.disable_monitor()


@contextmanager
def zeromq_socket(kind: int) -> Iterator["zmq.Socket[bytes]"]:
    """A socket with bounded queues that closes at once, and whose errors are ConnectionError."""
    import zmq

    context: zmq.Context[zmq.Socket[bytes]] = zmq.Context.instance()
    try:
        with context.socket(kind) as link:
            link.linger, link.hwm, link.maxmsgsize = 0, _ZMQ_QUEUE_FRAMES, MAX_FRAME_BYTES
            yield link
    except zmq.ZMQError as error:
        raise ConnectionError(str(error)) from None


def _lost(monitor: "zmq.Socket[bytes]") -> bool:
    import zmq
    from zmq.utils.monitor import recv_monitor_message

    return recv_monitor_message(monitor)["event"] != zmq.EVENT_HANDSHAKE_SUCCEEDED


def _readable(file: Any) -> bool:
    waiter = select.poll()
    waiter.register(file, select.POLLIN)
    return bool(waiter.poll(POLL_S * 1000))


def split_lines(read: Callable[[], bytes | None]) -> Frames:
    """`read` gives None when nothing has come, and no bytes at the end."""
    rest = b""
    yield None
    while (chunk := read()) != b"":
        *lines, rest = (rest + (chunk or b"")).split(b"\n")
        if len(rest) > MAX_FRAME_BYTES:
            lines.append(rest)
            rest = b""
        yield from (line for line in lines if line.strip())
        yield None
    if rest.strip():
        yield rest
    raise ConnectionError("the far end closed the connection")
