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

from uactl.client.deadlines import DEADLINES
from uactl.v1.controller_pb2 import StepRequest, StepStreamRequest, StepStreamResponse

_LATE = "Deadline Exceeded"
_ENDED = "the server ended the stream"


class StreamLost(Exception):
    """A stream gave no answer, and has no gRPC status that says why."""


class BlockingStream:
    """`method` opens a `StepStream` call. After each step the stream puts itself back into `spare`."""

    def __init__(self, method: Any, spare: list[Any]) -> None:
        self._method = method
        self._spare = spare
        self._call: Any = None
        self._requests: SimpleQueue[StepStreamRequest | None] = SimpleQueue()

    def step(self, request: StepRequest, timeout_s: float) -> StepStreamResponse:
        deadline_s = monotonic() + timeout_s
        try:
            if self._call is None or self._call.done():
                self._open()
            DEADLINES.add(self._call, deadline_s)
            self._requests.put(StepStreamRequest(step=request))
            response: StepStreamResponse = next(self._call)
            return response
        except BaseException as failure:
            if self._call is not None:
                self._call.cancel()
            if isinstance(failure, StopIteration):
                raise StreamLost(_ENDED) from None
            if isinstance(failure, grpc.RpcError) and monotonic() >= deadline_s:
                raise StreamLost(_LATE) from None
            raise
        finally:
            DEADLINES.remove(self._call)
            self._spare.append(self)

    def _open(self) -> None:
        requests = self._requests = SimpleQueue()
        self._call = self._method(iter(requests.get, None))
        # gRPC's thread that waits for requests has to be let go when the call ends.
        if not self._call.add_callback(lambda: requests.put(None)):
            requests.put(None)


class AsyncStream:
    """`BlockingStream` for asyncio."""

    def __init__(self, method: Any, spare: list[Any]) -> None:
        self._method = method
        self._spare = spare
        self._call: Any = None

    async def step(self, request: StepRequest, timeout_s: float) -> StepStreamResponse:
        try:
            if self._call is None or self._call.done():
                self._call = self._method()
            async with asyncio.timeout(timeout_s):
                with suppress(asyncio.InvalidStateError):  # the call has just ended, and `read` says why
                    await self._call.write(StepStreamRequest(step=request))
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
