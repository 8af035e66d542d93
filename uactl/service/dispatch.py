"""The path of every call: admit it, parse it, answer it in turn, time it, and turn an error into a status."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from time import perf_counter
from typing import Any

import grpc
from google.protobuf.descriptor import MethodDescriptor
from google.protobuf.descriptor_pb2 import MethodOptions
from google.protobuf.message import DecodeError, Message
from google.protobuf.message_factory import GetMessageClass

from uactl.core.errors import InvalidInput
from uactl.service.gate import Gate, Role
from uactl.service.metrics import Metrics
from uactl.service.refusals import Refusals, to_status

Answer = Callable[[Any, str | None], Message]
Turn = Callable[[], AbstractContextManager[object]]


class Dispatcher:
    """`turn` gives a call the controller to itself, and journals what it did before it is answered."""

    def __init__(self, gate: Gate, turn: Turn, metrics: Metrics) -> None:
        self._gate = gate
        self._turn = turn
        self._metrics = metrics
        self._refusals = Refusals(metrics)

    def handler(
        self, method: MethodDescriptor, allowed: Role, answer: Answer
    ) -> "grpc.RpcMethodHandler[Any, Any]":
        admit, timings = self._gate.admit, self._metrics.timings(method.name)
        # A call that only reads needs no journal, and so is answered even when the disk is full.
        only_reads = method.GetOptions().idempotency_level == MethodOptions.NO_SIDE_EFFECTS
        turn = nullcontext if only_reads else self._turn
        parse = GetMessageClass(method.input_type).FromString

        def handle(request: bytes, call: grpc.ServicerContext) -> bytes:
            started_s = perf_counter()
            try:
                caller = admit(call, allowed, started_s)
                message = parse(request)
                with turn():
                    reply = answer(message, caller)
            except Exception as error:
                if isinstance(error, DecodeError):
                    error = InvalidInput("message", f"is not a {method.name}Request")
                call.abort_with_status(to_status(self._refusals.record(method.name, call.peer(), error)))
            data = reply.SerializeToString()
            timings.answered(perf_counter() - started_s)
            return data

        return grpc.unary_unary_rpc_method_handler(handle)
