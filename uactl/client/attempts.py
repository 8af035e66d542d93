"""Where and how a call is tried next, and for how long. The waiting is left to the two clients.

A client stays with the controller that last answered. When that one fails it tries the others in turn, and
pauses after each full round, until the call's deadline. Each controller gets an equal share of the deadline,
so one that hangs leaves time for the rest. A step goes by a stream where one is to be had.
"""

import random
from time import monotonic
from typing import Any

import grpc

from uactl.client.call import Call
from uactl.client.sites import Sites
from uactl.client.streams import StreamLost
from uactl.core.errors import InvalidInput, StateError, UactlError
from uactl.v1.controller_pb2 import GetConfigRequest, GetConfigResponse, StepStreamResponse
from uactl.wire.errors import Overloaded, Unavailable, from_failure, from_refusal, too_old

FAILURES = (grpc.RpcError, StreamLost, UactlError, ValueError)

_FIRST_PAUSE_S = 0.005
_LONGEST_PAUSE_S = 0.2
_NO_STREAMS_S = 30.0  # after a server has refused one
_jitter = random.SystemRandom()


class Attempts:
    """The tries at one call: `send`, then `answer_in` the reply, and `failed` if either raises a failure."""

    def __init__(self, sites: Sites, call: Call[Any]) -> None:
        self._sites = sites
        self._call = call
        self._deadline_s = monotonic() + sites.timeout_s
        self._site = sites.current
        self._is_streamed = self._is_checking = False
        self._failures = 0
        self._pause_s = _FIRST_PAUSE_S

    def send(self) -> Any:
        """Try the current site. This returns the reply, or under asyncio something to await it from."""
        sites, call, now_s = self._sites, self._call, monotonic()
        if sites.closed:
            raise UactlError("the client is closed")
        site = self._site = sites.current
        timeout_s = min(sites.share_s if call.repeatable else sites.timeout_s, self._deadline_s - now_s)
        method, request, stream = call.method, call.request, None
        if method == "StepStream":
            stream = site.take_stream(now_s)
        self._is_streamed = stream is not None
        self._is_checking = not (stream or call.novelty is None or site.has_revision_1)
        if stream:
            return stream.step(request, timeout_s)
        if self._is_checking:
            method, request = "GetConfig", GetConfigRequest()
        elif method == "StepStream":
            method, request = "Step", request.step
        return site.methods[method](request, timeout=timeout_s, wait_for_ready=not call.repeatable)

    def answer_in(self, reply: Any) -> Any:
        """The call's answer, or None if the reply only showed that the server can take the call."""
        if isinstance(reply, StepStreamResponse):
            self._site.has_revision_1 = True
            if reply.HasField("refusal"):
                raise from_refusal(reply.refusal, self._site.address)
            return reply.step
        if self._is_checking and isinstance(reply, GetConfigResponse):
            if not reply.revision:
                raise too_old(self._site.address, str(self._call.novelty))
            self._site.has_revision_1 = True
            return None
        return reply

    def failed(self, failure: Exception) -> float:
        """Return how long to pause before the next try, or raise if there is to be none."""
        error = self._error_of(failure)
        is_outage = isinstance(error, Unavailable | StateError) and not isinstance(error, Overloaded)
        if is_outage:
            self._site.forget_server()
        elif self._is_streamed and isinstance(failure, grpc.RpcError) and not isinstance(error, InvalidInput):
            # The server, or a proxy before it, has no streams or has none to spare.
            self._site.forget_server()
            self._site.no_streams_until_s = monotonic() + _NO_STREAMS_S
            return 0.0
        if not self._call.repeatable or not (is_outage or isinstance(error, Overloaded)):
            raise error from None
        self._failures += 1
        pause_s = 0.0
        if is_outage:  # whereas a busy controller still holds the open tickets, and is worth waiting for
            self._sites.move_on_from(self._site)
        if not is_outage or self._failures % len(self._sites.all) == 0:
            pause_s = self._pause_s * _jitter.uniform(0.5, 1)
            self._pause_s = min(2 * self._pause_s, _LONGEST_PAUSE_S)
        if monotonic() + pause_s + _FIRST_PAUSE_S >= self._deadline_s:
            raise error from None
        return pause_s

    def _error_of(self, failure: Exception) -> Exception:
        site = self._site
        if isinstance(failure, grpc.RpcError):
            error = from_failure(failure, site.address)
        elif isinstance(failure, UactlError):
            return failure
        elif isinstance(failure, StreamLost) or self._sites.closed or site not in self._sites.all:
            # gRPC raises ValueError for a channel that another thread has just closed.
            error = Unavailable(f"no answer from {site.address}: {failure}")
        else:
            return failure
        if type(error) is Unavailable:
            invalid = [each.warning() for each in self._sites.certificates if not each.is_valid()]
            return Unavailable("; ".join(filter(None, [*invalid, str(error)])))
        return error
