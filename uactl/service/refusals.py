"""What a caller is told when its call fails, and what the log and the metrics are told."""

import logging
from time import monotonic
from typing import Any

import grpc
from google.rpc import error_details_pb2, status_pb2
from grpc_status import rpc_status

from uactl.core.errors import UactlError
from uactl.service.metrics import Metrics
from uactl.v1.errors_pb2 import Refusal
from uactl.wire.errors import DOMAIN, to_refusal

_log = logging.getLogger("uactl.service")
_LOG_EVERY_S = 1.0  # for each status code; the metrics count every refusal
_CODE_NAMES = {code.value[0]: code.name for code in grpc.StatusCode}


class Refusals:
    def __init__(self, metrics: Metrics) -> None:
        self._metrics = metrics
        self._quiet_until_s: dict[str, float] = {}

    def record(self, method: str, peer: str, error: BaseException) -> Refusal:
        """Count and log a failed call. An unexpected error shows its text only in the log."""
        expected = error if isinstance(error, UactlError) else None
        failed = f"the controller or its policy raised {type(error).__name__}; its log has the cause"
        refusal = to_refusal(expected or UactlError(failed))
        code = _CODE_NAMES[refusal.code]
        self._metrics.timings(method).refused(code)
        if monotonic() >= self._quiet_until_s.get(code, 0):
            self._quiet_until_s[code] = monotonic() + _LOG_EVERY_S
            fields = {"method": method, "peer": peer, "code": code, "cause": refusal.message}
            if code == grpc.StatusCode.INTERNAL.name:
                _log.error("call failed", extra=fields, exc_info=error)
            else:
                _log.warning("call refused", extra=fields)
        return refusal


def set_status(rpc: "grpc.aio.ServicerContext[Any, Any]", refusal: Refusal) -> None:
    """Make the refusal a call's status, for when its handler returns.

    The exception of `rpc.abort` would keep the call until the next garbage collection, and until then it
    counts toward its connection's limit.
    """
    status = status_pb2.Status(code=refusal.code, message=refusal.message)
    status.details.add().Pack(error_details_pb2.ErrorInfo(reason=refusal.reason, domain=DOMAIN))
    if refusal.field:
        violation = {"field": refusal.field, "description": refusal.problem}
        status.details.add().Pack(error_details_pb2.BadRequest(field_violations=[violation]))
    converted = rpc_status.to_status(status)
    rpc.set_code(converted.code)
    rpc.set_details(converted.details)
    rpc.set_trailing_metadata(converted.trailing_metadata)
