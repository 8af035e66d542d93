"""Each stack that the emulator can stand in for: its feeds, and how it takes commands.

A stack opens its sockets, and returns the `[[feeds]]` and `[actuator]` tables of a bridge that uses them.
"""

import asyncio
import json
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from google.protobuf.message import DecodeError
from websockets.asyncio.server import ServerConnection, broadcast, serve
from websockets.exceptions import ConnectionClosed

from uactl.v1.feed_pb2 import HandoverReply, HandoverRequest
from uactl_adapters import xapp
from uactl_adapters.sources.json_fields import load_object
from uactl_sim.emulator import formats
from uactl_sim.emulator.formats import Moment
from uactl_sim.emulator.network import Network
from uactl_sim.emulator.outlets import HOST, Outlets

# Ports, counted from the first. EdgeRIC takes one more for each cell.
METRICS, POSITIONS, FLEET, COMMANDS, PACE, PORTS = range(6)

_GPSD_GREETING = b'{"class":"VERSION","release":"emulated","proto_major":3,"proto_minor":14}\r\n'


@dataclass(frozen=True, slots=True)
class Feed:
    name: str
    keys: dict[str, Any]
    send: Callable[[Moment], int]


@dataclass(frozen=True, slots=True)
class Ran:
    network: Network
    site_ids: Sequence[str]
    outlets: Outlets
    port: int

    def address(self, scheme: str, offset: int) -> str:
        return f"{scheme}://{HOST}:{self.port + offset}"


Stack = tuple[list[Feed], dict[str, Any]]


async def ocudu(ran: Ran) -> Stack:
    subscribers: set[ServerConnection] = set()

    def answer(connection: ServerConnection, command: dict[str, Any]) -> str | None:
        if command.get("cmd") == "metrics_subscribe":
            subscribers.add(connection)
        elif command.get("cmd") != "trigger_handover":
            return f"Unknown command type: {command.get('cmd')!s:.60}"
        elif (command.get("plmn"), command.get("tac")) != (formats.PLMN, formats.TAC):
            return "no such target cell"
        elif any(type(command.get(key)) is not int for key in ("serving_pci", "rnti", "target_pci")):
            return "serving_pci, rnti and target_pci must be integers"
        else:
            return ran.network.command(command["serving_pci"] - 1, command["rnti"], command["target_pci"] - 1)
        return None

    async def talk(connection: ServerConnection) -> None:
        try:
            async for text in connection:
                try:
                    command = load_object(text)
                    reply = {"cmd": command.get("cmd"), "error": answer(connection, command)}
                except ValueError:
                    reply = {"error": "Invalid JSON"}
                reply["timestamp"] = (
                    datetime.now(UTC).isoformat(timespec="milliseconds").removesuffix("+00:00")
                )
                await connection.send(json.dumps({key: value for key, value in reply.items() if value}))
        except ConnectionClosed:
            pass
        finally:
            subscribers.discard(connection)

    def send(now: Moment) -> int:
        frames = formats.ocudu_frames(now) if subscribers else []
        for frame in frames:
            broadcast(subscribers, frame)
        return len(frames)

    server = serve(talk, HOST, ran.port + METRICS, compression=None, max_size=1 << 14, close_timeout=1)
    await ran.outlets.enter_async_context(server)
    address = ran.address("ws", METRICS)
    return [Feed("gnb", {"kind": "srsran", "address": address}, send)], {"kind": "ocudu", "address": address}


async def srsran(ran: Ran) -> Stack:
    async def console(reader: asyncio.StreamReader, _: asyncio.StreamWriter) -> None:
        while typed := await reader.read(1024):
            for command in typed.decode(errors="replace").replace("\n", "").split(";"):
                try:
                    name, pci, rnti, target = command.split()
                    if name == "ho":
                        ran.network.command(int(pci) - 1, int(rnti, 16), int(target) - 1)
                except ValueError:
                    pass  # The real console prints its usage, and nothing else happens.

    await ran.outlets.tcp(ran.port + COMMANDS, console)
    send = ran.outlets.datagrams(ran.port + METRICS)
    keys = {"kind": "srsran", "address": ran.address("udp", METRICS)}
    feed = Feed("gnb", keys, lambda now: send(formats.srsran_datagrams(now)))
    return [feed], {"kind": "console", "address": ran.address("tcp", COMMANDS)}


