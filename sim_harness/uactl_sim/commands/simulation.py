"""From the options of `uactl simulate` to a world and its rules, and from the results to the output."""

import textwrap
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from itertools import islice
from shutil import get_terminal_size

from uactl import Config, Controller, InvalidInput, Verbs
from uactl.atomic import write_atomically
from uactl.core.config import check_whole, from_table
from uactl.readers.text import printable
from uactl_sim.commands.options import (
    DEFAULT_PERIODS,
    DEFAULT_POLICIES,
    DEFAULT_REPORT,
    PAPER_POLICIES,
    Options,
)
from uactl_sim.commands.terminal import check_writable, print_json, progress
from uactl_sim.experiment import Experiment
from uactl_sim.policies import build_rules
from uactl_sim.policies.learner import Learner
from uactl_sim.policies.rule import Rule
from uactl_sim.policies.specs import BASELINES, PAPER_LEARNERS, parse_options, parse_spec
from uactl_sim.report.conclusion import Comparison, conclusion, is_a3
from uactl_sim.results import Results
from uactl_sim.scene import Scene, load_scene
from uactl_sim.setting import MAX_PERIODS, Setting
from uactl_sim.sumo import SumoTraffic
from uactl_sim.toml import toml_table
from uactl_sim.world import World
from uactl_sim.world.disturbances import Blockers, Jam, Outage


def run_simulation(options: Options) -> None:
    with ExitStack() as stack:
        _simulate(options, stack)


def _simulate(options: Options, stack: ExitStack) -> None:
    scene, running = load_scene(options.scene), _running_controller(options, stack)
    first = running[1].policy if running else "pooled"
    setting = _setting(options, first)
    recorded = SumoTraffic(options.sumo, scene, setting) if options.sumo else None
    periods = _periods(options, recorded)
    window = _span("--window", options.window, periods)
    world = World(
        scene,
        setting,
        mobility=recorded,
        blockers=Blockers(options.blockers) if options.blockers else None,
        outages=[_outage(text, scene, periods) for text in options.outage or []],
        jams=[_jam(text, scene, periods) for text in options.jam or []],
    )
    report = options.report or (None if options.as_json else DEFAULT_REPORT)
    check_writable("--report", report)
    check_writable("--save-state", options.save_state)
    check_writable("--save-config", options.save_config)

    specs = _specs(options, setting, first)
    # The page and the words compare with A3, so it takes part whenever they are wanted.
    compared = specs if any(map(is_a3, specs)) or not report else [*specs, "a3"]
    rules = _rules(options, compared, world, running)
    results = _play(world, rules, periods, searches=options.as_json or setting.network == "paper")
    _save_learner(options, rules)

    run = Comparison(results, compared, window)
    about = (
        f"{scene.name}: {len(scene.site_ids)} sites, {results.mean_vehicles:.1f} vehicles on average, "
        f"seed {setting.seed}, periods {window[0]:,} to {window[1]:,} of {periods:,}."
    )
    if options.as_json:
        _print_json(run, specs, world)
    else:
        _print_table(run, setting, about)
    if report:
        from uactl_sim.report.run import describe_network, write_report

        write_report(report, scene, setting, run, f"{about} {describe_network(setting)}")
        if not options.as_json:
            print(f"\nCharts, maps and terms: {printable(str(report))}")


def _play(world: World, rules: Mapping[str, Rule], periods: int, searches: bool) -> Results:
    experiment = Experiment(rules, world.setting, searches=searches)
    with progress("Simulating", periods) as advance:
        for period in islice(world, periods):
            experiment.play(period)
            advance()
    return experiment.finish()


def _print_json(run: Comparison, specs: Sequence[str], world: World) -> None:
    print_json(
        {
            "policies": {spec: asdict(run.summaries[spec]) for spec in specs},
            "scene": world.scene.name,
            "periods": run.results.periods,
            "window": run.window,
            "mean_vehicles": run.results.mean_vehicles,
            "world": asdict(world.setting),
        }
    )


def _print_table(run: Comparison, setting: Setting, about: str) -> None:
    from uactl_sim.report.run import TABLE_NOTE, describe_network, summary_table

    def say(text: str) -> None:
        print(textwrap.fill(printable(text), min(get_terminal_size().columns, 110), break_on_hyphens=False))

    say(f"{about} {describe_network(setting)} {TABLE_NOTE}")
    print()
    summary_table(run, setting, narrow=True).print()
    for paragraph in conclusion(run):
        print()
        say(paragraph)


# The world


def _setting(options: Options, first_learner: str) -> Setting:
    network = _usual_network(options, first_learner) if options.network is None else options.network
    flags = {"seed": options.seed, "channel": options.channel, "rate_model": options.rate_model}
    return from_table(Setting, {**flags, "network": network, **parse_options(options.world or [])})


