"""One file for each way to command a handover. Without an actuator, a bridge runs in shadow mode."""

from uactl_adapters import kinds
from uactl_adapters.actuators.base import Actuator

KINDS = {
    "shadow": f"{__name__}.base:Shadow",
    "ocudu": f"{__name__}.ocudu:Ocudu",
    "console": f"{__name__}.console:Console",
    "oai": f"{__name__}.oai:Oai",
    "e2sm-rc": f"{__name__}.e2sm_rc:E2smRc",
    "sdr": f"{__name__}.sdr:Sdr",
}


def build_actuator(table: object, prefix: str = "") -> Actuator:
    return kinds.build(Actuator, KINDS, table, prefix)  # type: ignore[type-abstract]
