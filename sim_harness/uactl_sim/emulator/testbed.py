"""The emulator's loop, and the config of a bridge that fits it."""

import asyncio
import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import zmq

from uactl.core.config import check_choice, check_number, check_whole
from uactl.core.errors import InvalidInput
from uactl_adapters.bridge import pace
from uactl_adapters.bridge.config import Rules
from uactl_sim.emulator import cucp_log, fleet, formats, stacks
from uactl_sim.emulator.gnb import Gnb
from uactl_sim.emulator.outlets import Outlets
from uactl_sim.experiment import Experiment
from uactl_sim.policies import Rule, build_rules, config_for
from uactl_sim.results import Results
from uactl_sim.setting import MAX_PERIODS
from uactl_sim.toml import toml_table
from uactl_sim.world import World

NAME, OWN_A3, FRESH_A3 = "testbed", "a3", "fresh-a3"
"""The names in the results: of the emulated network, and of two like it that no bridge commands."""

# Each has the settings that gave it the best typical rate on the bundled city.
_A3_SPECS = {OWN_A3: "a3/hysteresis_db=8", FRESH_A3: "a3/hysteresis_db=3/report_age=0"}
_POLL_S = 0.05
_CONNECTING_S = 5.0  # for the rest of a bridge's feeds, once it has shown itself
_CONTROLLER_KEYS = ("max_rate_bps", "handover_cost", "period_s", "origin_lat", "origin_lon")
_WITH_REPORTS = ("ocudu", "sdr")


@dataclass(frozen=True, slots=True)
class Rehearsal:
    """`uactl emulate --help` explains each. With `await_bridge`, real time too begins with the bridge."""

    stack: str = "ocudu"
    gps: str = "gpsd"
    port: int = 18_001
    periods: int = 86_400
    fast: bool = False
    await_bridge: bool = False
    server: str | None = None
    announce_s: float = 5.0
    announce_once: bool = False
    fail_share: float = 0.02
    neighbours: int | None = None
    own_handovers: bool = False
    trigger_handover: bool = False
    log: Path | None = None

    def __post_init__(self) -> None:
        check_choice("stack", self.stack, tuple(stacks.STACKS))
        check_choice("gps", self.gps, ("gpsd", "nmea"))
        check_whole("port", self.port, 1, 64_000)
        check_whole("periods", self.periods, 1, MAX_PERIODS)
        check_number("announce_s", self.announce_s, 0, 1e6)
        for key in ("log", "trigger_handover"):
            if getattr(self, key) and self.stack != "ocudu":
                raise InvalidInput(key, f"is for the stack ocudu, not {self.stack}")

    @property
    def reported_neighbours(self) -> int:
        usual = cucp_log.MAX_NEIGHBOURS if self.stack in _WITH_REPORTS else 0
        return usual if self.neighbours is None else self.neighbours


def networks(world: World, rehearsal: Rehearsal) -> tuple[Gnb, dict[str, Rule]]:
    """The emulated gNB, and it and what it is compared with by name. A3 meets the same failures."""
    scene, setting = world.scene, world.setting

    def gnb(spec: str | None) -> Gnb:
        own_rule = build_rules([spec], scene, setting)[spec] if spec else None
        return Gnb(len(scene.site_ids), setting, fail_share=rehearsal.fail_share, own_rule=own_rule)

    emulated = gnb(_A3_SPECS[OWN_A3] if rehearsal.own_handovers else None)
    rules: dict[str, Rule] = {NAME: emulated} | {name: gnb(spec) for name, spec in _A3_SPECS.items()}
    return emulated, rules | build_rules(["wcs"], scene, setting)


