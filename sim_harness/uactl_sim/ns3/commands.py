"""`uactl ns3`."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from uactl.core.config import check_number
from uactl_sim.commands.terminal import AsJson, print_columns, print_json, progress

if TYPE_CHECKING:
    from uactl_sim.ns3.trace import Score


def ns3(
    seconds: Annotated[int, typer.Option(help="The length of a run, in simulated seconds.")] = 300,
    seeds: Annotated[int, typer.Option(min=1, max=1000, help="How many runs each side makes.")] = 3,
    first_seed: Annotated[int, typer.Option(min=0, max=10**9, help="Of the laps and the shadowing.")] = 0,
    vehicles: Annotated[int, typer.Option(help="How many vehicles drive.")] = 8,
    convoy: Annotated[
        bool, typer.Option("--convoy", help="All drive one lap together, for an uneven load.")
    ] = False,
    hysteresis_db: Annotated[float, typer.Option(help="Of ns-3's A3 rule.")] = 3.0,
    time_to_trigger_ms: Annotated[int, typer.Option(help="Of ns-3's A3 rule.")] = 256,
    period_s: Annotated[float, typer.Option(help="The period of the bridge's controller.")] = 1.0,
    last: Annotated[int | None, typer.Option(min=1, help="Score only the last this many seconds.")] = None,
    keep: Annotated[
        Path | None, typer.Option(help="A folder for each run's steps. A3's runs there are used again.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Run a city in ns-3's LTE stack under `uactl bridge` and under ns-3's own A3 rule, and compare."""
    from uactl_sim.ns3.build import build
    from uactl_sim.ns3.run import A3, Scenario
    from uactl_sim.ns3.trace import STEP_S, score

    check_number("period_s", period_s, STEP_S, 1.5)
    rule = A3(hysteresis_db, time_to_trigger_ms)
    scenario = Scenario(build(lambda text: print(text, file=sys.stderr)), seconds, vehicles, convoy, keep)
    if keep:
        keep.mkdir(parents=True, exist_ok=True)
    start_s, numbers = max(seconds - (last or seconds), 0), range(first_seed, first_seed + seeds)
    a3, bridge, skipped = [], [], round(start_s / STEP_S)
    with progress("ns-3", seeds * round(seconds / STEP_S)) as advance:
        for seed in numbers:
            runs = scenario.compare(seed, rule, period_s, advance)
            a3.append(runs[0][skipped:])
            bridge.append(runs[1][skipped:])
    sides = {"a3": a3, "bridge": bridge}
    if as_json:
        policies = {
            name: asdict(score(runs)) | {"by_seed": [asdict(score([run])) for run in runs]}
            for name, runs in sides.items()
        }
        print_json({"policies": policies, "seeds": list(numbers), "window_s": [start_s, seconds]})
        return
    print(f"seconds {start_s} to {seconds} of {seeds} run{'s' * (seeds > 1)}, with {vehicles} vehicles:")
    _print_table(score(a3), score(bridge))


def _print_table(*sides: "Score") -> None:
    from uactl_sim.ns3.trace import UNDONE_WITHIN_S

    rows = {
        "typical rate, Mbit/s": [f"{it.typical_rate_bps / 1e6:.2f}" for it in sides],
        "mean rate, Mbit/s": [f"{it.mean_rate_bps / 1e6:.2f}" for it in sides],
        "time without a link": [f"{it.no_link_share:.2%}" for it in sides],
        "lost links": [str(it.lost_links) for it in sides],
        "handovers": [str(it.handovers) for it in sides],
        f"undone within {UNDONE_WITHIN_S:g} s": [str(it.undone) for it in sides],
    }
    print_columns(["ns-3's A3", "uactl bridge"], rows)
