"""Each stack that the emulator can stand in for: its feeds, and how it takes commands."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, BinaryIO

from google.protobuf.message import DecodeError
from websockets.asyncio.server import serve

from uactl.v1.feed_pb2 import HandoverReply, HandoverRequest
from uactl_adapters import xapp
from uactl_sim.emulator import cucp_log, formats
from uactl_sim.emulator.formats import Moment, site_of
from uactl_sim.emulator.gnb import Gnb, first_ngap_id, vehicle_name
from uactl_sim.emulator.ocudu import RemoteControl, console_reply
from uactl_sim.emulator.outlets import HOST, Outlet, Outlets

# Ports, counted from the first. EdgeRIC has no log, and takes one for each cell from that of the log on.
METRICS, POSITIONS, FLEET, COMMANDS, PACE, LOG, PORTS = range(7)

_LISTED_VEHICLES = 1024


@dataclass(frozen=True, slots=True)
class Feed:
    """`keys` are those of its table in a bridge's config. `send` returns how many frames should arrive."""

    name: str
    keys: dict[str, Any]
    send: Callable[[Moment], int]
    has_client: Callable[[], bool] = lambda: True

    @classmethod
    def of(
        cls, name: str, keys: dict[str, Any], outlet: Outlet, frames: Callable[[Moment], Sequence[bytes]]
    ) -> "Feed":
        return cls(name, keys, lambda now: outlet.send(frames(now)), outlet.has_client)


@dataclass(frozen=True, slots=True)
class Stack:
    """`take_commands` is called with the time as each period begins."""

    feeds: list[Feed]
    actuator: dict[str, Any]
    take_commands: Callable[[float], None] = lambda time_s: None


@dataclass(frozen=True, slots=True)
class Ran:
    """What a stack is built from. The last two are for `ocudu`."""

    gnb: Gnb
    site_ids: Sequence[str]
    outlets: Outlets
    port: int
    log_file: BinaryIO | None = None
    trigger_handover: bool = False

    def at(self, kind: str, scheme: str, offset: int) -> dict[str, Any]:
        return {"kind": kind, "address": f"{scheme}://{HOST}:{self.port + offset}"}


async def ocudu(ran: Ran) -> Stack:
    control = RemoteControl(ran.gnb, trigger_handover=ran.trigger_handover)
    server = serve(
        control.talk, HOST, ran.port + METRICS, compression=None, max_size=1 << 14, close_timeout=1
    )
    await ran.outlets.enter_async_context(server)
    typed, printed = ran.outlets.console(ran.port + COMMANDS), cucp_log.banner(ran.gnb.sites)

    def take_commands(time_s: float) -> None:
        for command in typed():
            printed.extend(console_reply(ran.gnb, command, time_s))

    def output(now: Moment) -> list[bytes]:
        records = [f"{record}\n".encode() for record in printed + cucp_log.records(now)]
        printed.clear()
        if ran.log_file:
            ran.log_file.writelines(records)
            ran.log_file.flush()
        return records

    feeds = [
        Feed("gnb", ran.at("srsran", "ws", METRICS), control.send, lambda: bool(control.subscribers)),
        Feed.of("log", ran.at("ocudu-log", "tcp", LOG), await ran.outlets.lines(ran.port + LOG), output),
    ]
    console = ran.at("console", "tcp", COMMANDS) | {"with_plmn_and_tac": True}
    return Stack(feeds, ran.at("ocudu", "ws", METRICS) if ran.trigger_handover else console, take_commands)


async def srsran(ran: Ran) -> Stack:
    """Release 24.10, whose `ho` has three arguments. For any other, its console prints the usage."""
    typed = ran.outlets.console(ran.port + COMMANDS)

    def take_commands(_: float) -> None:
        for command in typed():
            with suppress(ValueError):
                name, pci, rnti, target = command.split()
                if name == "ho":
                    ran.gnb.command(site_of(int(pci)), int(rnti, 16), site_of(int(target)))

    outlet = ran.outlets.datagrams(ran.port + METRICS)
    feed = Feed.of("gnb", ran.at("srsran", "udp", METRICS), outlet, formats.srsran_datagrams)
    return Stack([feed], ran.at("console", "tcp", COMMANDS), take_commands)


async def oran(ran: Ran) -> Stack:
    """A RIC's framework, around the same two functions that a real xApp calls.

    The CU finds a UE by its NGAP id alone, and the config can list only that of a vehicle's first connection.
    """
    loop = asyncio.get_running_loop()

    def hand_over(ngap_id: int, target: int) -> None:
        if context := ran.gnb.context_of(ngap_id):
            ran.gnb.command(context.site, context.rnti, target)

    class E2smRc:
        def control_handover(self, node: str, ngap_id: int, f1ap_id: int, plmn: str, nr_cell_id: int) -> None:
            if (node, plmn) == (formats.CU_NODE, formats.PLMN):
                loop.call_soon_threadsafe(hand_over, ngap_id, nr_cell_id - formats.FIRST_NR_CELL_ID)

    def send(now: Moment) -> int:
        indications = formats.kpm_indications(now)
        for node, message in indications.items():
            callback(node, 1, {}, message)
        return len(indications)

    callback = xapp.kpm_callback(HOST, ran.port + METRICS)
    ran.outlets.callback(
        ran.outlets.enter_context(xapp.serve_handovers(E2smRc(), HOST, ran.port + COMMANDS)).shutdown
    )
    ngap_ids = {name: first_ngap_id(name) for name in map(vehicle_name, range(_LISTED_VEHICLES))}
    actuator = ran.at("e2sm-rc", "tcp", COMMANDS) | {"e2_node": formats.CU_NODE, "amf_ue_ngap_ids": ngap_ids}
    return Stack([Feed("ric", ran.at("kpm", "udp", METRICS), send)], actuator)


async def edgeric(ran: Ran) -> Stack:
    def feed(site: int, cell: str) -> Feed:
        keys = ran.at("edgeric", "tcp", LOG + site) | {"cell": cell, "slots": 1}
        outlet = ran.outlets.publisher(ran.port + LOG + site)
        return Feed.of(f"edgeric {site + 1}", keys, outlet, lambda now: [formats.edgeric_frame(now, site)])

    return Stack([feed(*site) for site in enumerate(ran.site_ids)], {"kind": "shadow"})


async def sdr(ran: Ran) -> Stack:
    def answer(frame: bytes) -> bytes:
        request = HandoverRequest()
        try:
            request.ParseFromString(frame)
            source, target = map(ran.site_ids.index, (request.source_cell, request.target_cell))
            error = ran.gnb.command(source, int(request.ue), target)
        except (DecodeError, ValueError):
            error = "no such cell or UE"
        return HandoverReply(id=request.id, error=error).SerializeToString()

    ran.outlets.replier(ran.port + COMMANDS, answer)
    outlet = ran.outlets.publisher(ran.port + METRICS)
    feed = Feed.of("radio", ran.at("sdr", "tcp", METRICS), outlet, lambda now: [formats.sdr_frame(now)])
    return Stack([feed], ran.at("sdr", "tcp", COMMANDS))


STACKS: dict[str, Callable[[Ran], Awaitable[Stack]]] = {
    it.__name__: it for it in (ocudu, srsran, oran, edgeric, sdr)
}
