"""The calls that change a controller's cells or show its settings and state."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from uactl.core.messages import Status
from uactl.v1 import admin_pb2 as pb
from uactl.v1.controller_pb2 import GetConfigRequest, GetConfigResponse
from uactl.wire import admin
from uactl.wire.certificates import Certificate
from uactl.wire.messages import context_from_wire, optional

if TYPE_CHECKING:
    from uactl.controller import Controller
    from uactl.durable import DurableController
    from uactl.sharing import Sharing

_log = logging.getLogger("uactl.service")
_SHARING_COUNTERS = ("published", "learned", "repeated", "missed")


class AdminCalls:
    def __init__(
        self,
        controller: "Controller | DurableController",
        sharing: "Sharing | None",
        certificates: Sequence[Certificate],
    ) -> None:
        self._certificates = certificates
        self._controller = controller
        self._sharing = sharing

    def add_cell(self, request: pb.AddCellRequest, _: object) -> pb.AddCellResponse:
        self._controller.add_cell(admin.cell_from_wire(request.cell))
        _log.info("cell added", extra={"cell": request.cell.id})
        return pb.AddCellResponse()

    def remove_cell(self, request: pb.RemoveCellRequest, _: object) -> pb.RemoveCellResponse:
        self._controller.remove_cell(request.cell)
        _log.info("cell removed", extra={"cell": request.cell})
        return pb.RemoveCellResponse()

    def set_in_service(self, request: pb.SetInServiceRequest, _: object) -> pb.SetInServiceResponse:
        self._controller.set_in_service(request.cell, request.in_service)
        _log.info("cell changed", extra={"cell": request.cell, "in_service": request.in_service})
        return pb.SetInServiceResponse()

    def set_preference(self, request: pb.SetPreferenceRequest, _: object) -> pb.SetPreferenceResponse:
        preference = {"bias_db": request.bias_db, "max_vehicles": optional(request, "max_vehicles")}
        self._controller.set_preference(request.cell, **preference)
        _log.info("cell changed", extra={"cell": request.cell, **preference})
        return pb.SetPreferenceResponse()

    def get_config(self, request: GetConfigRequest, _: object) -> GetConfigResponse:
        return admin.config_to_wire(self._controller.config, self._controller.cells)

    def get_status(self, request: pb.GetStatusRequest, _: object) -> pb.GetStatusResponse:
        return admin.status_to_wire(*self.status())

    def explain(self, request: pb.ExplainRequest, _: object) -> pb.ExplainResponse:
        beliefs = self._controller.explain(
            context_from_wire(request.context),
            vehicle=optional(request, "vehicle"),
            serving=optional(request, "serving_cell"),
        )
        return admin.beliefs_to_wire(beliefs)

    def status(self) -> tuple[Status, list[str]]:
        """The controller's status with the counts of shared samples, and what is wrong now."""
        status = self._controller.status()
        problems = [getattr(self._controller, "problem", None)]
        problems += [certificate.warning() for certificate in self._certificates if certificate.is_urgent()]
        if self._sharing is not None:
            shared = self._sharing.status()
            counts = {f"shared_{name}": getattr(shared, name) for name in _SHARING_COUNTERS}
            unsent = {"unsent": (shared.unsent, self._controller.config.max_samples)}
            status = replace(
                status, counters={**status.counters, **counts}, tables={**status.tables, **unsent}
            )
            problems.append(shared.problem or (None if shared.connected else "the broker is not connected"))
        return status, [problem for problem in problems if problem]
