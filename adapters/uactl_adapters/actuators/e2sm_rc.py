"""E2SM-RC handover control, through an xApp that runs `uactl_adapters.xapp.serve_handovers`."""

import json
from dataclasses import dataclass, field

from uactl.core.config import check_id, check_whole
from uactl.core.errors import InvalidInput
from uactl_adapters import transports, xapp
from uactl_adapters.actuators.base import Actuator, Refused, serving_link
from uactl_adapters.model import Handover
from uactl_adapters.sources.json_fields import as_object, load_object


@dataclass(kw_only=True)
class E2smRc(Actuator):
    """`e2_node` is the CU that takes the control.

    The CU finds the UE by its NGAP id alone, which changes each time the UE connects. An `ocudu-log` feed
    gives the present one. Without it, `amf_ue_ngap_ids` gives one for each vehicle, and `amf_ue_ngap_id` for
    a single vehicle that is not listed. No id is ever used for two vehicles.
    """

    address: str
    e2_node: str
    amf_ue_ngap_ids: dict[str, int] = field(default_factory=dict)
    amf_ue_ngap_id: int | None = None

    needs = ("plmn", "nr_cell_id")

    _unlisted: str | None = field(init=False, default=None)

    def __post_init__(self) -> None:
        super().__post_init__()
        transports.host_and_port(self.address, "tcp")
        check_id("e2_node", self.e2_node)
        for vehicle, number in as_object(self.amf_ue_ngap_ids, "amf_ue_ngap_ids").items():
            check_whole(f"amf_ue_ngap_ids.{vehicle}", number, 0, 2**40 - 1)
        if self.amf_ue_ngap_id is not None:
            check_whole("amf_ue_ngap_id", self.amf_ue_ngap_id, 0, 2**40 - 1)
        if len(set(self.amf_ue_ngap_ids.values())) < len(self.amf_ue_ngap_ids):
            raise InvalidInput(
                "amf_ue_ngap_ids", "gives two vehicles the same id, so the wrong one would move"
            )

    def send(self, handover: Handover) -> None:
        command = {
            "version": xapp.VERSION,
            "e2_node": self.e2_node,
            "amf_ue_ngap_id": self._ngap_id(handover),
            "f1ap_id": serving_link(handover)[1] if handover.f1ap_id is None else handover.f1ap_id,
            "plmn": handover.target.plmn,
            "nr_cell_id": handover.target.nr_cell_id,
        }
        with transports.tcp_connection(self.address) as connection, connection.makefile("rb") as replies:
            connection.settimeout(self.timeout_s)
            connection.sendall(json.dumps(command).encode() + b"\n")
            reply = load_object(replies.readline(xapp.MAX_LINE_BYTES))
        if reply.get("error"):
            raise Refused(f"{reply['error']!s:.200}")

    def _ngap_id(self, handover: Handover) -> int:
        vehicle = handover.vehicle
        if handover.amf_ue_ngap_id is not None:
            return handover.amf_ue_ngap_id
        if vehicle in self.amf_ue_ngap_ids:
            return self.amf_ue_ngap_ids[vehicle]
        is_taken = (
            self._unlisted not in (None, vehicle) or self.amf_ue_ngap_id in self.amf_ue_ngap_ids.values()
        )
        if self.amf_ue_ngap_id is None or is_taken:
            raise Refused(
                f"actuator.amf_ue_ngap_ids has no entry for {vehicle!r}, and no feed gives its NGAP id"
            )
        self._unlisted = vehicle
        return self.amf_ue_ngap_id
