"""What the server and the client share: the library's messages and errors as they travel, and TLS."""

import os

DEFAULT_ADDRESS = "127.0.0.1:50051"
REVISION = 1  # of the contract; see GetConfigResponse


def keepalive(period_s: float) -> tuple[tuple[str, int], ...]:
    """gRPC's options for giving up on a connection that has been silent for three and a half periods.

    A radio link dies without closing its connections, so each end pings the other while a call or a stream is
    open. The lower limits leave time for a round trip over a poor link.
    """
    silence_ms = round(1000 * min(max(1.5 * period_s, 0.2), 10))
    answer_ms = round(1000 * min(max(2 * period_s, 0.5), 5))
    return (
        ("grpc.keepalive_time_ms", silence_ms),
        ("grpc.keepalive_timeout_ms", answer_ms),
        ("grpc.http2.ping_timeout_ms", answer_ms),
        ("grpc.http2.max_pings_without_data", 0),  # no limit
    )


def quiet_grpc() -> None:
    """For a command, before it imports gRPC, whose core writes notes of its own to standard error."""
    os.environ.setdefault("GRPC_VERBOSITY", "ERROR")
