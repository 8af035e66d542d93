"""Lockstep with `uactl emulate`, so that a rehearsal runs as fast as its slowest process.

The bridge sends an empty request when it has dealt with a period. The emulator runs the next one at once,
and answers {"version": 1, "time_s": ..., "frames": {feed: how many it sent}}.
"""

from uactl.core.config import check_number, check_whole
from uactl_adapters import transports
from uactl_adapters.sources.json_fields import as_object, load_object

VERSION = 1


def next_period(address: str, timeout_s: float) -> tuple[float, dict[str, int]] | None:
    """The emulator's time and frame counts after one more period, or None if it gave no such answer."""
    import zmq

    try:
        with transports.zeromq_socket(zmq.REQ) as link:
            link.connect(address)
            link.send(b"")
            reply = load_object(link.recv()) if link.poll(int(timeout_s * 1000)) else {}
        if reply.get("version") != VERSION:
            return None
        frames = as_object(reply.get("frames"), "frames")
        counts = {feed: check_whole("frames", count, 0, 2**31) for feed, count in frames.items()}
        return check_number("time_s", reply.get("time_s"), 0, 1e11), counts
    except (OSError, ValueError):
        return None
