"""`Step` on a stream that stays open, blocking and under asyncio.

A stream carries one step at a time. It is opened when first used and again after it has ended. After any
failure but a refusal it is cancelled, so that a late answer is never taken for the next step's.
"""

import asyncio
from contextlib import suppress
from queue import SimpleQueue
from time import monotonic
from typing import Any

import grpc

from uactl.client import grpc_private
from uactl.client.deadlines import DEADLINES
from uactl.client.grpc_private import DirectCall
from uactl.v1.controller_pb2 import StepStreamRequest, StepStreamResponse

_PATH = "/uactl.v1.ControllerService/StepStream"
_LATE = "Deadline Exceeded"
_ENDED = "the server ended the stream"


class StreamLost(Exception):
    """A stream gave no answer, and has no gRPC status that says why."""


class ThreadedCall:
    """`DirectCall` through gRPC's public interface."""

    def __init__(self, channel: Any, path: str) -> None:
        requests: SimpleQueue[bytes | None] = SimpleQueue()
        self._put = requests.put
        self._call = channel.stream_stream(path)(iter(requests.get, None))
        # gRPC's thread that waits for requests has to be let go when the call ends.
        if not self._call.add_callback(lambda: requests.put(None)):
            requests.put(None)

    def exchange(self, request: bytes) -> bytes | None:
        self._put(request)
        return next(self._call, None)

    def cancel(self) -> None:
        self._call.cancel()

    close = cancel


class BlockingStream:
    """After each step the stream puts itself back into `spare`."""

    def __init__(self, channel: Any, spare: list[Any]) -> None:
        self._channel = channel
        self._spare = spare
        self._call: DirectCall | ThreadedCall | None = None

    def step(self, request: StepStreamRequest, timeout_s: float) -> StepStreamResponse:
        data, deadline_s = request.SerializeToString(), monotonic() + timeout_s
        try:
            if self._call is not None:
                try:
                    return self._exchange(self._call, data, deadline_s)
                except (grpc.RpcError, StreamLost):  # it may have ended long ago, which is no outage
                    if monotonic() >= deadline_s:
                        raise
            self._call = self._open()
            return self._exchange(self._call, data, deadline_s)
        finally:
            self._spare.append(self)

    def close(self) -> None:
        call, self._call = self._call, None
        if call is not None:
            call.close()

    def _open(self) -> DirectCall | ThreadedCall:
        if grpc_private.IS_SUPPORTED:
            with suppress(AttributeError, TypeError):
                return DirectCall(self._channel, _PATH)
        return ThreadedCall(self._channel, _PATH)

    def _exchange(
        self, call: DirectCall | ThreadedCall, data: bytes, deadline_s: float
    ) -> StepStreamResponse:
        DEADLINES.add(call, deadline_s)
        try:
            if (answer := call.exchange(data)) is None:
                raise StreamLost(_ENDED)
            return StepStreamResponse.FromString(answer)
        except BaseException as failure:
            self.close()
            if isinstance(failure, grpc.RpcError) and monotonic() >= deadline_s:
                raise StreamLost(_LATE) from None
            raise
        finally:
            DEADLINES.remove(call)


class AsyncStream:
    """`BlockingStream` for asyncio."""

    def __init__(self, channel: Any, spare: list[Any]) -> None:
        codecs = (StepStreamRequest.SerializeToString, StepStreamResponse.FromString)
        self._method = channel.stream_stream(_PATH, *codecs)
        self._spare = spare
        self._call: Any = None

    async def step(self, request: StepStreamRequest, timeout_s: float) -> StepStreamResponse:
        try:
            if self._call is None or self._call.done():
                self._call = self._method()
            async with asyncio.timeout(timeout_s):
                with suppress(asyncio.InvalidStateError):  # the call has just ended, and `read` says why
                    await self._call.write(request)
                response = await self._call.read()
            if not isinstance(response, StepStreamResponse):
                raise StreamLost(_ENDED)
            return response
        except BaseException as failure:
            if self._call is not None:
                self._call.cancel()
            if isinstance(failure, TimeoutError):
                raise StreamLost(_LATE) from None
            raise
        finally:
            self._spare.append(self)
