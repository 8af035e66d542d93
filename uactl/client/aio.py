"""`Client` for asyncio."""

import asyncio
from collections.abc import Callable, Coroutine, Sequence
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

import grpc

from uactl.client import calls
from uactl.client.sites import Attempts, Sites
from uactl.wire import DEFAULT_ADDRESS
from uactl.wire.tls import Tls

P = ParamSpec("P")
T = TypeVar("T")


def _awaited(
    prepare: Callable[P, calls.Call[T]],
) -> Callable[Concatenate["AsyncClient", P], Coroutine[Any, Any, T]]:
    async def method(self: "AsyncClient", /, *args: P.args, **kwargs: P.kwargs) -> T:
        call = prepare(*args, **kwargs)
        attempts = Attempts(self._sites, call)
        while True:
            try:
                return call.read(await attempts.send())
            except grpc.RpcError as failure:
                await asyncio.sleep(attempts.failed(failure))

    return calls.as_method(method, prepare)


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

    step = _awaited(calls.step)
    estimate = _awaited(calls.estimate)
    update = _awaited(calls.update)
    associate = _awaited(calls.associate)
    report = _awaited(calls.report)
    leave = _awaited(calls.leave)
    step_batch = _awaited(calls.step_batch)
    estimate_batch = _awaited(calls.estimate_batch)
    update_batch = _awaited(calls.update_batch)
    associate_batch = _awaited(calls.associate_batch)
    report_batch = _awaited(calls.report_batch)
    config = _awaited(calls.config)
    cells = _awaited(calls.cells)
    add_cell = _awaited(calls.add_cell)
    remove_cell = _awaited(calls.remove_cell)
    set_in_service = _awaited(calls.set_in_service)
    status = _awaited(calls.status)
    problems = _awaited(calls.problems)
    explain = _awaited(calls.explain)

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
