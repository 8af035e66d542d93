"""`uactl replay` and `uactl learn`."""

import json
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from uactl.core.config import Config
from uactl.core.errors import InvalidInput
from uactl_adapters.field import options

if TYPE_CHECKING:
    from uactl_adapters.field.inputs import Inputs
    from uactl_adapters.field.instants import Instants


def register(app: typer.Typer) -> None:
    app.command()(replay)
    app.command()(learn)


def replay(
    log: Annotated[Path, typer.Argument(help="A table of time, vehicle, position, cell, rate and RSRP.")],
    policy: Annotated[
        str | None, typer.Option(metavar="A,B", help="Policies, by name or module:Class.  [default: pooled]")
    ] = None,
    cells: options.SiteList = None,
    config: options.ConfigFile = None,
    handover_cost: options.Cost = None,
    max_rate_bps: options.MaxRate = None,
    seed: options.Seed = None,
    probes: Annotated[
        bool, typer.Option(help="Whether a policy may probe one measured cell an instant.")
    ] = True,
    link: options.LinkChoice = None,
    column: options.Columns = None,
    cells_column: options.SiteColumns = None,
    rate_unit: options.RateUnit = None,
    speed_unit: options.SpeedUnit = None,
    time_unit: options.TimeUnit = None,
    day_first: options.DayFirst = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    as_json: options.Json = False,
) -> None:
    """Score policies on a drive log that has neighbours' RSRP, or several cells' rates."""
    from uactl_adapters.field import summary
    from uactl_adapters.field.instants import Instants
    from uactl_adapters.field.replay import replay as score
    from uactl_adapters.field.settings import cells_in, config_for

    hints = options.hints_from(
        column, encoding, decimal, day_first, rate=rate_unit, speed=speed_unit, time=time_unit
    )
    inputs = _settings(config, handover_cost=handover_cost, max_rate_bps=max_rate_bps, seed=seed)
    inputs.read_logs([log], hints, link, cells, options.site_hints(hints, cells_column))
    summary.warn_of(inputs.logs[0], inputs.logs[0].reading.notes)
    instants = Instants(inputs.logs[0])
    settings = config_for(inputs.logs, cells_in(inputs.logs, inputs.sites), **inputs.keys)
    summary.warn_of(instants.log, _replay_notes(instants, inputs, settings))
    names = [name.strip() for name in (policy or settings.policy).split(",")]
    _check_references(names, instants, settings)
    policies = summary.policy_facts(score(instants, settings, names, probes=probes))
    facts, model = summary.log_facts(instants.log), instants.model
    if as_json:
        used = {key: getattr(settings, key) for key in ("handover_cost", "max_rate_bps", "period_s", "seed")}
        used["probes"] = probes and model is None
        result = {"policies": policies, "log": facts, "settings": used}
        print(json.dumps({**result, "rate_model": model and summary.model_facts(model)}, indent=2))
    else:
        caveat = [] if model is None else [summary.model_text(model)]
        print(summary.log_line(facts), *caveat, summary.policy_table(policies), sep="\n\n")


def learn(
    logs: Annotated[list[Path], typer.Argument(help="Drive logs; the serving cell's rate is enough.")],
    state: Annotated[Path, typer.Option(metavar="DIR", help="The state directory to make, or to add to.")],
    policy: Annotated[str | None, typer.Option(help="The policy of a new state.  [default: pooled]")] = None,
    cells: options.SiteList = None,
    config: options.ConfigFile = None,
    handover_cost: options.Cost = None,
    max_rate_bps: options.MaxRate = None,
    seed: options.Seed = None,
    link: options.LinkChoice = None,
    column: options.Columns = None,
    cells_column: options.SiteColumns = None,
    rate_unit: options.RateUnit = None,
    speed_unit: options.SpeedUnit = None,
    time_unit: options.TimeUnit = None,
    day_first: options.DayFirst = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    as_json: options.Json = False,
) -> None:
    """Warm-start a controller from drive logs, for `uactl serve --state DIR`."""
    from uactl.durable import DurableController, has_state
    from uactl_adapters.field import summary
    from uactl_adapters.field.learn import check_fit, learn_growing, learn_new
    from uactl_adapters.field.settings import origin_of

    hints = options.hints_from(
        column, encoding, decimal, day_first, rate=rate_unit, speed=speed_unit, time=time_unit
    )
    inputs = _settings(
        config, policy=policy, handover_cost=handover_cost, max_rate_bps=max_rate_bps, seed=seed
    )
    with ExitStack() as stack:
        stored = stack.enter_context(DurableController(state)) if has_state(state) else None
        if stored is not None:
            _check_unchanged(stored.config, inputs.keys)
            inputs.origin = origin_of(stored.config)
        inputs.read_logs(logs, hints, link, cells, options.site_hints(hints, cells_column))
        if stored is not None:
            check_fit(stored, inputs.logs)
        for log in inputs.logs:
            summary.warn_of(log, log.reading.notes)
        if stored is None:
            lesson = learn_new(state, inputs.logs, inputs.sites, **inputs.keys)
        else:
            lesson = learn_growing(state, stored, inputs.logs, inputs.sites)
    facts = [summary.log_facts(log) for log in inputs.logs]
    if as_json:
        print(json.dumps({**asdict(lesson), "logs": facts}, indent=2))
    else:
        print(*map(summary.log_line, facts), summary.lesson_lines(lesson), sep="\n")


def _settings(config: Path | None, **flags: Any) -> "Inputs":
    from uactl_adapters.field.inputs import Inputs

    inputs = Inputs()
    if config is not None:
        inputs.read_config(config)
    inputs.keys |= {key: value for key, value in flags.items() if value is not None}
    return inputs


def _replay_notes(instants: "Instants", inputs: "Inputs", config: Config) -> list[str]:
    unplaced = sum(cell.lat is None and cell.x_m is None for cell in config.cells)
    counts = {
        "rows averaged with another of the same instant and cell": instants.averaged,
        "instants with one cell, where every policy scores alike": len(instants) - instants.with_choice,
        "cells that the list gives no position": unplaced if inputs.sites else 0,
        "rates above the rate scale": int((instants.log.rate_bps > config.max_rate_bps).sum()),
    }
    return [f"{what}: {count:,}" for what, count in counts.items() if count]


def _check_references(names: list[str], instants: "Instants", config: Config) -> None:
    """A reference is scored whenever the log allows it. One that was asked for must not just be missing."""
    placed = any(cell.lat is not None or cell.x_m is not None for cell in config.cells)
    for name, possible, need in (
        ("a3", instants.log.reports is not None, "the cells' RSRP"),
        ("network", instants.knows_network, "a log that shows the serving cell"),
        ("nearest", placed, "the sites' positions, from --cells"),
    ):
        if name in names and not possible:
            raise InvalidInput("policy", f"{name!r} needs {need}")


def _check_unchanged(stored: Config, keys: dict[str, Any]) -> None:
    for key, value in keys.items():
        if value != getattr(stored, key):
            raise InvalidInput(
                key, f"is {getattr(stored, key)!r} in this state; `uactl reconfigure` changes it"
            )
