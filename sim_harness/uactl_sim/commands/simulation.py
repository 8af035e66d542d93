"""From the options of `uactl simulate` to a world and its rules, and from the results to the output."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import asdict
from itertools import islice

from uactl import Config, Controller, InvalidInput, Verbs
from uactl.atomic import write_atomically
from uactl.core.config import check_whole, from_table
from uactl.readers.text import printable
from uactl_sim.commands.options import DEFAULT_PERIODS, DEFAULT_POLICIES, DEFAULT_REPORT, Options
from uactl_sim.commands.terminal import check_writable, print_json, progress
from uactl_sim.experiment import Experiment
from uactl_sim.policies import build_rules
from uactl_sim.policies.learner import Learner
from uactl_sim.policies.rule import Rule
from uactl_sim.policies.specs import BASELINES, parse_options, parse_spec
from uactl_sim.results import Results
from uactl_sim.scene import Scene, load_scene
from uactl_sim.setting import MAX_PERIODS, Setting
from uactl_sim.sumo import SumoTraffic
from uactl_sim.toml import toml_table
from uactl_sim.world import World
from uactl_sim.world.disturbances import Blockers, Jam, Outage


def run_simulation(options: Options) -> None:
    scene, setting = load_scene(options.scene), _setting(options)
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

    with ExitStack() as stack:
        rules = _rules(options, world, stack)
        results = _play(world, rules, periods)
    _save_learner(options, rules)

    about = (
        f"{scene.name}: {len(scene.site_ids)} sites, {results.mean_vehicles:.1f} vehicles on average, "
        f"seed {setting.seed}, periods {window[0]:,} to {window[1]:,} of {periods:,}."
    )
    _print(options, world, results, list(rules), window, about)
    if report:
        from uactl_sim.report.run import write_report

        write_report(report, scene, results, list(rules), window, about)
        if not options.as_json:
            print(f"\nLearning curves and maps: {printable(str(report))}")


def _play(world: World, rules: Mapping[str, Rule], periods: int) -> Results:
    experiment = Experiment(rules, world.setting)
    with progress("Simulating", periods) as advance:
        for period in islice(world, periods):
            experiment.play(period)
            advance()
    return experiment.finish()


def _print(
    options: Options,
    world: World,
    results: Results,
    policies: list[str],
    window: tuple[int, int],
    about: str,
) -> None:
    summaries = {policy: results.summary(policy, *window) for policy in policies}
    if options.as_json:
        figures = {policy: asdict(summary) for policy, summary in summaries.items()}
        run = {"scene": world.scene.name, "periods": results.periods, "window": window}
        print_json(
            {
                "policies": figures,
                **run,
                "mean_vehicles": results.mean_vehicles,
                "world": asdict(world.setting),
            }
        )
    else:
        from uactl_sim.report.run import summary_table

        print(printable(about), end="\n\n")
        summary_table(summaries).print()


# The world


def _setting(options: Options) -> Setting:
    flags = {"seed": options.seed, "channel": options.channel, "rate_model": options.rate_model}
    return from_table(Setting, flags | parse_options(options.world or []))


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


def _rules(options: Options, world: World, stack: ExitStack) -> dict[str, Rule]:
    specs = [
        spec.strip() for spec in (DEFAULT_POLICIES if options.policy is None else options.policy).split(",")
    ]
    faults = {
        key: getattr(options, key) for key in ("gps_error_m", "lost_share", "late_share", "late_periods")
    }
    for_learners = {"probes": options.probes, **faults, **parse_options(options.config or [])}
    for_scans = {key: getattr(options, key) for key in ("hysteresis_db", "time_to_trigger", "scan_age")}
    needs_learner = options.controller or options.warm_start or options.save_state or options.save_config
    if needs_learner and all(parse_spec(spec)[0] in BASELINES for spec in specs):
        raise InvalidInput("--policy", "must name a learner, such as pooled, to load, save or reach")
    running = _running_controller(options, stack)
    if running and options.policy is None:
        specs = list(dict.fromkeys([running[1].policy, *specs[1:]]))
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
