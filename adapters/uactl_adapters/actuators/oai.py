"""OpenAirInterface's handover commands, over the telnet server of its `ci` module.

Built from its source, and never run against it. The server says "triggered" even if nothing starts.
"""

import re
import socket
from collections.abc import Sequence
from dataclasses import dataclass, field

from uactl.core.config import check_choice
from uactl.core.errors import InvalidInput
from uactl_adapters import transports
from uactl_adapters.actuators.base import Actuator, Refused
from uactl_adapters.model import Handover, Site
from uactl_adapters.sources.json_fields import as_object

_PROMPT = re.compile(rb"softmodem\w*> $")
_MAX_REPLY_BYTES = 1 << 14


@dataclass(kw_only=True)
class Oai(Actuator):
    """`procedure` is "f1" between two DUs of one CU, or "n2" between gNBs.

    The command goes to the CU that serves the UE: that in `addresses` under its cell's id, or else `address`.
    """

    address: str = "tcp://127.0.0.1:9090"
    procedure: str = "f1"
    addresses: dict[str, str] = field(default_factory=dict)

    needs = ("pci",)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("procedure", self.procedure, ("f1", "n2"))
        for address in (self.address, *as_object(self.addresses, "addresses").values()):
            transports.host_and_port(str(address), "tcp")

    def check_cells(self, cells: Sequence[Site]) -> None:
        ids = {cell.id for cell in cells}
        if unknown := sorted(self.addresses.keys() - ids):
            raise InvalidInput("actuator.addresses", f"{unknown[0]!r} is not among the cells")
        if self.procedure == "f1" and len(cells) > 2:
            raise InvalidInput(
                "actuator.procedure", "f1 takes the next DU in turn, so it can steer between two cells only"
            )
        if self.procedure == "n2" and len(missing := sorted(ids - self.addresses.keys())) > 1:
            raise InvalidInput(
                "actuator.addresses", f"n2 needs each gNB's server; give that of {missing[-1]!r}"
            )

    def send(self, handover: Handover) -> None:
        if handover.source is None or handover.f1ap_id is None:
            raise Refused(
                f"no feed gives the CU UE ID of {handover.vehicle!r}; add an oai-rrc or oai-mac feed"
            )
        target = f"{handover.target.pci}," if self.procedure == "n2" else ""
        with transports.tcp_connection(self.addresses.get(handover.source.id, self.address)) as connection:
            connection.settimeout(self.timeout_s)
            # The server takes one client at a time. A command that waited its turn would be carried out late.
            try:
                _ask(connection, "")
            except TimeoutError:
                raise Refused("the telnet server does not answer; is another client connected?") from None
            reply = _ask(connection, f"ci trigger_{self.procedure}_ho {target}{handover.f1ap_id}")
        if "is not a softmodem command" in reply:
            raise Refused(f"this gNB has no trigger_{self.procedure}_ho; was it given --telnetsrv.shrmod ci?")
        if "handover triggered" not in reply:
            raise Refused(f"{reply:.200}" or "the telnet server gave no answer")


def _ask(connection: socket.socket, command: str) -> str:
    """Send a line, and return what comes before the next prompt."""
    connection.sendall(command.encode() + b"\n")
    reply = b""
    while not (prompt := _PROMPT.search(reply)):
        chunk = connection.recv(_MAX_REPLY_BYTES)
        reply += chunk
        if not chunk or len(reply) > _MAX_REPLY_BYTES:
            raise Refused(f"this is not OAI's telnet server, which ends with a prompt: {reply!r:.60}")
    return " ".join(reply[: prompt.start()].decode(errors="replace").split())
