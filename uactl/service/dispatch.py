"""The path of every call: admit it, parse it, answer it in turn, time it, and turn an error into a status."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from time import perf_counter
from typing import Any, NoReturn

import grpc
from google.protobuf.descriptor import MethodDescriptor
from google.protobuf.descriptor_pb2 import MethodOptions
from google.protobuf.message import DecodeError, Message
from google.protobuf.message_factory import GetMessageClass

from uactl.core.errors import InvalidInput, UactlError
from uactl.service.gate import Gate, Role
from uactl.service.metrics import Metrics, Timings
from uactl.wire.errors import to_status

Answer = Callable[[Any, str | None], Message]
Turn = Callable[[], AbstractContextManager[object]]

_log = logging.getLogger("uactl.service")
_LOG_EVERY_S = 1.0  # for each status code; the metrics count every refusal


class Dispatcher:
    """`turn` gives a call the controller to itself, and journals what it did before it is answered."""

    def __init__(self, gate: Gate, turn: Turn, metrics: Metrics) -> None:
        self._gate = gate
        self._turn = turn
        self._metrics = metrics
        self._quiet_until_s: dict[grpc.StatusCode, float] = {}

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
                self._refuse(call, method.name, error, timings)
            data = reply.SerializeToString()
            timings.answered(perf_counter() - started_s)
            return data

        return grpc.unary_unary_rpc_method_handler(handle)

    def _refuse(
        self, call: grpc.ServicerContext, method: str, error: Exception, timings: Timings
    ) -> NoReturn:
        if isinstance(error, DecodeError):
            error = InvalidInput("message", f"is not a {method}Request")
        expected = error if isinstance(error, UactlError) else None
        status = to_status(expected or UactlError("the controller failed; its log has the cause"))
        timings.refused(status.code.name)
        if perf_counter() >= self._quiet_until_s.get(status.code, 0):
            self._quiet_until_s[status.code] = perf_counter() + _LOG_EVERY_S
            fields = {
                "method": method,
                "peer": call.peer(),
                "code": status.code.name,
                "cause": status.details,
            }
            if expected:
                _log.warning("call refused", extra=fields)
            else:
                _log.error("call failed", extra=fields, exc_info=error)
        call.abort_with_status(status)
