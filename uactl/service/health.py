"""The standard health service, following the controller's ability to take calls."""

import asyncio
from collections.abc import Callable, Sequence

from grpc_health.v1 import health
from grpc_health.v1.health_pb2 import HealthCheckResponse

_CHECK_EVERY_S = 0.5


class Health:
    def __init__(self, services: Sequence[str], is_well: Callable[[], bool]) -> None:
        self.servicer = health.aio.HealthServicer()
        self._services = [health.OVERALL_HEALTH, *services]
        self._is_well = is_well

    async def follow(self) -> None:
        """Keep the answer up to date, until cancelled."""
        while True:
            status = HealthCheckResponse.SERVING if self._is_well() else HealthCheckResponse.NOT_SERVING
            for service in self._services:
                await self.servicer.set(service, status)
            await asyncio.sleep(_CHECK_EVERY_S)

    async def close(self) -> None:
        """Report NOT_SERVING for good."""
        await self.servicer.enter_graceful_shutdown()
