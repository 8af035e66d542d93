"""`uactl emulate`."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from uactl.core.config import check_number
from uactl_sim.ns3.commands import ns3


def register(app: typer.Typer) -> None:
    app.command()(emulate)
    app.command()(ns3)


def emulate(
    scene: Annotated[
        Path | None, typer.Argument(help="A traced scene. By default, the bundled city.")
    ] = None,
    write_config: Annotated[Path | None, typer.Option(help="Write a config for `uactl bridge` here.")] = None,
    stack: Annotated[str, typer.Option(help="ocudu, srsran, oran, edgeric or sdr.")] = "ocudu",
    gps: Annotated[str, typer.Option(help="gpsd or nmea.")] = "gpsd",
    port: Annotated[
        int, typer.Option(help="The first of five ports on loopback; edgeric adds one a cell.")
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
    seed: Annotated[int, typer.Option(help="Of the traffic, the fading and the failures.")] = 0,
    fail_share: Annotated[float, typer.Option(help="The share of commanded handovers that fail.")] = 0.02,
    neighbours: Annotated[int, typer.Option(min=0, help="How many neighbour cells each UE measures.")] = 0,
    announce_s: Annotated[
        float, typer.Option(help="How often a vehicle repeats which UE it is; 0: never say.")
    ] = 5.0,
    own_handovers: Annotated[
        bool, typer.Option("--own-handovers", help="The network hands over by A3 too.")
    ] = False,
    last: Annotated[int | None, typer.Option(min=1, help="Score only the last this many periods.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the score as JSON.")] = False,
) -> None:
    """Run the simulated city as gNBs and GPS receivers on loopback, for `uactl bridge` to rehearse on."""
    import asyncio

    from uactl.atomic import write_atomically
    from uactl_adapters.commands import until_interrupted
    from uactl_sim.commands.terminal import print_json
    from uactl_sim.emulator import testbed
    from uactl_sim.emulator.network import Network
    from uactl_sim.scene import load_scene
    from uactl_sim.setting import Setting
    from uactl_sim.world import World

    def ready(config: str) -> None:
        if write_config:
            write_atomically(write_config, config.encode())
        advice = (
            f"run: uactl bridge {write_config}" if write_config else "--write-config gives a bridge's config"
        )
        print(f"emulating {stack} from port {port}; {advice}", file=sys.stderr, flush=True)

    rehearsal = testbed.Rehearsal(stack, gps, port, periods, fast, announce_s, server)
    check_number("fail_share", fail_share, 0, 1)
    world = World(load_scene(scene), Setting(seed, arrivals_per_s=arrivals_per_s, period_s=period_s))
    sites = len(world.scene.site_ids)
    network = Network(
        sites, period_s, seed=seed, fail_share=fail_share, neighbours=neighbours, own_handovers=own_handovers
    )
    with until_interrupted() as stop:
        results = asyncio.run(testbed.emulate(world, network, rehearsal, ready, stop))
    if not results.periods:
        return
    start = max(results.periods - (last or results.periods), 0)
    scores = {name: results.summary(name, start) for name in (testbed.NAME, "wcs")}
    if as_json:
        policies = {name: asdict(score) for name, score in scores.items()}
        print_json({"policies": policies, "window": [start, results.periods]})
        return
    score = scores[testbed.NAME]
    print(
        f"periods {start} to {results.periods}: {score.mean_rate_bps / 1e6:.0f} Mbit/s a vehicle, "
        f"{score.percent_of_wcs:.1f}% of WCS, {100 * score.handover_rate:.1f} handovers in 100 periods"
    )
