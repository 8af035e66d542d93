"""The scenario as a home-made stack: an `sdr` feed, an `sdr` actuator and a `pace` socket for the bridge."""

import random
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import zmq

from uactl.core.geo import Origin
from uactl.v1.feed_pb2 import FeedFrame, HandoverReply, HandoverRequest
from uactl_adapters import transports
from uactl_adapters.bridge import pace
from uactl_sim.bridge_process import bridge_process
from uactl_sim.ns3.build import Ns3Error
from uactl_sim.ns3.trace import Step
from uactl_sim.toml import toml_table

_FEED = "ns-3"
_ORIGIN = Origin(50.0, 8.0)  # Fixes are in degrees, so the city has to lie somewhere.
_GPS_ERROR_M = 2.0
_MAX_RATE_BPS = 12e6
_BACKLOG_BYTES = 10_240  # The UEs offer more than a cell carries, so their RLC buffers are always full.
_POLL_MS = 200


class Stack:
    """Call `publish` with each step. It returns once the bridge has dealt with that step."""

    def __init__(
        self, sockets: Sequence["zmq.Socket[bytes]"], bridge: "subprocess.Popen[bytes]", cells: int, seed: int
    ) -> None:
        self._feed, self._commands, self._pace = sockets
        self._bridge = bridge
        self._cells = [_cell_id(cell) for cell in range(cells)]
        self._random = random.Random(seed)
        self._wait_for(self._feed).recv()  # the bridge's subscription
        self._wait_for(self._pace).recv()

    def publish(self, step: Step) -> dict[int, int]:
        """The handovers that the bridge commands in answer, as vehicle -> target cell."""
        self._feed.send(self._frame(step).SerializeToString())
        self._pace.send_json({"version": pace.VERSION, "time_s": step.time_s, "frames": {_FEED: 1}})
        handovers: dict[int, int] = {}
        while self._wait_for(self._commands, self._pace) is self._commands:
            request = HandoverRequest.FromString(self._commands.recv())
            vehicle = int(request.vehicle.removeprefix("car-"))
            connected = step.vehicles[vehicle].cell is not None
            if connected:
                handovers[vehicle] = self._cells.index(request.target_cell)
            reply = HandoverReply(id=request.id, error="" if connected else "the UE is not connected")
            self._commands.send(reply.SerializeToString())
        self._pace.recv()
        return handovers

    def _frame(self, step: Step) -> FeedFrame:
        frame = FeedFrame()
        for number, link in enumerate(step.vehicles):
            vehicle = f"car-{number}"
            lat, lon = _ORIGIN.to_degrees(
                *(self._random.gauss(it, _GPS_ERROR_M) for it in (link.x_m, link.y_m))
            )
            frame.fixes.add(
                vehicle=vehicle,
                time_s=step.time_s,
                lat=lat,
                lon=lon,
                speed_mps=link.speed_mps,
                heading_deg=link.heading_deg,
            )
            if link.cell is None:
                continue
            rsrp_dbm = dict(link.rsrp_dbm)
            frame.measurements.add(
                vehicle=vehicle,
                time_s=step.time_s,
                cell=self._cells[link.cell],
                ue=str(link.rnti),
                rate_bps=link.rate_bps,
                backlog_bytes=_BACKLOG_BYTES,
                rsrp_dbm=rsrp_dbm.pop(link.cell, None),
            )
            for cell, dbm in rsrp_dbm.items():
                frame.measurements.add(
                    vehicle=vehicle, time_s=step.time_s, cell=self._cells[cell], rsrp_dbm=dbm, neighbour=True
                )
        return frame

    def _wait_for(self, *sockets: "zmq.Socket[bytes]") -> "zmq.Socket[bytes]":
        while not (ready := zmq.select(list(sockets), [], [], _POLL_MS / 1000)[0]):
            if self._bridge.poll() is not None:
                raise Ns3Error(f"the bridge ended early, with status {self._bridge.returncode}")
        first: zmq.Socket[bytes] = ready[0]
        return first


@contextmanager
def bridged(
    cells: Sequence[Sequence[float]], period_s: float, seed: int, log: Path | None
) -> Iterator[Stack]:
    """Start `uactl bridge` with an empty map and default rules, for cells at these places."""
    with ExitStack() as resources:
        folder = Path(resources.enter_context(TemporaryDirectory(prefix="uactl-")))
        addresses = [f"ipc://{folder}/{name}" for name in ("feed", "commands", "pace")]
        sockets = [
            resources.enter_context(transports.zeromq_socket(it)) for it in (zmq.XPUB, zmq.REP, zmq.REP)
        ]
        for socket, address in zip(sockets, addresses, strict=True):
            socket.bind(address)
        config = folder / "bridge.toml"
        config.write_text(_config(cells, period_s, *addresses))
        output = resources.enter_context(log.open("wb")) if log else subprocess.DEVNULL
        bridge = resources.enter_context(bridge_process(config, ["--json"], output))
        yield Stack(sockets, bridge, len(cells), seed)


def _config(cells: Sequence[Sequence[float]], period_s: float, feed: str, commands: str, paced: str) -> str:
    origin = {"origin_lat": _ORIGIN.lat, "origin_lon": _ORIGIN.lon}
    tables = [
        toml_table("", {"version": 1, "pace": paced}),
        toml_table("[controller]", {"max_rate_bps": _MAX_RATE_BPS, "period_s": period_s, **origin}),
        toml_table("[actuator]", {"kind": "sdr", "address": commands}),
        toml_table("[[feeds]]", {"name": _FEED, "kind": "sdr", "address": feed}),
    ]
    for cell, (x_m, y_m) in enumerate(cells):
        tables.append(toml_table("[[cells]]", {"id": _cell_id(cell), "x_m": x_m, "y_m": y_m}))
    return "\n".join(tables)


def _cell_id(cell: int) -> str:
    return f"cell-{cell + 1}"
