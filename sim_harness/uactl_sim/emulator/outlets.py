"""Sockets on loopback that never make the emulator wait: a client that stops reading loses frames."""

import asyncio
import socket
from collections.abc import Awaitable, Callable, Sequence
from contextlib import AsyncExitStack, suppress

import zmq
import zmq.asyncio

HOST = "127.0.0.1"

_MAX_BACKLOG_BYTES = 1 << 22
_MAX_REQUEST_BYTES = 1 << 14

Send = Callable[[Sequence[bytes]], int]
"""Sends frames, and returns how many a client should now receive."""


class Outlets(AsyncExitStack):
    """Opens sockets, and closes them all when its block ends."""

    def __init__(self) -> None:
        super().__init__()
        self._context = zmq.asyncio.Context()
        self.callback(self._context.destroy, linger=0)

    def datagrams(self, port: int) -> Send:
        sender = self.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))

        def send(frames: Sequence[bytes]) -> int:
            for frame in frames:
                sender.sendto(frame, (HOST, port))
            return len(frames)

        return send

    async def lines(self, port: int, *, greeting: bytes = b"", password: bytes = b"") -> Send:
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
            finally:
                watchers.discard(writer)

        def send(frames: Sequence[bytes]) -> int:
            ready = [it for it in watchers if it.transport.get_write_buffer_size() < _MAX_BACKLOG_BYTES]
            for writer in ready:
                writer.write(b"".join(frames))
            return len(frames) if ready else 0

        await self.tcp(port, serve)
        return send

    async def tcp(
        self, port: int, serve: Callable[[asyncio.StreamReader, asyncio.StreamWriter], Awaitable[None]]
    ) -> None:
        async def guarded(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            with suppress(OSError, EOFError, asyncio.LimitOverrunError, asyncio.CancelledError):
                await serve(reader, writer)
            writer.close()

        self.callback((await asyncio.start_server(guarded, HOST, port, limit=_MAX_REQUEST_BYTES)).close)

    def publisher(self, port: int) -> Send:
        """A PUB socket that knows whether it has a subscriber."""
        link: zmq.Socket[bytes] = zmq.Socket.shadow(self.zeromq(zmq.XPUB, port))
        topics: set[bytes] = set()

        def send(frames: Sequence[bytes]) -> int:
            while link.poll(0):
                news = link.recv()
                (topics.add if news.startswith(b"\1") else topics.discard)(news[1:])
            for frame in frames:
                link.send(frame)
            return len(frames) if topics else 0

        return send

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
