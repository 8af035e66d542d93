"""`StepStream`: `Step` again and again on one open call, which saves setting up a call for each period.

A stream is read only after its last answer has been handed to the transport. A client that never reads is
held up by flow control, and costs the server one window of bytes.
"""

import asyncio
from contextlib import suppress
from typing import Any

import grpc

from uactl.service.dispatch import Dispatcher, Route, Rpc
from uactl.service.refusals import set_status
from uactl.v1.controller_pb2 import StepStreamResponse
from uactl.v1.errors_pb2 import Refusal
from uactl.wire.errors import Overloaded


class Streams:
    """Each message takes `route`, as a single call would."""

    def __init__(self, dispatcher: Dispatcher, route: Route, max_streams: int) -> None:
        self._dispatcher = dispatcher
        self._route = route
        self._max_streams = max_streams
        self._is_idle: dict[Rpc, bool] = {}
        self._closing = False
        self.handler: grpc.RpcMethodHandler[Any, Any] = grpc.stream_stream_rpc_method_handler(self._serve)

    def __len__(self) -> int:
        return len(self._is_idle)

    async def close(self) -> None:
        """End each stream once it has answered the message in hand, so that its client turns elsewhere."""
        self._closing = True
        await asyncio.gather(*(self._end_if_idle(rpc) for rpc in self._is_idle))

    async def _serve(self, _: object, rpc: Rpc) -> None:
        dispatcher, is_idle = self._dispatcher, self._is_idle
        caller = dispatcher.gate.identify(rpc)
        if len(is_idle) >= self._max_streams:
            full = Overloaded(f"over the limit of {self._max_streams} open streams; call Step instead")
            set_status(rpc, dispatcher.refuse("StepStream", caller, full))
            return
        try:
            while not self._closing:
                is_idle[rpc] = True
                request = await rpc.read()
                if not isinstance(request, bytes):
                    return
                is_idle[rpc] = False
                reply = await dispatcher.answer(self._route, caller, request)
                if isinstance(reply, Refusal):
                    reply = StepStreamResponse(refusal=reply)
                await rpc.write(reply.SerializeToString())
            await _end(rpc)
        except grpc.aio.InternalError:
            pass  # how a write says that the client has gone
        finally:
            is_idle.pop(rpc, None)

    async def _end_if_idle(self, rpc: Rpc) -> None:
        if self._is_idle.get(rpc):
            with suppress(grpc.aio.BaseError):
                await _end(rpc)


async def _end(rpc: Rpc) -> None:
    await rpc.abort(grpc.StatusCode.UNAVAILABLE, "the server is stopping")
