"""The state machine: Hypothesis draws a config and then events, and shrinks a failure to a short story."""

from collections.abc import Collection
from typing import Any

from hypothesis import HealthCheck, Phase, settings
from hypothesis import seed as seeded
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)

from uactl.core.config import Config
from uactl.testing import strategies
from uactl.testing.driver import Build, Subject
from uactl.testing.events import Event
from uactl.testing.invariant import Violation
from uactl.testing.tour import tour
from uactl.testing.trial import Trial, check_history, choose_invariants

Configs = Config | st.SearchStrategy[Config] | None


def check_controller(
    subject: Subject | Build,
    configs: Configs = None,
    *,
    examples: int = 50,
    seed: int = 0,
    shrink: bool = True,
    only: Collection[str] | None = None,
    skip: Collection[str] = (),
) -> set[str]:
    """Run the state machine from a seed, and then one written tour on the first config that it drew.

    Raise `Violation`, or return the names of the invariants checked.
    """
    machine = machine_for(subject, configs, only=only, skip=skip)
    phases = [Phase.generate, Phase.shrink] if shrink else [Phase.generate]
    options = settings(_SETTINGS, max_examples=examples, phases=phases, database=None)
    run_state_machine_as_test(seeded(seed)(machine), settings=options)
    history = list(tour(machine.first_config))
    try:
        return machine.checked | check_history(subject, machine.first_config, history, only=only, skip=skip)
    except Violation as violation:
        violation.add_note(f"In the history uactl.testing.tour.tour(config), with {machine.first_config}")
        raise


def machine_for(
    subject: Subject | Build,
    configs: Configs = None,
    *,
    only: Collection[str] | None = None,
    skip: Collection[str] = (),
) -> type["ControllerMachine"]:
    """A state machine class, to subclass or to hand to pytest: `TestMine = machine_for(Mine).TestCase`."""
    if configs is None:
        configs = strategies.configs()
    drawn = st.just(configs) if isinstance(configs, Config) else configs
    invariants = choose_invariants(only, skip)

    class Machine(ControllerMachine):
        checked: set[str] = set()  # noqa: RUF012 (each call makes its own class)

        @initialize(config=drawn)
        def start(self, config: Config) -> None:
            self.trial, self.events = Trial(subject, config, invariants), strategies.events_by_kind(config)
            self.checked.update(self.trial.checked)
            if not hasattr(Machine, "first_config"):
                Machine.first_config = config

    Machine.TestCase.settings = _SETTINGS
    return Machine


# A step builds controllers, and the first of those may compile, so no step has a deadline.
_SETTINGS = settings(
    deadline=None, stateful_step_count=25, suppress_health_check=list(HealthCheck), report_multiple_bugs=False
)


def _rule_for(kind: str) -> Any:
    def step(self: "ControllerMachine", event: Event) -> None:
        self.play(event)

    step.__name__ = kind
    drawn = rule(event=st.runner().flatmap(lambda machine: machine.events[kind]))(step)
    # Most events need a ticket, so a history that does not open with a drive is mostly wasted.
    return precondition(lambda machine: kind.startswith("drive") or machine.has_begun)(drawn)


class ControllerMachine(RuleBasedStateMachine):
    """Step invariants are checked at each event, and twin invariants when the history ends."""

    checked: set[str]
    first_config: Config
    events: dict[str, st.SearchStrategy[Event]]
    trial: Trial | None = None
    has_begun = False
    _sound = True

    drive = _rule_for("drive")
    drive_with_reports = _rule_for("drive_with_reports")
    measure = _rule_for("measure")
    ask = _rule_for("ask")
    probe = _rule_for("probe")
    choose = _rule_for("choose")
    report = _rule_for("report")
    leave = _rule_for("leave")
    teach = _rule_for("teach")
    change_cells = _rule_for("change_cells")
    bad_call = _rule_for("bad_call")
    restart = _rule_for("restart")

    def play(self, event: Event) -> None:
        if self.trial is not None:
            self._sound = False  # stays so if the event raises, and the twins then have nothing to add
            self.trial.play(event)
            self._sound = self.has_begun = True

    def teardown(self) -> None:
        if self.trial is not None:
            with self.trial.driver:
                if self._sound:
                    self.trial.finish()
