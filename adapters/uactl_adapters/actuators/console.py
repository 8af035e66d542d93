"""The `ho` command, typed into the console of srsRAN or OCUDU through a named pipe or a TCP relay.

The console splits its input at semicolons and drops line ends, so two commands on two lines would run
together. Its replies are on the gNB's standard output, where an `ocudu-log` feed reads them.
"""

import errno
import os
import stat
from dataclasses import dataclass

from uactl.core.errors import InvalidInput
from uactl_adapters import transports
from uactl_adapters.actuators.base import Actuator, Refused, serving_link
from uactl_adapters.model import Handover


@dataclass(kw_only=True)
class Console(Actuator):
    """`with_plmn_and_tac` is for OCUDU since May 2026, whose command takes five arguments."""

    address: str
    with_plmn_and_tac: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if "://" in self.address:
            transports.host_and_port(self.address, "tcp")
        if not isinstance(self.with_plmn_and_tac, bool):
            raise InvalidInput("with_plmn_and_tac", "must be true or false")

    @property
    def needs(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("pci", "plmn", "tac") if self.with_plmn_and_tac else ("pci",)

    def send(self, handover: Handover) -> None:
        (source, rnti), target = serving_link(handover), handover.target
        area = f" {target.plmn} {target.tac}" if self.with_plmn_and_tac else ""
        command = f"ho {source.pci} {rnti:x} {target.pci}{area};".encode()
        if "://" in self.address:
            with transports.tcp_connection(self.address) as connection:
                connection.sendall(command)
        else:
            self._write_to_pipe(command)

    def _write_to_pipe(self, command: bytes) -> None:
        if not stat.S_ISFIFO(os.stat(self.address).st_mode):
            raise Refused(f"{self.address} is not a named pipe; make one with mkfifo")
        try:
            pipe = os.open(self.address, os.O_WRONLY | os.O_NONBLOCK)
        except OSError as error:
            if error.errno == errno.ENXIO:
                raise Refused(f"no gNB is reading {self.address}") from None
            raise
        try:
            os.write(pipe, command)
        finally:
            os.close(pipe)
