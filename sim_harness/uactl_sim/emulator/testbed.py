"""The emulator's loop, and the config of a bridge that fits it."""

import asyncio
import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import zmq

from uactl.core.config import check_choice, check_number, check_whole
from uactl_adapters.bridge import pace
from uactl_sim.emulator import formats, stacks
from uactl_sim.emulator.network import Network
from uactl_sim.emulator.outlets import Outlets
from uactl_sim.experiment import Experiment
from uactl_sim.policies.learner import config_for
from uactl_sim.results import Results
from uactl_sim.setting import MAX_PERIODS
from uactl_sim.toml import toml_table
from uactl_sim.world import World

NAME = "testbed"
"""The emulated network's name among the policies of the results."""

_POLL_MS = 200
_CONTROLLER_KEYS = ("max_rate_bps", "handover_cost", "period_s", "origin_lat", "origin_lon")


@dataclass(frozen=True, slots=True)
class Rehearsal:
    """`uactl emulate --help` explains each."""

    stack: str = "ocudu"
    gps: str = "gpsd"
    port: int = 18_001
    periods: int = 86_400
    fast: bool = False
    announce_s: float = 5.0
    server: str | None = None

    def __post_init__(self) -> None:
        check_choice("stack", self.stack, tuple(stacks.STACKS))
        check_choice("gps", self.gps, ("gpsd", "nmea"))
        check_whole("port", self.port, 1, 64_000)
        check_whole("periods", self.periods, 1, MAX_PERIODS)
        check_number("announce_s", self.announce_s, 0, 1e6)


async def emulate(
    world: World, network: Network, rehearsal: Rehearsal, ready: Callable[[str], None], stop: threading.Event
) -> Results:
    """Run to the end, or until `stop`. `ready` gets a bridge's config, once it can connect."""
    scene, setting = world.scene, world.setting
    experiment = Experiment({NAME: network}, setting)
    async with Outlets() as outlets:
        ran = stacks.Ran(network, scene.site_ids, outlets, rehearsal.port)
        feeds, actuator = await stacks.STACKS[rehearsal.stack](ran)
        announce_periods = math.ceil(rehearsal.announce_s / setting.period_s)
        feeds.append(await stacks.positions(ran, rehearsal.gps))
        feeds.append(stacks.fleet(ran, announce_periods, by_f1ap_id=rehearsal.stack == "oran"))
        pacer = outlets.zeromq(zmq.REP, rehearsal.port + stacks.PACE)
        ready(_bridge_config(world, rehearsal, ran, feeds, actuator))

        time_s, due_s = time.time(), time.monotonic()
        for period in islice(world, rehearsal.periods):
            if rehearsal.fast:
                while not stop.is_set() and not await pacer.poll(_POLL_MS):
                    pass
            else:
                due_s += setting.period_s
                while not stop.is_set() and (wait_s := due_s - time.monotonic()) > 0:
                    await asyncio.sleep(min(wait_s, _POLL_MS / 1000))
            await asyncio.sleep(0)  # commands that are on their way in
            if stop.is_set():
                break
            experiment.play(period)
            time_s += setting.period_s
            now = formats.Moment(
                network.report, time_s, setting.period_s, setting.bandwidth_hz, scene.site_ids, scene.origin
            )
            frames = {feed.name: feed.send(now) for feed in feeds}
            if rehearsal.fast:
                await pacer.recv_multipart()
                await pacer.send_json({"version": pace.VERSION, "time_s": time_s, "frames": frames})
    return experiment.finish()


def _bridge_config(
    world: World,
    rehearsal: Rehearsal,
    ran: stacks.Ran,
    feeds: Sequence[stacks.Feed],
    actuator: Mapping[str, Any],
) -> str:
    config, period_s = config_for(world.scene, world.setting, "pooled"), world.setting.period_s
    paced = ran.address("tcp", stacks.PACE) if rehearsal.fast else None
    tables: list[tuple[str, Mapping[str, Any]]] = [
        ("", {"version": 1, "server": rehearsal.server, "pace": paced})
    ]
    if rehearsal.server is None:
        tables.append(("[controller]", {key: getattr(config, key) for key in _CONTROLLER_KEYS}))
    rules = {"min_dwell_s": 1, "handover_timeout_s": 3, "backoff_s": 5, "max_fix_age_s": 2.5}
    tables += [
        ("[rules]", {key: periods * period_s for key, periods in rules.items()}),
        ("[actuator]", actuator),
    ]
    tables += [("[[feeds]]", {"name": it.name, **it.keys}) for it in feeds]
    for site, cell in enumerate(config.cells):
        names = {"pci": site + 1, "plmn": formats.PLMN, "tac": formats.TAC}
        if rehearsal.stack == "oran":
            names |= {"e2_node": formats.du_node(site), "nr_cell_id": formats.FIRST_NR_CELL_ID + site}
        tables.append(("[[cells]]", {"id": cell.id, "x_m": cell.x_m, "y_m": cell.y_m, **names}))
    return "\n".join(toml_table(*table) for table in tables).lstrip()
