"""The gRPC server behind `uactl serve`, for programs that embed it. Start at `Server`."""

from uactl.service.gate import Roles
from uactl.service.server import Server
from uactl.wire.limits import Limits
from uactl.wire.tls import Tls

__all__ = ["Limits", "Roles", "Server", "Tls"]
