"""A controller at the other end of a connection."""

import time
from collections.abc import Callable, Sequence
from typing import Concatenate, ParamSpec, Self, TypeVar

import grpc

from uactl.client import admin, steps, verbs
from uactl.client.attempts import FAILURES, Attempts
from uactl.client.call import Call, as_method
from uactl.client.sites import Sites
from uactl.wire import DEFAULT_ADDRESS
from uactl.wire.tls import Tls

P = ParamSpec("P")
T = TypeVar("T")


def _blocking(prepare: Callable[P, Call[T]]) -> Callable[Concatenate["Client", P], T]:
    def method(self: "Client", /, *args: P.args, **kwargs: P.kwargs) -> T:
        call = prepare(*args, **kwargs)
        attempts = Attempts(self._sites, call)
        while True:
            try:
                if (answer := attempts.answer_in(attempts.send())) is not None:
                    return call.read(answer)
            except FAILURES as failure:
                time.sleep(attempts.failed(failure))

    return as_method(method, prepare)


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

    step = _blocking(steps.step)
    step_batch = _blocking(steps.step_batch)
    measure = _blocking(verbs.measure)
    estimate = _blocking(verbs.estimate)
    update = _blocking(verbs.update)
    associate = _blocking(verbs.associate)
    report = _blocking(verbs.report)
    leave = _blocking(verbs.leave)
    measure_batch = _blocking(verbs.measure_batch)
    estimate_batch = _blocking(verbs.estimate_batch)
    update_batch = _blocking(verbs.update_batch)
    associate_batch = _blocking(verbs.associate_batch)
    report_batch = _blocking(verbs.report_batch)
    config = _blocking(admin.config)
    cells = _blocking(admin.cells)
    add_cell = _blocking(admin.add_cell)
    remove_cell = _blocking(admin.remove_cell)
    set_in_service = _blocking(admin.set_in_service)
    set_preference = _blocking(admin.set_preference)
    status = _blocking(admin.status)
    problems = _blocking(admin.problems)
    explain = _blocking(admin.explain)

    @property
    def address(self) -> str:
        """The controller in use."""
        return self._sites.current.address

    def close(self) -> None:
        self._sites.closed = True
        for site in self._sites.all:
            site.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
