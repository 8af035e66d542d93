"""Handovers for a home-made radio stack: `HandoverRequest` to its ZeroMQ REP socket, until acknowledged."""

from dataclasses import dataclass

import zmq
from google.protobuf.message import DecodeError

from uactl.v1.feed_pb2 import HandoverReply, HandoverRequest
from uactl_adapters import transports
from uactl_adapters.actuators.base import Actuator, Refused
from uactl_adapters.model import Handover

_TRIES = 2


@dataclass(kw_only=True)
class Sdr(Actuator):
    address: str

    def __post_init__(self) -> None:
        super().__post_init__()
        transports.check_zeromq(self.address)

    def send(self, handover: Handover) -> None:
        request = HandoverRequest(
            id=handover.id,
            vehicle=handover.vehicle,
            ue=handover.ue,
            source_cell=handover.source.id if handover.source else None,
            target_cell=handover.target.id,
        )
        for _ in range(_TRIES):
            if (reply := self._ask(request)) is None:
                continue
            if reply.id != request.id:
                raise Refused(f"the reply is to request {reply.id}, not to {request.id}")
            if reply.error:
                raise Refused(reply.error[:200])
            return
        raise TimeoutError(f"no acknowledgement in {self.timeout_s:g} s")

    def _ask(self, request: HandoverRequest) -> HandoverReply | None:
        # A new socket each time: one that missed a reply is stuck, and would deliver its command late.
        with transports.zeromq_socket(zmq.REQ) as link:
            link.connect(self.address)
            link.send(request.SerializeToString())
            try:
                return (
                    HandoverReply.FromString(link.recv())
                    if link.poll(int(self.timeout_s / _TRIES * 1000))
                    else None
                )
            except DecodeError:
                raise Refused("the reply is no HandoverReply") from None
