"""One history on one controller, with the invariants watching."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from inspect import isgeneratorfunction
from types import MappingProxyType

from uactl.core.config import Config
from uactl.core.errors import InvalidInput
from uactl.testing.answers import ANSWERS
from uactl.testing.driver import Answer, Build, Driver, Subject
from uactl.testing.events import Ask, Call, Event, Measure, calls_of
from uactl.testing.invariant import Invariant, Violation, Watch
from uactl.testing.observer import Observer
from uactl.testing.paper import PAPER
from uactl.testing.python_policy import PYTHON_POLICY
from uactl.testing.reports import REPORTS
from uactl.testing.twins import TWINS

INVARIANTS: Mapping[str, Invariant] = MappingProxyType(
    {each.name: each for each in (*ANSWERS, *REPORTS, *PAPER, *PYTHON_POLICY, *TWINS)}
)


def check_history(
    subject: Subject | Build,
    config: Config,
    history: Iterable[Event],
    *,
    only: Collection[str] | None = None,
    skip: Collection[str] = (),
) -> set[str]:
    """Play `history`, raise `Violation` if an invariant breaks, and return the names of those checked.

    Checked are those that hold for the config's policy, and whose methods the controller has.
    """
    trial = Trial(subject, config, choose_invariants(only, skip))
    with trial.driver:
        for event in history:
            trial.play(event)
        trial.finish()
    return trial.checked


def choose_invariants(only: Collection[str] | None, skip: Collection[str]) -> list[Invariant]:
    for name in (*(only or ()), *skip):
        if name not in INVARIANTS:
            raise InvalidInput("invariant", f"{name!r} is not one of {', '.join(INVARIANTS)}")
    return [INVARIANTS[name] for name in (INVARIANTS if only is None else only) if name not in skip]


class Trial:
    """Whoever makes one closes its `driver`."""

    def __init__(self, subject: Subject | Build, config: Config, wanted: Iterable[Invariant]) -> None:
        self.driver = Driver(subject, config)
        self._observer = Observer(self.driver)
        self._transcript: list[tuple[Call, Answer]] = []
        self._met: set[str] = set()
        fit = [
            each
            for each in wanted
            if each.holds_for(config.policy) and all(map(self.driver.offers, each.needs))
        ]
        self._steps = [each for each in fit if isgeneratorfunction(each.check)]
        self._twins = [each for each in fit if each not in self._steps]
        self.checked = {each.name for each in fit}

    def play(self, event: Event) -> None:
        for wanted in calls_of(event):
            if (call := self._observer.settle(wanted)) is not None:
                self._step(call)

    def finish(self) -> None:
        for twin in self._twins:
            with _blaming(twin):
                twin.check(self._observer, self._transcript)

    def _step(self, call: Call) -> None:
        if (
            isinstance(call, Ask | Measure)
            and not self.driver.offers("fresh")
            and call.vehicle not in self._met
        ):
            self._met.add(call.vehicle)
            self.driver.controller.leave(call.vehicle)  # it may be on a trip from an earlier history
        watches: dict[Invariant, Watch] = {each: each.check(self._observer, call) for each in self._steps}
        for watch in watches.values():
            next(watch, None)
        answer = self.driver.send(call)
        self._transcript.append((call, answer))
        self._observer.record(call, answer)
        for each, watch in watches.items():
            with _blaming(each, call, answer), suppress(StopIteration):
                watch.send(answer)


@contextmanager
def _blaming(invariant: Invariant, call: Call | None = None, answer: Answer = None) -> Iterator[None]:
    try:
        yield
    except Violation as violation:
        where = f"\n  call:   {call}\n  answer: {answer!r}" if call else ""
        raise Violation(f"{violation}{where}", invariant.name) from None
