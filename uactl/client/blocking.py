"""A controller at the other end of a connection."""

import time
from collections.abc import Callable, Sequence
from typing import Concatenate, ParamSpec, Self, TypeVar

import grpc

from uactl.client import calls
from uactl.client.sites import Attempts, Sites
from uactl.wire import DEFAULT_ADDRESS
from uactl.wire.tls import Tls

P = ParamSpec("P")
T = TypeVar("T")


def _blocking(prepare: Callable[P, calls.Call[T]]) -> Callable[Concatenate["Client", P], T]:
    def method(self: "Client", /, *args: P.args, **kwargs: P.kwargs) -> T:
        call = prepare(*args, **kwargs)
        attempts = Attempts(self._sites, call)
        while True:
            try:
                return call.read(attempts.send())
            except grpc.RpcError as failure:
                time.sleep(attempts.failed(failure))

    return calls.as_method(method, prepare)


class Client:
    """A controller's verbs over gRPC, with the library's own messages and errors. It is thread safe.

    `address` is HOST:PORT, or several to fail over between, in a list or with commas. A call reconnects and
    retries until `timeout_s` has passed, and then raises `Unavailable`.
    """

    def __init__(
        self,
        address: str | Sequence[str] = DEFAULT_ADDRESS,
        *,
        timeout_s: float = 5.0,
        tls: Tls | None = None,
    ) -> None:
        self._sites = Sites(grpc, address, timeout_s, tls)

    step = _blocking(calls.step)
    estimate = _blocking(calls.estimate)
    update = _blocking(calls.update)
    associate = _blocking(calls.associate)
    report = _blocking(calls.report)
    leave = _blocking(calls.leave)
    step_batch = _blocking(calls.step_batch)
    estimate_batch = _blocking(calls.estimate_batch)
    update_batch = _blocking(calls.update_batch)
    associate_batch = _blocking(calls.associate_batch)
    report_batch = _blocking(calls.report_batch)
    config = _blocking(calls.config)
    cells = _blocking(calls.cells)
    add_cell = _blocking(calls.add_cell)
    remove_cell = _blocking(calls.remove_cell)
    set_in_service = _blocking(calls.set_in_service)
    status = _blocking(calls.status)
    problems = _blocking(calls.problems)
    explain = _blocking(calls.explain)

    @property
    def address(self) -> str:
        """The controller in use."""
        return self._sites.current.address

    def close(self) -> None:
        self._sites.closed = True
        for site in self._sites.all:
            site.channel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