async def oran(ran: Ran) -> Stack:
    """A RIC's framework, around the same two functions that a real xApp calls."""
    loop = asyncio.get_running_loop()

    class E2smRc:
        def control_handover(self, node: str, ngap_id: int, f1ap_id: int, plmn: str, nr_cell_id: int) -> None:
            if (node, plmn) == (formats.CU_NODE, formats.PLMN):
                site, rnti = divmod(f1ap_id, formats.f1ap_id(1, 0))
                loop.call_soon_threadsafe(
                    ran.network.command, site, rnti, nr_cell_id - formats.FIRST_NR_CELL_ID
                )

    def send(now: Moment) -> int:
        indications = formats.kpm_indications(now)
        for node, message in indications.items():
            callback(node, 1, {}, message)
        return len(indications)

    callback = xapp.kpm_callback(HOST, ran.port + METRICS)
    ran.outlets.callback(
        ran.outlets.enter_context(xapp.serve_handovers(E2smRc(), HOST, ran.port + COMMANDS)).shutdown
    )
    control = {"address": ran.address("tcp", COMMANDS), "e2_node": formats.CU_NODE, "amf_ue_ngap_id": 1}
    return [Feed("ric", {"kind": "kpm", "address": ran.address("udp", METRICS)}, send)], {
        "kind": "e2sm-rc",
        **control,
    }


async def edgeric(ran: Ran) -> Stack:
    def feed(site: int, cell: str) -> Feed:
        send = ran.outlets.publisher(ran.port + PORTS + site)
        keys = {"kind": "edgeric", "address": ran.address("tcp", PORTS + site), "cell": cell, "slots": 1}
        return Feed(f"edgeric {site + 1}", keys, lambda now: send([formats.edgeric_frame(now, site)]))

    return [feed(*site) for site in enumerate(ran.site_ids)], {"kind": "shadow"}


async def sdr(ran: Ran) -> Stack:
    def answer(frame: bytes) -> bytes:
        request = HandoverRequest()
        try:
            request.ParseFromString(frame)
            source, target = map(ran.site_ids.index, (request.source_cell, request.target_cell))
            error = ran.network.command(source, int(request.ue), target)
        except (DecodeError, ValueError):
            error = "no such cell or UE"
        return HandoverReply(id=request.id, error=error).SerializeToString()

    ran.outlets.replier(ran.port + COMMANDS, answer)
    send = ran.outlets.publisher(ran.port + METRICS)
    keys = {"kind": "sdr", "address": ran.address("tcp", METRICS)}
    feed = Feed("radio", keys, lambda now: send([formats.sdr_frame(now)]))
    return [feed], {"kind": "sdr", "address": ran.address("tcp", COMMANDS)}


async def positions(ran: Ran, kind: str) -> Feed:
    talk = {"greeting": _GPSD_GREETING, "password": b"?WATCH"} if kind == "gpsd" else {}
    send = await ran.outlets.lines(ran.port + POSITIONS, **talk)
    lines = formats.gpsd_lines if kind == "gpsd" else formats.nmea_lines
    return Feed("gps", {"kind": kind, "address": ran.address("tcp", POSITIONS)}, lambda now: send(lines(now)))


def fleet(ran: Ran, announce_periods: int, *, by_f1ap_id: bool) -> Feed:
    """A vehicle says which UE it is when it connects, and every `announce_periods` after; if 0, never."""
    publish = ran.outlets.publisher(ran.port + FLEET)

    def send(now: Moment) -> int:
        announced = {
            link.vehicle: formats.f1ap_id(link.site, link.rnti) if by_f1ap_id else link.rnti
            for link in now.report.links
            if announce_periods and link.periods % announce_periods == 0
        }
        return publish([formats.fleet_frame(now, announced)])

    return Feed("fleet", {"kind": "sdr", "address": ran.address("tcp", FLEET)}, send)


STACKS: dict[str, Callable[[Ran], Awaitable[Stack]]] = {
    it.__name__: it for it in (ocudu, srsran, oran, edgeric, sdr)
}
