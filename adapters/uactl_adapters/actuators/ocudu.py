"""OCUDU's `trigger_handover`, over the remote-control WebSocket of the gNB or the CU-CP.

No release up to July 2026 has the command. Its form is that of third-party clients.
"""

import json
from dataclasses import dataclass

from uactl_adapters import transports
from uactl_adapters.actuators.base import Actuator, Refused, serving_link
from uactl_adapters.model import Handover
from uactl_adapters.sources.json_fields import load_object


@dataclass(kw_only=True)
class Ocudu(Actuator):
    address: str = "ws://127.0.0.1:8001"
    timeout_s: float = 6.0  # Some builds are said to take 5 s over their answer.

    needs = ("pci", "plmn", "tac")

    def __post_init__(self) -> None:
        super().__post_init__()
        transports.host_and_port(self.address, "ws", "wss")

    def send(self, handover: Handover) -> None:
        (source, rnti), target = serving_link(handover), handover.target
        command = {"cmd": "trigger_handover", "serving_pci": source.pci, "rnti": rnti}
        command |= {"target_pci": target.pci, "plmn": target.plmn, "tac": target.tac}
        # Replies carry no request id. On a connection of its own, a late one cannot be taken for another's.
        with transports.websocket_connection(self.address) as connection:
            connection.send(json.dumps(command))
            reply = load_object(connection.recv(self.timeout_s))
        if "Unknown command" in str(reply.get("error")):
            raise Refused('this release has no trigger_handover; use the actuator kind "console"')
        if "error" in reply:
            raise Refused(f"{reply['error']!s:.200}")
