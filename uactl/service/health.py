"""The standard health service, following the controller's ability to take calls."""

import threading
from collections.abc import Callable, Sequence

from grpc_health.v1.health import OVERALL_HEALTH, HealthServicer
from grpc_health.v1.health_pb2 import HealthCheckResponse

_CHECK_EVERY_S = 0.5


class Health:
    def __init__(self, services: Sequence[str], is_well: Callable[[], bool]) -> None:
        self.servicer = HealthServicer()
        self._services = [OVERALL_HEALTH, *services]
        self._is_well = is_well
        self._closed = threading.Event()
        self._set(True)

    def start(self) -> None:
        threading.Thread(target=self._follow, name="uactl-health", daemon=True).start()

    def close(self) -> None:
        """Report NOT_SERVING for good."""
        self._closed.set()
        self.servicer.enter_graceful_shutdown()

    def _follow(self) -> None:
        while not self._closed.wait(_CHECK_EVERY_S):
            if self._is_well() != self._was_well:
                self._set(not self._was_well)

    def _set(self, is_well: bool) -> None:
        self._was_well = is_well
        for service in self._services:
            self.servicer.set(
                service, HealthCheckResponse.SERVING if is_well else HealthCheckResponse.NOT_SERVING
            )
