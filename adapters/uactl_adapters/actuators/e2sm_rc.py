"""E2SM-RC handover control, through an xApp that runs `uactl_adapters.xapp.serve_handovers`."""

import json
from dataclasses import dataclass, field

from uactl.core.config import check_id, check_whole
from uactl_adapters import transports, xapp
from uactl_adapters.actuators.base import Actuator, Refused, serving_link
from uactl_adapters.model import Handover
from uactl_adapters.sources.json_fields import as_object, load_object


@dataclass(kw_only=True)
class E2smRc(Actuator):
    """`e2_node` is the CU that takes the control. A DU's reports lack the NGAP id, so it is configured.

    `amf_ue_ngap_ids` gives it for each vehicle, and `amf_ue_ngap_id` for those that are not listed.
    """

    address: str
    e2_node: str
    amf_ue_ngap_ids: dict[str, int] = field(default_factory=dict)
    amf_ue_ngap_id: int | None = None

    needs = ("plmn", "nr_cell_id")

    def __post_init__(self) -> None:
        super().__post_init__()
        transports.host_and_port(self.address, "tcp")
        check_id("e2_node", self.e2_node)
        for vehicle, number in as_object(self.amf_ue_ngap_ids, "amf_ue_ngap_ids").items():
            check_whole(f"amf_ue_ngap_ids.{vehicle}", number, 0, 2**40 - 1)
        if self.amf_ue_ngap_id is not None:
            check_whole("amf_ue_ngap_id", self.amf_ue_ngap_id, 0, 2**40 - 1)

    def send(self, handover: Handover) -> None:
        ngap_id = self.amf_ue_ngap_ids.get(handover.vehicle, self.amf_ue_ngap_id)
        if ngap_id is None:
            raise Refused(f"actuator.amf_ue_ngap_ids has no entry for {handover.vehicle!r}")
        command = {
            "version": xapp.VERSION,
            "e2_node": self.e2_node,
            "amf_ue_ngap_id": ngap_id,
            "f1ap_id": serving_link(handover)[1],
            "plmn": handover.target.plmn,
            "nr_cell_id": handover.target.nr_cell_id,
        }
        with transports.tcp_connection(self.address) as connection, connection.makefile("rb") as replies:
            connection.settimeout(self.timeout_s)
            connection.sendall(json.dumps(command).encode() + b"\n")
            reply = load_object(replies.readline(xapp.MAX_LINE_BYTES))
        if reply.get("error"):
            raise Refused(f"{reply['error']!s:.200}")
