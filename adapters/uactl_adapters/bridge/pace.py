"""Lockstep with a simulator, whose clock the bridge takes for its own. docs/testbed.md has the protocol.

The bridge sends an empty request once every command of the last step has been answered. The simulator runs
one more step, and replies {"version": 1, "time_s": ..., "frames": {feed: how many it sent}}.
"""

from collections.abc import Generator, Iterator, Mapping
from dataclasses import dataclass

from uactl.core.config import check_number, check_whole
from uactl_adapters import transports
from uactl_adapters.sources.json_fields import as_object, load_object

VERSION = 1

_POLL_MS = 200


@dataclass(frozen=True, slots=True)
class Step:
    """The time at the end of a step, and how many frames each feed was sent during it."""

    time_s: float
    frames: Mapping[str, int]


def steps(address: str, period_s: float) -> Generator[Step | str, None, None]:
    """Ask for a step at each turn. Until it comes, however long that takes, give the reason for the wait.

    Times only rise. A simulator that starts its clock again carries on a period after its last step.
    """
    last_s, offset_s = -1.0, 0.0
    while True:
        for answer in _answers(address):
            if isinstance(answer, Step):
                if answer.time_s + offset_s <= last_s:
                    offset_s = last_s + period_s - answer.time_s
                last_s = answer.time_s + offset_s
                yield Step(last_s, answer.frames)
            else:
                yield answer


def _answers(address: str) -> Iterator[Step | str]:
    """The answers on one connection. A request is never repeated on it, since each one runs a step."""
    import zmq

    with transports.zeromq_socket(zmq.REQ) as link, link.get_monitor_socket(zmq.EVENT_DISCONNECTED) as closed:
        try:
            link.connect(address)
            while True:
                link.send(b"")
                while not link.poll(_POLL_MS):
                    yield f"waiting for the simulator at {address}"
                    if closed.poll(0) and not link.poll(0):
                        return
                try:
                    yield _read(link.recv_multipart()[-1])
                except ValueError as error:
                    yield f"the simulator's reply cannot be used: {error}"
                    closed.poll(_POLL_MS)
        finally:
            link.disable_monitor()


def _read(frame: bytes) -> Step:
    reply = load_object(frame)
    check_whole("version", reply.get("version"), VERSION, VERSION)
    frames = as_object(reply.get("frames"), "frames")
    return Step(
        check_number("time_s", reply.get("time_s"), 0, 1e11),
        {feed: check_whole("frames", count, 0, 2**31) for feed, count in frames.items()},
    )