async def emulate(
    world: World, rehearsal: Rehearsal, ready: Callable[[str], None], stop: threading.Event
) -> Results:
    """Run to the end, or until `stop`. `ready` gets a bridge's config, once it can connect."""
    scene, setting = world.scene, world.setting
    gnb, rules = networks(world, rehearsal)
    experiment = Experiment(rules, setting)
    async with Outlets() as outlets:
        log_file = outlets.enter_context(rehearsal.log.open("ab")) if rehearsal.log else None
        ran = stacks.Ran(gnb, scene.site_ids, outlets, rehearsal.port, log_file, rehearsal.trigger_handover)
        stack = await stacks.STACKS[rehearsal.stack](ran)
        feeds = [*stack.feeds, *await _fleet_feeds(ran, rehearsal, setting.period_s)]
        pacer = outlets.zeromq(zmq.REP, rehearsal.port + stacks.PACE)
        ready(_bridge_config(world, rehearsal, ran, feeds, stack.actuator))

        async def until(moment_s: float, condition: Callable[[], bool] = lambda: False) -> None:
            while not (stop.is_set() or condition()) and (wait_s := moment_s - time.monotonic()) > 0:
                await asyncio.sleep(min(wait_s, _POLL_S))

        if rehearsal.fast or rehearsal.await_bridge:
            await until(math.inf, lambda: bool(pacer.get(zmq.EVENTS)) or feeds[-1].has_client())
            await until(time.monotonic() + _CONNECTING_S, lambda: all(feed.has_client() for feed in feeds))
        time_s, due_s = time.time(), time.monotonic()
        for period in islice(world, rehearsal.periods):
            if rehearsal.fast:
                while not stop.is_set() and not await pacer.poll(round(_POLL_S * 1000)):
                    pass
            else:
                await until(due_s := due_s + setting.period_s)
            await asyncio.sleep(0)  # commands that are on their way in
            if stop.is_set():
                break
            stack.take_commands(time_s)
            experiment.play(period)
            time_s += setting.period_s
            now = formats.Moment.of(gnb.report, time_s, world, rehearsal.reported_neighbours)
            frames = {feed.name: feed.send(now) for feed in feeds}
            if rehearsal.fast:
                await pacer.recv_multipart()
                await pacer.send_json({"version": pace.VERSION, "time_s": time_s, "frames": frames})
    return experiment.finish()


async def _fleet_feeds(ran: stacks.Ran, rehearsal: Rehearsal, period_s: float) -> list[stacks.Feed]:
    announcer = fleet.Announcer(math.ceil(rehearsal.announce_s / period_s), once=rehearsal.announce_once)
    reports = rehearsal.reported_neighbours > 0 and rehearsal.stack not in _WITH_REPORTS
    return [
        await fleet.positions(ran, rehearsal.gps),
        fleet.modems(ran, announcer, by_f1ap_id=rehearsal.stack == "oran", reports=reports),
    ]


def _bridge_config(
    world: World,
    rehearsal: Rehearsal,
    ran: stacks.Ran,
    feeds: Sequence[stacks.Feed],
    actuator: Mapping[str, Any],
) -> str:
    config, period_s = config_for(world.scene, world.setting, "pooled"), world.setting.period_s
    paced = ran.at("pace", "tcp", stacks.PACE)["address"] if rehearsal.fast else None
    tables: list[tuple[str, Mapping[str, Any]]] = [
        ("", {"version": 1, "server": rehearsal.server, "pace": paced})
    ]
    if rehearsal.server is None:
        tables.append(("[controller]", {key: getattr(config, key) for key in _CONTROLLER_KEYS}))
    if period_s > 1:  # The default rules are for periods of up to a second.
        tables.append(("[rules]", {key: seconds * period_s for key, seconds in asdict(Rules()).items()}))
    inner = {key: value for key, value in actuator.items() if isinstance(value, dict)}
    tables.append(("[actuator]", {key: value for key, value in actuator.items() if key not in inner}))
    tables += [("[[feeds]]", {"name": it.name, **it.keys}) for it in feeds]
    for site, cell in enumerate(config.cells):
        names = {"pci": formats.pci_of(site), "plmn": formats.PLMN, "tac": formats.TAC}
        if rehearsal.stack == "oran":
            names |= {"e2_node": formats.du_node(site), "nr_cell_id": formats.FIRST_NR_CELL_ID + site}
        tables.append(("[[cells]]", {"id": cell.id, "x_m": cell.x_m, "y_m": cell.y_m, **names}))
    tables += [(f"[actuator.{key}]", table) for key, table in inner.items()]
    return "\n".join(toml_table(*table) for table in tables).lstrip()
