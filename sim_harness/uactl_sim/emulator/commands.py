"""`uactl emulate`."""

import re
import sys
import threading
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from uactl.core.config import check_choice
from uactl.core.errors import InvalidInput, UactlError
from uactl_sim.commands.terminal import AsJson, SceneFile, print_columns, print_json
from uactl_sim.ns3.commands import ns3

if TYPE_CHECKING:
    from subprocess import Popen

    from uactl_sim.results import Results, Summary


def register(app: typer.Typer) -> None:
    app.command()(emulate)
    app.command()(ns3)


def emulate(
    scene: SceneFile = None,
    write_config: Annotated[Path | None, typer.Option(help="Write a config for `uactl bridge` here.")] = None,
    bridge: Annotated[bool, typer.Option("--bridge", help="Start `uactl bridge` as well.")] = False,
    web: Annotated[bool, typer.Option("--web", help="Start `uactl bridge --web` as well.")] = False,
    stack: Annotated[str, typer.Option(help="ocudu, srsran, oran, edgeric or sdr.")] = "ocudu",
    gps: Annotated[str, typer.Option(help="gpsd or nmea.")] = "gpsd",
    port: Annotated[
        int, typer.Option(help="The first of six ports on loopback; edgeric needs five, and one a cell.")
    ] = 18_001,
    fast: Annotated[
        bool, typer.Option("--fast", help="Have the bridge set the pace, far above real time.")
    ] = False,
    server: Annotated[
        str | None, typer.Option(help="Have the bridge use the gRPC server at HOST:PORT.")
    ] = None,
    periods: Annotated[int, typer.Option(help="Stop after this many periods.")] = 86_400,
    period_s: Annotated[float, typer.Option(help="The length of a period.")] = 1.0,
    arrivals_per_s: Annotated[float, typer.Option(help="How often a vehicle sets out.")] = 0.3,
    network: Annotated[
        str, typer.Option(help="turns: a cell serves its vehicles in turn. shared: all share one band.")
    ] = "turns",
    seed: Annotated[int, typer.Option(help="Of the traffic, the fading and the failures.")] = 0,
    fail_share: Annotated[
        float, typer.Option(help="The share of handovers that fail whatever the signal.")
    ] = 0.02,
    neighbours: Annotated[
        int | None,
        typer.Option(min=0, help="How many neighbour cells each UE reports. [default: 4 for ocudu and sdr]"),
    ] = None,
    announce_s: Annotated[
        float, typer.Option(help="How often a vehicle repeats which UE it is; 0: never say.")
    ] = 5.0,
    announce_once: Annotated[
        bool, typer.Option("--announce-once", help="A vehicle says so only when it first connects.")
    ] = False,
    own_handovers: Annotated[
        bool, typer.Option("--own-handovers", help="The network hands over by A3 too.")
    ] = False,
    trigger_handover: Annotated[
        bool, typer.Option("--trigger-handover", help="OCUDU also takes handovers on its WebSocket.")
    ] = False,
    log: Annotated[Path | None, typer.Option(help="Also add OCUDU's log to this file.")] = None,
    last: Annotated[int | None, typer.Option(min=1, help="Score only the last this many periods.")] = None,
    window: Annotated[
        list[str] | None, typer.Option(metavar="START:STOP", help="Score these periods. May be repeated.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Run the simulated city as gNBs and GPS receivers on loopback, for `uactl bridge` to rehearse on."""
    import asyncio
    from subprocess import DEVNULL
    from tempfile import TemporaryDirectory

    from uactl.atomic import write_atomically
    from uactl_adapters.commands import until_interrupted
    from uactl_sim.bridge_process import bridge_process
    from uactl_sim.emulator import testbed
    from uactl_sim.scene import load_scene
    from uactl_sim.setting import Setting
    from uactl_sim.world import World

    rehearsal = testbed.Rehearsal(
        stack=stack,
        gps=gps,
        port=port,
        periods=periods,
        fast=fast,
        await_bridge=bridge or web,
        server=server,
        announce_s=announce_s,
        announce_once=announce_once,
        fail_share=fail_share,
        neighbours=neighbours,
        own_handovers=own_handovers,
        trigger_handover=trigger_handover,
        log=log,
    )
    windows = [_read_window(text, periods) for text in window or []]
    check_choice("network", network, ("turns", "shared"))
    setting = Setting(seed, arrivals_per_s=arrivals_per_s, period_s=period_s, network=network)
    world = World(load_scene(scene), setting)
    children: list[Popen[bytes]] = []

    def ready(config: str) -> None:
        path = write_config
        if rehearsal.await_bridge and path is None:
            path = Path(resources.enter_context(TemporaryDirectory(prefix="uactl-"))) / "rehearsal.toml"
        if path:
            write_atomically(path, config.encode())
        advice = f"run: uactl bridge {path}" if path else "--write-config gives a bridge's config"
        if path and rehearsal.await_bridge:
            options = ["--web"] * web + ["--shadow"] * own_handovers
            children.append(resources.enter_context(bridge_process(path, options, DEVNULL)))
            threading.Thread(target=_stop_with, args=(children[0], stop), daemon=True).start()
            advice = f"starting {' '.join(['uactl bridge', *options])}; Ctrl-C ends both"
        print(f"emulating {stack} from port {port}; {advice}", file=sys.stderr, flush=True)

    with until_interrupted() as stop, ExitStack() as resources:
        results = asyncio.run(testbed.emulate(world, rehearsal, ready, stop))
        statuses = [child.returncode for child in children]
    if results.periods:
        reached = [(start, min(end, results.periods)) for start, end in windows if start < results.periods]
        if last or not reached:
            reached.append((max(results.periods - (last or results.periods), 0), results.periods))
        _print_scores(results, reached, as_json)
    if any(statuses):
        raise UactlError(f"the bridge ended early, with status {statuses[0]}")


def _stop_with(child: "Popen[bytes]", stop: threading.Event) -> None:
    child.wait()
    stop.set()


def _read_window(text: str, periods: int) -> tuple[int, int]:
    match = re.fullmatch("([0-9]{1,9}):([0-9]{1,9})", text)
    if not match or not int(match[1]) < int(match[2]) <= periods:
        raise InvalidInput("--window", f"must be START:STOP within 0:{periods}, not {text!r:.60}")
    return int(match[1]), int(match[2])


def _print_scores(results: "Results", windows: Sequence[tuple[int, int]], as_json: bool) -> None:
    from uactl_sim.emulator.testbed import FRESH_A3, NAME, OWN_A3

    if as_json:
        scores = [
            {"policies": {name: asdict(results.summary(name, *it)) for name in results.tracks}, "window": it}
            for it in windows
        ]
        print_json({**scores[-1], "windows": scores})
        return
    headings = {OWN_A3: "network's A3", NAME: "rehearsal", FRESH_A3: "A3, fresh reports"}
    for start, stop in windows:
        print(f"periods {start} to {stop}:")
        _print_summaries({heading: results.summary(name, start, stop) for name, heading in headings.items()})


def _print_summaries(sides: "Mapping[str, Summary]") -> None:
    """Rates and time without a link are those of the vehicles in reach of some cell."""
    scores = sides.values()
    rows = {
        "typical rate, Mbit/s": [f"{it.typical_rate_bps / 1e6:.1f}" for it in scores],
        "mean rate, Mbit/s": [f"{it.in_reach_mean_bps / 1e6:.1f}" for it in scores],
        "time without a link": [f"{it.no_link_share:.2%}" for it in scores],
        "lost links in 100 periods": [f"{100 * it.link_failure_rate:.2f}" for it in scores],
        "handovers in 100 periods": [f"{100 * it.handover_rate:.1f}" for it in scores],
    }
    print_columns(list(sides), rows)
