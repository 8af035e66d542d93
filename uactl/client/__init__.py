"""Reach a controller over gRPC. Start at `Client`, or at `VehicleAgent` to decide on board a vehicle."""

from uactl.client.agent import AgentStatus, VehicleAgent
from uactl.client.aio import AsyncClient
from uactl.client.blocking import Client
from uactl.client.steps import Measurement, Reward, Step, Steps
from uactl.wire.columns import Rewards
from uactl.wire.errors import Forbidden, Overloaded, Unavailable, Unsupported
from uactl.wire.measurements import Measurements
from uactl.wire.tls import Tls

__all__ = [
    "AgentStatus",
    "AsyncClient",
    "Client",
    "Forbidden",
    "Measurement",
    "Measurements",
    "Overloaded",
    "Reward",
    "Rewards",
    "Step",
    "Steps",
    "Tls",
    "Unavailable",
    "Unsupported",
    "VehicleAgent",
]
