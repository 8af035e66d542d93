"""OCUDU's two ways in: its console, and its remote control, which also sends the metrics."""

import json
import re
import time
from typing import Any

from websockets.asyncio.server import ServerConnection, broadcast
from websockets.exceptions import ConnectionClosed

from uactl_adapters.sources.json_fields import load_object
from uactl_sim.emulator import cucp_log, formats
from uactl_sim.emulator.formats import Moment, site_of
from uactl_sim.emulator.gnb import Gnb

_HANDOVER = re.compile(r"ho +(\d{1,9}) +((?:0x)?[0-9a-fA-F]{1,9}) +(\d{1,9}) +(\S+) +(\d{1,9})")
_USAGE = "ho <serving pci> <rnti> <target pci> <target plmn> <target tac>"
_RESERVED_TACS = (0, 0xFFFFFE)


def console_reply(gnb: Gnb, command: str, time_s: float) -> list[str]:
    """Carry out one typed command. The console claims success before the CU-CP has looked for the UE."""
    if command.split()[:1] != ["ho"]:
        return []
    if not (match := _HANDOVER.fullmatch(command.strip())):
        return [f"Invalid handover command structure. Usage: {_USAGE}"]
    pci, rnti, target, plmn, tac = (
        int(match[1]),
        int(match[2], 16) & 0xFFFF,
        int(match[3]),
        match[4],
        int(match[5]),
    )
    if not re.fullmatch("[0-9]{5,6}", plmn):
        return [f"Invalid target PLMN '{plmn:.60}'. Expected 5 or 6 digits (e.g. 00101 or 001001)."]
    if tac in _RESERVED_TACS:
        return [f"Invalid target TAC {tac}. Values 0 and 16777214 (0xfffffe) are reserved."]
    reply = f"Handover triggered for UE with pci={pci} rnti={rnti:#x} to pci={target} plmn={plmn} tac={tac}."
    error = gnb.command(site_of(pci), rnti, site_of(target))
    if error is None:
        return [reply]
    cause = (
        f"UE is invalid. rnti={rnti:#x} pci={pci}"
        if error == "no such UE"
        else f"unknown target cell. pci={target}"
    )
    return [reply, cucp_log.warning(time_s, f"Could not trigger handover, {cause}")]


class RemoteControl:
    """The WebSocket. No release that we have read has `trigger_handover`, so that must be asked for."""

    def __init__(self, gnb: Gnb, *, trigger_handover: bool) -> None:
        self._gnb, self._trigger_handover = gnb, trigger_handover
        self.subscribers: set[ServerConnection] = set()

    async def talk(self, connection: ServerConnection) -> None:
        try:
            async for text in connection:
                try:
                    command = load_object(text)
                    reply = {"cmd": command.get("cmd"), "error": self.obey(connection, command)}
                except ValueError:
                    reply = {"error": "Invalid JSON"}
                reply["timestamp"] = formats.stamp(time.time())
                await connection.send(json.dumps({key: value for key, value in reply.items() if value}))
        except ConnectionClosed:
            pass
        finally:
            self.subscribers.discard(connection)

    def send(self, now: Moment) -> int:
        frames = formats.ocudu_frames(now) if self.subscribers else []
        for frame in frames:
            broadcast(self.subscribers, frame)
        return len(frames)

    def obey(self, connection: ServerConnection, command: dict[str, Any]) -> str | None:
        """Carry out a command, or give the error."""
        if command.get("cmd") == "metrics_subscribe":
            self.subscribers.add(connection)
            return None
        if command.get("cmd") != "trigger_handover" or not self._trigger_handover:
            return f"Unknown command type: {command.get('cmd')!s:.60}"
        if (command.get("plmn"), command.get("tac")) != (formats.PLMN, formats.TAC):
            return "no such target cell"
        if any(type(command.get(key)) is not int for key in ("serving_pci", "rnti", "target_pci")):
            return "serving_pci, rnti and target_pci must be integers"
        # Success means only that the command was passed on.
        self._gnb.command(site_of(command["serving_pci"]), command["rnti"], site_of(command["target_pci"]))
        return None
