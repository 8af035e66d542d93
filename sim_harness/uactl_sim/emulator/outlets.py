"""Sockets on loopback that never make the emulator wait: a client that stops reading loses frames."""

import asyncio
import socket
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass

import zmq
import zmq.asyncio

HOST = "127.0.0.1"

_MAX_BACKLOG_BYTES = 1 << 22
_MAX_REQUEST_BYTES = 1 << 14
_MAX_TYPISTS = 512  # The console actuator makes a connection for each command.


@dataclass(frozen=True, slots=True)
class Outlet:
    """`send` returns how many of its frames a client should now receive."""

    send: Callable[[Sequence[bytes]], int]
    has_client: Callable[[], bool] = lambda: True


class Outlets(AsyncExitStack):
    """Opens sockets, and closes them all when its block ends."""

    def __init__(self) -> None:
        super().__init__()
        self._context = zmq.asyncio.Context()
        self.callback(self._context.destroy, linger=0)

    def datagrams(self, port: int) -> Outlet:
        sender = self.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))

        def send(frames: Sequence[bytes]) -> int:
            for frame in frames:
                sender.sendto(frame, (HOST, port))
            return len(frames)

        return Outlet(send)

    async def lines(self, port: int, *, greeting: bytes = b"", password: bytes = b"") -> Outlet:
        """A TCP server. It sends to a client once that has said the `password`."""
        watchers: set[asyncio.StreamWriter] = set()

        async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            writer.write(greeting)
            try:
                if password:
                    await reader.readuntil(password)
                watchers.add(writer)
                while await reader.read(_MAX_REQUEST_BYTES):
                    pass
            except (OSError, EOFError, asyncio.LimitOverrunError, asyncio.CancelledError):
                pass
            finally:
                watchers.discard(writer)
                writer.close()

        def send(frames: Sequence[bytes]) -> int:
            ready = [it for it in watchers if it.transport.get_write_buffer_size() < _MAX_BACKLOG_BYTES]
            for writer in ready:
                writer.write(b"".join(frames))
            return len(frames) if ready else 0

        self.callback((await asyncio.start_server(serve, HOST, port, limit=_MAX_REQUEST_BYTES)).close)
        return Outlet(send, lambda: bool(watchers))

    def console(self, port: int) -> Callable[[], list[str]]:
        """A TCP relay to a console. What it returns gives the commands typed since it was last called.

        It reads only then, so a command that was sent before the next period is never late for it.
        """
        server = self.enter_context(socket.create_server((HOST, port), backlog=_MAX_TYPISTS))
        server.setblocking(False)
        typed: dict[socket.socket, bytes] = {}  # what each client has sent since its last semicolon

        @self.callback
        def hang_up() -> None:
            for client in typed:
                client.close()

        def commands() -> list[str]:
            with suppress(OSError):
                while len(typed) < _MAX_TYPISTS:
                    typed[server.accept()[0]] = b""
            whole = []
            for client in list(typed):
                text, closed = _read_now(client)
                *ended, rest = (typed[client] + text).replace(b"\n", b"").split(b";")
                typed[client] = rest[:_MAX_REQUEST_BYTES]
                whole += [command.decode(errors="replace") for command in ended]
                if closed:
                    del typed[client]
                    client.close()
            return whole

        return commands

    def publisher(self, port: int) -> Outlet:
        """A PUB socket that knows whether it has a subscriber."""
        link: zmq.Socket[bytes] = zmq.Socket.shadow(self.zeromq(zmq.XPUB, port))
        topics: set[bytes] = set()

        def has_client() -> bool:
            while link.poll(0):
                news = link.recv()
                (topics.add if news.startswith(b"\1") else topics.discard)(news[1:])
            return bool(topics)

        def send(frames: Sequence[bytes]) -> int:
            heard = has_client()
            for frame in frames:
                link.send(frame)
            return len(frames) if heard else 0

        return Outlet(send, has_client)

    def replier(self, port: int, answer: Callable[[bytes], bytes]) -> None:
        link = self.zeromq(zmq.REP, port)

        async def serve() -> None:
            while True:
                await link.send(answer((await link.recv_multipart())[-1]))

        self.callback(asyncio.create_task(serve()).cancel)

    def zeromq(self, kind: int, port: int) -> zmq.asyncio.Socket:
        link = self._context.socket(kind)
        self.callback(link.close, linger=0)
        link.maxmsgsize = _MAX_REQUEST_BYTES
        try:
            link.bind(f"tcp://{HOST}:{port}")
        except zmq.ZMQError as error:
            raise OSError(f"cannot listen on port {port}: {error}") from None
        return link


def _read_now(client: socket.socket) -> tuple[bytes, bool]:
    """What has come from a client, and whether it has closed its end."""
    text = b""
    try:
        text = client.recv(_MAX_REQUEST_BYTES, socket.MSG_DONTWAIT)
        return text, not client.recv(1, socket.MSG_DONTWAIT | socket.MSG_PEEK)
    except OSError as error:
        return text, not isinstance(error, BlockingIOError)
