"""A blocking stream that needs no thread but its caller's. Only this file names anything private to gRPC.

gRPC's public blocking stream hands each message to one helper thread and takes each answer from another,
which doubles a client's time. Its single calls avoid that with a completion queue of their own, and so
does this. Where a name is missing, `DirectCall` cannot be built, and the public stream takes its place.
"""

from typing import Any

import grpc

# In earlier releases nobody would answer the keepalives of a call that is idle.
_OLDEST = (1, 76)
_CODES = {code.value[0]: code for code in grpc.StatusCode}
_core: Any = getattr(grpc, "_cygrpc", None)

IS_SUPPORTED = tuple(map(int, grpc.__version__.split(".")[:2])) >= _OLDEST


class DirectCall:
    """An open call to the method at `path`. Only `cancel` may be used from a second thread.

    Each batch of operations ends in one event. gRPC frees the call with the last event that is due, and
    asking for one more would crash the process.
    """

    def __init__(self, channel: Any, path: str) -> None:
        whole_call = (
            _core.SendInitialMetadataOperation(None, 0),
            _core.ReceiveInitialMetadataOperation(0),
            _core.ReceiveStatusOnClientOperation(0),
        )
        self._status = whole_call[-1]
        self._send, self._receive = _core.SendMessageOperation, _core.ReceiveMessageOperation
        self._call = channel._channel.segregated_call(
            _core.PropagationConstants.GRPC_PROPAGATE_DEFAULTS,
            path.encode(),
            *(None, None, None, None),  # no host, deadline, metadata or credentials of its own
            [(whole_call, "status")],
        )
        self._due = {"status"}

    def exchange(self, request: bytes) -> bytes | None:
        """The answer, or None if the server ended the call in good order. Else it raises `grpc.RpcError`."""
        answer = self._receive(0)
        if self._call.operate((self._send(request, 0), answer), "answer"):
            self._due.add("answer")
            self._await("answer")
            data: bytes | None = answer.message()
            if data is not None:
                return data
        self._await("status")
        code = _CODES.get(self._status.code(), grpc.StatusCode.UNKNOWN)
        if code is grpc.StatusCode.OK:
            return None
        trailers = grpc.aio.Metadata(*self._status.trailing_metadata())
        raise grpc.aio.AioRpcError(code, grpc.aio.Metadata(), trailers, self._status.details())

    def cancel(self) -> None:
        self._call.cancel(_core.StatusCode.cancelled, "Cancelled")

    def close(self) -> None:
        self.cancel()
        self._await("answer")
        self._await("status")

    def _await(self, batch: str) -> None:
        while batch in self._due:
            due, self._due = self._due, set()  # gRPC also frees the call if a signal handler raises
            due.discard(self._call.next_event().tag)
            self._due = due
