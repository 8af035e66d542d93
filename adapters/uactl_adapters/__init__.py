"""Live feeds, field logs and handover commands for uactl.

A `Source` turns a feed's frames into events, the bridge joins those and drives a controller, and an
`Actuator` carries out the handovers that it advises. docs/bridge.md shows how to add either.
"""

from uactl_adapters.actuators.base import Actuator, Refused
from uactl_adapters.model import (
    Attachment,
    Event,
    Fix,
    Handover,
    Measurement,
    MeasurementReport,
    Mobility,
    Release,
    Restart,
    Site,
    Trouble,
    UeIds,
)
from uactl_adapters.sources.base import Source

__all__ = [
    "Actuator",
    "Attachment",
    "Event",
    "Fix",
    "Handover",
    "Measurement",
    "MeasurementReport",
    "Mobility",
    "Refused",
    "Release",
    "Restart",
    "Site",
    "Source",
    "Trouble",
    "UeIds",
]
