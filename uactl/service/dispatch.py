"""The path of every call, and of every message on a stream: admit it, parse it, answer it in turn, time it.

All of this runs on one event loop, so a caller that is slow to send or to read holds no thread. A vehicle's
period takes less time than a change of threads, and is answered on the loop. Whatever may take long goes to a
worker, as does anything that would have to wait for it.
"""

import asyncio
import re
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from time import perf_counter
from typing import Any

import grpc
from google.protobuf.descriptor import MethodDescriptor
from google.protobuf.descriptor_pb2 import MethodOptions
from google.protobuf.message import DecodeError
from google.protobuf.message_factory import GetMessageClass

from uactl.core.errors import InvalidInput
from uactl.service.gate import Caller, Gate, Role
from uactl.service.metrics import Metrics
from uactl.service.refusals import Refusals, set_status
from uactl.v1.errors_pb2 import Refusal
from uactl.wire.errors import Overloaded

Turn = Callable[[], AbstractContextManager[object]]
Rpc = grpc.aio.ServicerContext[bytes, bytes]


def python_name(method: MethodDescriptor) -> str:
    """`step_batch` for StepBatch."""
    return re.sub("(?<=.)(?=[A-Z])", "_", method.name).lower()


class Route:
    """Who may make one call, and what answers it. `answer` takes the request and the caller's vehicle."""

    def __init__(
        self,
        method: MethodDescriptor,
        allowed: Role,
        answer: Callable[[Any, str | None], Any],
        is_quick: bool,
    ) -> None:
        self.name = method.name.removesuffix("Stream")  # a step counts as a Step, whichever way it comes
        self.allowed, self.answer, self.is_quick = allowed, answer, is_quick
        self.request_name = method.input_type.name
        self.parse: Callable[[bytes], Any] = GetMessageClass(method.input_type).FromString
        self.only_reads = method.GetOptions().idempotency_level == MethodOptions.NO_SIDE_EFFECTS


class Dispatcher:
    """`turn` gives a call the controller to itself, and journals what it did before it is answered."""

    def __init__(self, gate: Gate, turn: Turn, metrics: Metrics, max_concurrent_calls: int) -> None:
        self.gate = gate
        self._turn = turn
        self._metrics = metrics
        self._refusals = Refusals(metrics)
        self._max_under_way = max_concurrent_calls
        self._under_way: set[Future[Any]] = set()
        # A call that only reads needs no journal, and so is answered even when the disk is full.
        self._reader = ThreadPoolExecutor(1, "uactl-read")
        self._changer = ThreadPoolExecutor(1, "uactl-change")

    def handler(self, route: Route) -> "grpc.RpcMethodHandler[Any, Any]":
        self._metrics.timings(route.name)  # so that it is listed before its first call

        async def handle(request: bytes, rpc: Rpc) -> bytes:
            reply = await self.answer(route, self.gate.identify(rpc), request)
            if isinstance(reply, Refusal):
                set_status(rpc, reply)
                return b""
            data: bytes = reply.SerializeToString()
            return data

        return grpc.unary_unary_rpc_method_handler(handle)

    async def answer(self, route: Route, caller: Caller, request: bytes) -> Any:
        """The reply to a request, or a `Refusal`."""
        started_s = perf_counter()
        try:
            self.gate.admit(caller, route.allowed, started_s)
            if len(self._under_way) >= self._max_under_way:
                raise Overloaded(f"over the limit of {self._max_under_way} calls under way")
        except Exception as error:
            return self.refuse(route.name, caller, error)
        if route.is_quick and not self._under_way:
            reply = self._run(route, caller, request)
        else:
            job = (self._reader if route.only_reads else self._changer).submit(
                self._run, route, caller, request
            )
            self._under_way.add(job)
            job.add_done_callback(self._under_way.discard)
            reply = await asyncio.wrap_future(job)
        if not isinstance(reply, Refusal):
            self._metrics.timings(route.name).answered(perf_counter() - started_s)
        return reply

    def refuse(self, method: str, caller: Caller, error: BaseException) -> Refusal:
        return self._refusals.record(method, caller.peer, error)

    def close(self) -> None:
        for worker in (self._reader, self._changer):
            worker.shutdown(cancel_futures=True)

    def _run(self, route: Route, caller: Caller, request: bytes) -> Any:
        try:
            message = route.parse(request)
        except DecodeError:
            return self.refuse(route.name, caller, InvalidInput("message", f"is not a {route.request_name}"))
        try:
            with nullcontext() if route.only_reads else self._turn():
                return route.answer(message, caller.vehicle)
        except BaseException as error:  # even a policy that calls sys.exit must not end the event loop
            return self.refuse(route.name, caller, error)
