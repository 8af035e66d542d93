"""The options of `uactl simulate`, as the fields of a class, so that `simulation` can take them whole."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from uactl_sim.commands.terminal import AsJson, SceneFile

DEFAULT_POLICIES = "pooled,a3,a3/report_age=0,load-aware,pooled/reports=false,proportional-fair"
PAPER_POLICIES = "pooled,sd-cc-ucb,a3,a3/scan_age=1,a3/quantity=rsrp,wcs,best-response,max-sinr,nearest"
DEFAULT_PERIODS = 2000
DEFAULT_REPORT = Path("uactl-report.html")

_POLICY_HELP = (
    "Comma-separated: pooled, sd-cc-ucb, cc-ucb, cucb, ts, module:Class, a3, load-aware, "
    "proportional-fair, wcs, best-response, max-sinr, nearest. Options follow slashes: a3/hysteresis_db=2. "
    "By default, pooled and its rivals."
)
_NETWORK_HELP = (
    "turns: cells serve in turn, and links can fail. shared: the same in one shared band. paper: one band, "
    "pilots, and no failures. By default turns, or paper if you name its policies, searches or pilots."
)


@dataclass(frozen=True)
class Options:
    scene: SceneFile = None
    policy: Annotated[str | None, Option(metavar="A,B", help=_POLICY_HELP)] = None
    network: Annotated[str | None, Option(metavar="turns|shared|paper", help=_NETWORK_HELP)] = None
    periods: Annotated[
        int | None, Option(metavar="N", help=f"[default: {DEFAULT_PERIODS}, or all of a SUMO file]")
    ] = None
    seed: Annotated[
        int, Option(metavar="S", help="Decides the traffic, the fading and the learners' draws.")
    ] = 0
    window: Annotated[
        str, Option(metavar="FROM:TO", help="The periods that count. Either end may be left out.")
    ] = ":"
    as_json: AsJson = False
    report: Annotated[
        Path | None,
        Option(metavar="FILE", help=f"The HTML page. [default: {DEFAULT_REPORT}; with --json, none]"),
    ] = None

    channel: Annotated[str, Option(metavar="rays|cdl", help="cdl: Sionna's TR 38.901 channel over OFDM.")] = (
        "rays"
    )
    rate_model: Annotated[str, Option(metavar="shannon|nr", help="nr: Sionna's NR link adaptation.")] = (
        "shannon"
    )
    world: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=VALUE",
            help="Change the world, as in power_dbm=20 or arrivals_per_s=0.8. Repeatable.",
        ),
    ] = None
    sumo: Annotated[
        Path | None, Option(metavar="FILE", help="Take the traffic from SUMO floating-car data.")
    ] = None
    blockers: Annotated[
        float,
        Option(metavar="PER_S", help="Arrivals of lorries, 4 m wide and high, that take 20 dB from a ray."),
    ] = 0.0
    outage: Annotated[
        list[str] | None,
        Option(metavar="SITE,SITE:DB:FROM:TO", help="Weaken sites, telling no policy. Repeatable."),
    ] = None
    jam: Annotated[
        list[str] | None,
        Option(metavar="SITE:FROM:TO", help="Slow the traffic within 150 m to 1.5 m/s. Repeatable."),
    ] = None

    config: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="An option of all learners. Repeatable."),
    ] = None
    probes: Annotated[
        bool | None, Option(help="Whether learners get pilot rates. By default, in the paper's network only.")
    ] = None
    gps_error_m: Annotated[
        float, Option(metavar="M", help="The deviation on each axis, drawn each period.")
    ] = 0.0
    lost_share: Annotated[float, Option(metavar="P", help="The share of rewards that never arrive.")] = 0.0
    late_share: Annotated[float, Option(metavar="P", help="The share of rewards that arrive late.")] = 0.0
    late_periods: Annotated[int, Option(metavar="N", help="How late those are.")] = 3

    hysteresis_db: Annotated[float, Option(metavar="DB", help="The lead that a3 asks of a neighbour.")] = 3.0
    time_to_trigger: Annotated[
        int, Option(metavar="N", help="The periods for which that lead must last.")
    ] = 0
    scan_age: Annotated[
        int | None, Option(metavar="N", help="The age in periods of what a3 and max-sinr measure.")
    ] = None

    controller: Annotated[
        str | None, Option(metavar="HOST:PORT", help="Use this `uactl serve` as the first learner.")
    ] = None
    warm_start: Annotated[
        Path | None, Option(metavar="FILE", help="Start the first learner from saved state.")
    ] = None
    save_state: Annotated[
        Path | None, Option(metavar="FILE", help="Save what the first learner learned.")
    ] = None
    save_config: Annotated[
        Path | None, Option(metavar="FILE", help="Save the first learner's config, for `uactl serve`.")
    ] = None
