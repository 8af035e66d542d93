"""The library's errors as they travel: in a `Refusal` on a stream, or in a call's gRPC status."""

import grpc
from grpc import StatusCode

from uactl.core.errors import InvalidInput, StateError, UactlError, UnknownCell, UnknownTicket
from uactl.v1.errors_pb2 import Refusal, RpcStatus

DOMAIN = "uactl"
WIRE_FIELDS = {"lat": "lat_deg", "lon": "lon_deg", "serving": "serving_cell"}
LIBRARY_FIELDS = {wire: library for library, wire in WIRE_FIELDS.items()} | {"serving_cells": "serving"}

_MAX_TEXT = 400  # a status travels in headers, which peers cap at 8 kB
_STATUS_TRAILER = "grpc-status-details-bin"


class Unavailable(UactlError):
    """No controller answered in time. The call may have taken effect, and is safe to repeat."""


class Overloaded(Unavailable):
    """The controller refused the call at a limit on rate or concurrency."""


class Forbidden(UactlError):
    """The caller's certificate does not allow this."""


class Unsupported(UactlError):
    """The controller runs a release that is too old for this call. Nothing changed."""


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


def to_refusal(error: UactlError) -> Refusal:
    reason = next(reason for reason, (kind, _) in _KINDS.items() if isinstance(error, kind))
    refusal = Refusal(code=_KINDS[reason][1].value[0], reason=reason, message=_sendable(str(error)))
    if isinstance(error, InvalidInput):
        refusal.field = _sendable(WIRE_FIELDS.get(error.field, error.field))
        refusal.problem = _sendable(error.problem)
    return refusal


def from_refusal(refusal: Refusal, address: str) -> UactlError:
    """The error that the server raised."""
    kind = _KINDS.get(refusal.reason, _KINDS["INTERNAL"])[0]
    if issubclass(kind, InvalidInput):
        return kind(LIBRARY_FIELDS.get(refusal.field, refusal.field), refusal.problem)
    return kind(f"{address}: {refusal.message}")


def from_failure(failure: grpc.RpcError, address: str) -> UactlError:
    """The error that the server raised, or else the nearest to what gRPC itself reports."""
    code, text = failure.code(), failure.details() or ""
    if refusal := _refusal_in(failure):
        return from_refusal(refusal, address)
    if code is StatusCode.RESOURCE_EXHAUSTED:
        too_large = "larger than max" in text
        return InvalidInput("message", text) if too_large else Overloaded(f"{address}: {text}")
    if code in (StatusCode.UNAVAILABLE, StatusCode.DEADLINE_EXCEEDED, StatusCode.CANCELLED):
        return Unavailable(f"no answer from {address}: {text}")
    if code is StatusCode.UNIMPLEMENTED:
        return too_old(address, "this call")
    return UactlError(f"{address}: {code.name}: {text}")


def too_old(address: str, feature: str) -> Unsupported:
    return Unsupported(f"the server at {address} is too old for {feature}: upgrade it")


def _refusal_in(failure: grpc.RpcError) -> Refusal | None:
    trailers: dict[str, bytes] = dict(iter(failure.trailing_metadata() or ()))  # type: ignore[arg-type]
    status = RpcStatus.FromString(trailers.get(_STATUS_TRAILER, b""))
    details = {detail.type_url.rpartition(".")[2]: detail.value for detail in status.details}
    info = RpcStatus.ErrorInfo.FromString(details.get("ErrorInfo", b""))
    if info.domain != DOMAIN:
        return None
    refusal = Refusal(reason=info.reason, message=failure.details())
    for violation in RpcStatus.BadRequest.FromString(details.get("BadRequest", b"")).field_violations:
        refusal.field, refusal.problem = violation.field, violation.description
    return refusal


def _sendable(text: str) -> str:
    return text[:_MAX_TEXT].encode(errors="replace").decode()
