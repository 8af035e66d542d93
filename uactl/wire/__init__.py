"""What the server and the client share: the library's messages and errors as they travel, and TLS."""

DEFAULT_ADDRESS = "127.0.0.1:50051"

# A radio link dies without closing its connections. Pings during a call find that out in some 15 s.
KEEPALIVE = (
    ("grpc.keepalive_time_ms", 10_000),
    ("grpc.keepalive_timeout_ms", 5000),
    ("grpc.http2.ping_timeout_ms", 5000),
)
