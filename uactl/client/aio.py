"""`Client` for asyncio."""

import asyncio
from collections.abc import Callable, Coroutine, Sequence
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

import grpc

from uactl.client import admin, steps, verbs
from uactl.client.attempts import FAILURES, Attempts
from uactl.client.call import Call, as_method
from uactl.client.sites import Sites
from uactl.wire import DEFAULT_ADDRESS
from uactl.wire.tls import Tls

P = ParamSpec("P")
T = TypeVar("T")


def _awaited(
    prepare: Callable[P, Call[T]],
) -> Callable[Concatenate["AsyncClient", P], Coroutine[Any, Any, T]]:
    async def method(self: "AsyncClient", /, *args: P.args, **kwargs: P.kwargs) -> T:
        call = prepare(*args, **kwargs)
        attempts = Attempts(self._sites, call)
        while True:
            try:
                if (answer := attempts.answer_in(await attempts.send())) is not None:
                    return call.read(answer)
            except FAILURES as failure:
                await asyncio.sleep(attempts.failed(failure))

    return as_method(method, prepare)


class AsyncClient:
    """`Client` with every call awaited. Build it inside the event loop that will use it."""

    def __init__(
        self,
        address: str | Sequence[str] = DEFAULT_ADDRESS,
        *,
        timeout_s: float = 5.0,
        tls: Tls | None = None,
    ) -> None:
        self._sites = Sites(grpc.aio, address, timeout_s, tls)

    step = _awaited(steps.step)
    step_batch = _awaited(steps.step_batch)
    measure = _awaited(verbs.measure)
    estimate = _awaited(verbs.estimate)
    update = _awaited(verbs.update)
    associate = _awaited(verbs.associate)
    report = _awaited(verbs.report)
    leave = _awaited(verbs.leave)
    measure_batch = _awaited(verbs.measure_batch)
    estimate_batch = _awaited(verbs.estimate_batch)
    update_batch = _awaited(verbs.update_batch)
    associate_batch = _awaited(verbs.associate_batch)
    report_batch = _awaited(verbs.report_batch)
    config = _awaited(admin.config)
    cells = _awaited(admin.cells)
    add_cell = _awaited(admin.add_cell)
    remove_cell = _awaited(admin.remove_cell)
    set_in_service = _awaited(admin.set_in_service)
    set_preference = _awaited(admin.set_preference)
    status = _awaited(admin.status)
    problems = _awaited(admin.problems)
    explain = _awaited(admin.explain)

    @property
    def address(self) -> str:
        """The controller in use."""
        return self._sites.current.address

    async def close(self) -> None:
        self._sites.closed = True
        for site in self._sites.all:
            await site.channel.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