def _usual_network(options: Options, first_learner: str) -> str:
    """The paper's policies, searches and pilots are made for its network, so naming one asks for that."""
    named = [parse_spec(spec) for spec in _split(first_learner if options.policy is None else options.policy)]
    papers = (*PAPER_LEARNERS, "wcs", "best-response")
    pilots = options.probes is not None or "probes" in parse_options(options.config or [])
    return "paper" if pilots or any(name in papers or "probes" in keys for name, keys in named) else "turns"


def _periods(options: Options, recorded: SumoTraffic | None) -> int:
    if options.periods is None:
        return recorded.periods if recorded else DEFAULT_PERIODS
    if recorded and options.periods > recorded.periods:
        raise InvalidInput("--periods", f"the SUMO file holds only {recorded.periods}")
    return check_whole("--periods", options.periods, 1, MAX_PERIODS)


def _span(option: str, text: str, periods: int) -> tuple[int, int]:
    try:
        first, last = text.split(":")
        start, stop = int(first or 0), int(last or periods)
    except ValueError:
        raise InvalidInput(option, f"needs periods as FROM:TO, not {text!r:.60}") from None
    if not 0 <= start < stop <= periods:
        raise InvalidInput(
            option, f"FROM:TO must rise and lie within the run's 0:{periods}, not {start}:{stop}"
        )
    return start, stop


def _outage(text: str, scene: Scene, periods: int) -> Outage:
    try:
        sites, loss, first, last = text.rsplit(":", 3)
        loss_db = float(loss)
    except ValueError:
        raise InvalidInput("--outage", f"must be SITE,SITE:DB:FROM:TO, not {text!r:.60}") from None
    start, stop = _span("--outage", f"{first}:{last}", periods)
    return Outage(
        tuple(_site("--outage", site, scene) for site in sites.split(",")), loss_db, start=start, stop=stop
    )


def _jam(text: str, scene: Scene, periods: int) -> Jam:
    site, *span = text.rsplit(":", 2)
    start, stop = _span("--jam", ":".join(span), periods)
    return Jam(_site("--jam", site, scene), start=start, stop=stop)


def _site(option: str, name: str, scene: Scene) -> int:
    if name not in scene.site_ids:
        raise InvalidInput(
            option, f"the scene has no site {name!r:.60}; it has {printable(', '.join(scene.site_ids))}"
        )
    return scene.site_ids.index(name)


# The policies


def _specs(options: Options, setting: Setting, first_learner: str) -> list[str]:
    if options.policy is not None:
        return _split(options.policy)
    specs = _split(PAPER_POLICIES if setting.network == "paper" else DEFAULT_POLICIES)
    if options.as_json:
        specs += _split(PAPER_POLICIES)  # so that a program finds these keys in every network
    return list(dict.fromkeys(first_learner if spec == "pooled" else spec for spec in specs))


def _split(specs: str) -> list[str]:
    return [spec.strip() for spec in specs.split(",")]


def _rules(
    options: Options, specs: Sequence[str], world: World, running: tuple[Verbs, Config] | None
) -> dict[str, Rule]:
    def given(*keys: str) -> dict[str, object]:
        return {key: getattr(options, key) for key in keys if getattr(options, key) is not None}

    for_learners = given("probes", "gps_error_m", "lost_share", "late_share", "late_periods")
    for_learners |= parse_options(options.config or [])
    for_scans = given("hysteresis_db", "time_to_trigger", "scan_age")
    needs_learner = running or options.save_state or options.save_config
    if needs_learner and all(parse_spec(spec)[0] in BASELINES for spec in specs):
        raise InvalidInput("--policy", "must name a learner, such as pooled, to load, save or reach")
    return build_rules(
        specs, world.scene, world.setting, for_learners=for_learners, for_scans=for_scans, running=running
    )


def _running_controller(options: Options, stack: ExitStack) -> tuple[Verbs, Config] | None:
    if options.controller:
        if options.warm_start or options.save_state or options.save_config:
            raise InvalidInput("--controller", "keeps its own state and config; give those to `uactl serve`")
        from uactl.client import Client

        client = stack.enter_context(Client(options.controller))
        return client, client.config()
    if options.warm_start:
        controller = Controller.load(options.warm_start)
        return controller, controller.config
    return None


def _save_learner(options: Options, rules: Mapping[str, Rule]) -> None:
    first = next((rule.controller for rule in rules.values() if isinstance(rule, Learner)), None)
    if isinstance(first, Controller):
        if options.save_state:
            first.save(options.save_state)
        if options.save_config:
            write_atomically(options.save_config, _toml(first.config).encode())


def _toml(config: Config) -> str:
    keys = config.to_dict()
    cells = [toml_table("[[cells]]", cell) for cell in keys.pop("cells")]
    return "\n".join([toml_table("", {"version": 1, **keys}), *cells]).lstrip()
