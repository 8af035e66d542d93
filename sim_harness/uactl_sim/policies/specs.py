"""Policies by name. Options follow the name after slashes: `a3/hysteresis_db=2`, `pooled/reports=false`."""

import math
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

from uactl import Config, Controller, InvalidInput, Verbs
from uactl.core.config import BUILT_IN_POLICIES, from_table
from uactl_sim.policies.baselines import A3, MaxSinr, Nearest, Search
from uactl_sim.policies.ceiling import UsableSearch
from uactl_sim.policies.learner import Faults, Learner, config_for
from uactl_sim.policies.reported import LoadAware
from uactl_sim.policies.rule import Rule
from uactl_sim.policies.search import best_response, worst_connection_swapping
from uactl_sim.scene import Scene
from uactl_sim.setting import Setting

SEARCHES = ("proportional-fair", "wcs", "best-response")
BASELINES = ("a3", "load-aware", "max-sinr", "nearest", *SEARCHES)
PAPER_LEARNERS = ("sd-cc-ucb", "cc-ucb", "cucb", "ts")
MAX_POLICIES = 64
_SAME_PLACE_M = 5.0
_LEARNER_KEYS = ("probes", "reports", "report_age", "position")
_CONFIG_KEYS = [field.name for field in fields(Config)]

Options = Mapping[str, Any]


def build_rules(
    specs: Iterable[str],
    scene: Scene,
    setting: Setting,
    *,
    for_learners: Options | None = None,
    for_scans: Options | None = None,
    running: tuple[Verbs, Config] | None = None,
) -> dict[str, Rule]:
    """A fresh rule for each spec. A spec's own options override those given for all of its kind.

    A learner's options are those of `Learner`, the fields of `Faults`, the keys of `Config`, and its policy's
    own parameters. `running` is a controller that exists, with its config, to stand in for the first learner.
    """
    rules: dict[str, Rule] = {}
    for spec in specs:
        if spec in rules:
            raise InvalidInput("policy", f"{spec!r:.60} is listed twice")
        if len(rules) == MAX_POLICIES:
            raise InvalidInput("policy", f"a run takes at most {MAX_POLICIES}")
        name, options = parse_spec(spec)
        if name in BASELINES:
            rules[spec] = _baseline(name, options, scene, setting, for_scans or {})
        else:
            rules[spec] = _learner(name, {**(for_learners or {}), **options}, scene, setting, running)
            running = None
    return rules


def parse_spec(spec: str) -> tuple[str, dict[str, Any]]:
    name, *options = spec.split("/")
    if name not in BASELINES + BUILT_IN_POLICIES and ":" not in name:
        choices = ", ".join(BUILT_IN_POLICIES + BASELINES)
        raise InvalidInput("policy", f"must be one of {choices}, or module:Class, not {name!r:.60}")
    return name, parse_options(options)


def parse_options(options: Iterable[str]) -> dict[str, Any]:
    """Read KEY=VALUE pairs. A value is TOML's number or boolean if it can be, and text if not."""
    table = {}
    for option in options:
        key, equals, value = (part.strip() for part in option.partition("="))
        if not key or not equals:
            raise InvalidInput("option", f"must be KEY=VALUE, not {option!r:.60}")
        try:
            table[key] = tomllib.loads(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError:
            table[key] = value
    return table


def search_rule(name: str, setting: Setting) -> Rule:
    if name == "proportional-fair" or setting.network != "paper":
        return UsableSearch(fair=name == "proportional-fair", everyone=name != "wcs")
    return Search(worst_connection_swapping if name == "wcs" else best_response)


def _baseline(name: str, options: Options, scene: Scene, setting: Setting, for_scans: Options) -> Rule:
    if name == "a3":
        return from_table(A3, _a3_keys({**for_scans, **options}, setting), "a3/")
    if name == "load-aware":
        return from_table(LoadAware, options, "load-aware/")
    if name == "max-sinr":
        age = {key: value for key, value in for_scans.items() if key == "scan_age"}
        return from_table(MaxSinr, {**age, **options}, "max-sinr/")
    if options:
        raise InvalidInput(name, "takes no options")
    return Nearest(scene.sites_m) if name == "nearest" else search_rule(name, setting)


def _a3_keys(options: Options, setting: Setting) -> Options:
    """Outside the paper's network RSRP comes in reports, so there a scan's age is that of the reports."""
    keys = dict(options)
    if setting.network != "paper" and keys.get("quantity", "rsrp") == "rsrp":
        keys["quantity"] = "reports"
    if keys.get("quantity") == "reports" and "scan_age" in keys:
        keys.setdefault("report_age", keys.pop("scan_age"))
    return keys


def _learner(
    name: str, options: Options, scene: Scene, setting: Setting, running: tuple[Verbs, Config] | None
) -> Learner:
    keys = dict(options)
    inputs = {key: keys.pop(key) for key in _LEARNER_KEYS if key in keys}
    inputs["probes_anywhere"] = "probes" in inputs
    faults = Faults(**{field: keys.pop(field) for field in Faults.__slots__ if field in keys})
    keys = _with_tuning(name, keys)
    config = config_for(scene, setting, name, **keys)
    if running:
        _check_fit(running[1], config, ["policy", "handover_cost", *keys])
    controller = running[0] if running else Controller(config)
    return Learner(controller, scene.site_ids, faults=faults, seed=setting.seed, **inputs)


def _with_tuning(policy: str, options: Options) -> dict[str, Any]:
    """Move the policy's own parameters into `tuning`. `tuning.NAME` names one that is also a config key."""
    keys, tuning = {}, {}
    for key, value in options.items():
        if key in _CONFIG_KEYS or policy in PAPER_LEARNERS:
            keys[key] = value
        else:
            tuning[key.removeprefix("tuning.")] = value
    return {**keys, "tuning": tuning} if tuning else keys


def _check_fit(actual: Config, wanted: Config, keys: Iterable[str]) -> None:
    # Every traced scene numbers its sites alike, so the names alone would let another city's map through.
    places_m = {cell.id: (cell.x_m or 0, cell.y_m or 0) for cell in wanted.cells}
    for cell in actual.cells:
        if cell.x_m is None or cell.y_m is None or cell.id not in places_m:
            continue
        if math.dist((cell.x_m, cell.y_m), places_m[cell.id]) > _SAME_PLACE_M:
            raise InvalidInput("cells", f"the controller has {cell.id!r} elsewhere than the scene does")
    for key in keys:
        has, wants = getattr(actual, key), getattr(wanted, key)
        if key == "tuning":
            has = {name: has.get(name) for name in wants}
        if has != wants:
            raise InvalidInput(
                key, f"the controller was built with {has!r:.60}, but this run asks for {wants!r:.60}"
            )
