"""What the server and the client share: the library's messages and errors as they travel, and TLS."""

import os

DEFAULT_ADDRESS = "127.0.0.1:50051"
REVISION = 1  # of the contract; see GetConfigResponse

# A radio link dies without closing its connections. Pings during a call find that out in some 15 s.
KEEPALIVE = (
    ("grpc.keepalive_time_ms", 10_000),
    ("grpc.keepalive_timeout_ms", 5000),
    ("grpc.http2.ping_timeout_ms", 5000),
)


def quiet_grpc() -> None:
    """For a command, before it imports gRPC, whose core writes notes of its own to standard error."""
    os.environ.setdefault("GRPC_VERBOSITY", "ERROR")
