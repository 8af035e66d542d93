"""The library's errors as gRPC statuses, and back."""

import grpc
from google.rpc import error_details_pb2, status_pb2
from grpc import StatusCode
from grpc_status import rpc_status

from uactl.core.errors import InvalidInput, StateError, UactlError, UnknownCell, UnknownTicket

_DOMAIN = "uactl"
_MAX_TEXT = 400  # a status travels in headers, which peers cap at 8 kB
_WIRE_FIELDS = {"lat": "lat_deg", "lon": "lon_deg"}
LIBRARY_FIELDS = {wire: library for library, wire in _WIRE_FIELDS.items()}


class Unavailable(UactlError):
    """No controller answered in time. The call may have taken effect, and is safe to repeat."""


class Overloaded(Unavailable):
    """The controller refused the call at a limit on rate or concurrency."""


class Forbidden(UactlError):
    """The caller's certificate does not allow this."""


# Subclasses stand before their bases.
_KINDS: dict[str, tuple[type[UactlError], StatusCode]] = {
    "UNKNOWN_CELL": (UnknownCell, StatusCode.NOT_FOUND),
    "UNKNOWN_TICKET": (UnknownTicket, StatusCode.NOT_FOUND),
    "INVALID_INPUT": (InvalidInput, StatusCode.INVALID_ARGUMENT),
    "FORBIDDEN": (Forbidden, StatusCode.PERMISSION_DENIED),
    "OVERLOADED": (Overloaded, StatusCode.RESOURCE_EXHAUSTED),
    "STATE_ERROR": (StateError, StatusCode.UNAVAILABLE),
    "INTERNAL": (UactlError, StatusCode.INTERNAL),
}


def to_status(error: UactlError) -> grpc.Status:
    reason = next(reason for reason, (kind, _) in _KINDS.items() if isinstance(error, kind))
    code = _KINDS[reason][1]
    status = status_pb2.Status(code=code.value[0], message=str(error)[:_MAX_TEXT])
    status.details.add().Pack(error_details_pb2.ErrorInfo(reason=reason, domain=_DOMAIN))
    if isinstance(error, InvalidInput):
        field = _WIRE_FIELDS.get(error.field, error.field)
        violation = {"field": field, "description": error.problem[:_MAX_TEXT]}
        status.details.add().Pack(error_details_pb2.BadRequest(field_violations=[violation]))
    converted: grpc.Status = rpc_status.to_status(status)
    return converted


def from_failure(failure: grpc.RpcError, address: str) -> UactlError:
    """The error that the server raised, or else the nearest to what gRPC itself reports."""
    info, request = error_details_pb2.ErrorInfo(), error_details_pb2.BadRequest()
    status = rpc_status.from_call(failure)
    for detail in status.details if status else ():
        detail.Unpack(info if detail.Is(info.DESCRIPTOR) else request)
    code, text = failure.code(), failure.details() or ""
    if info.domain == _DOMAIN and info.reason in _KINDS:
        kind = _KINDS[info.reason][0]
        if not issubclass(kind, InvalidInput):
            return kind(f"{address}: {text}")
        violation = request.field_violations[0]
        return kind(LIBRARY_FIELDS.get(violation.field, violation.field), violation.description)
    if code is StatusCode.RESOURCE_EXHAUSTED:
        too_large = "larger than max" in text
        return InvalidInput("message", text) if too_large else Overloaded(f"{address}: {text}")
    if code in (StatusCode.UNAVAILABLE, StatusCode.DEADLINE_EXCEEDED, StatusCode.CANCELLED):
        return Unavailable(f"no answer from {address}: {text}")
    return UactlError(f"{address}: {code.name}: {text}")
