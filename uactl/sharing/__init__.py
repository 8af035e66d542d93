"""A controller at every site, each learning from the others' samples over NATS. See docs/cluster.md."""

from uactl.sharing.broker import Broker
from uactl.sharing.errors import SharingError
from uactl.sharing.runner import Sharing, SharingStatus

__all__ = ["Broker", "Sharing", "SharingError", "SharingStatus"]
