"""Twin invariants: a second controller gets the same history in a way that must not matter."""

from collections.abc import Iterable
from dataclasses import asdict, replace
from itertools import groupby
from typing import Any

from uactl.core.config import BUILT_IN_POLICIES
from uactl.core.messages import Association, Belief, Estimate, Outcome, Status
from uactl.testing.bad_calls import BATCH_VERBS
from uactl.testing.driver import Answer, Driver, Refusal, Transcript
from uactl.testing.events import Ask, BadCall, Call, Choose, Measure, Probe, Report, Restart, Reward
from uactl.testing.geometry import has_position
from uactl.testing.invariant import Violation, expect, invariant
from uactl.testing.observer import Observer
from uactl.testing.python_policy import why_not_restored

_SCALE = 2.0**-10  # a power of two, so that rounding cannot tip a tie
_PLACES_COMPARED = 8


@invariant("fresh")
def repeated_reward_changes_nothing(observer: Observer, transcript: Transcript) -> None:
    """Sending every reward again, with another rate, changes no later answer and no belief."""
    with _twin(observer) as twin:
        for call, answer in transcript:
            _compare(call, answer, twin.send(call))
            if isinstance(call, Reward):
                again = twin.send(replace(call, share=0.875))
                expect(again in (Outcome.DUPLICATE, Outcome.EXPIRED), f"{call} twice gave {again!r}")
        _compare_beliefs(observer, twin)


@invariant("fresh", "measure")
def repeated_report_changes_nothing(observer: Observer, transcript: Transcript) -> None:
    """Sending every measurement report again, at once and after the vehicle's estimate, changes nothing."""
    with _twin(observer) as twin:
        watcher = Observer(twin, polls=False)
        for call, answer in transcript:
            _compare(call, answer, twin.send(call))
            watcher.record(call, answer)
            if isinstance(call, Measure):
                twin.send(call)
            elif isinstance(answer, Estimate) and (newest := watcher.newest_report(watcher.tickets[-1])):
                twin.send(newest)
        _compare_states(observer, twin)


@invariant("fresh")
def rejected_input_changes_nothing(observer: Observer, transcript: Transcript) -> None:
    """A controller that never got the refused calls gives the same answers and ends in the same state."""
    with _twin(observer) as twin:
        for call, answer in transcript:
            if not (isinstance(answer, Refusal) or isinstance(call, BadCall)):
                _compare(call, answer, twin.send(call))
        _compare_states(observer, twin)


@invariant("fresh", *BATCH_VERBS)
def batch_equals_single(observer: Observer, transcript: Transcript) -> None:
    """Sending each run of like calls as one batch gives the same answers and the same state."""
    with _twin(observer) as twin:
        for batch, steps in _batches(transcript, twin):
            calls = [call for call, _ in steps]
            answers = twin.send_together(calls) if batch else map(twin.send, calls)
            for (call, answer), other in zip(steps, answers, strict=True):
                _compare(call, answer, other)
        _compare_states(observer, twin)


@invariant("fresh", "restart")
def save_and_load_changes_nothing(observer: Observer, transcript: Transcript) -> None:
    """A controller that is saved and loaded at each `Restart`, and after each third, is the same."""
    try:
        _play_with_restarts(observer, transcript)
    except Exception as error:  # a policy may trip over what it finds in its loaded state
        problem = f"after a restart: {error if isinstance(error, Violation) else repr(error)}"
        if observer.config.policy not in BUILT_IN_POLICIES:
            problem = f"{why_not_restored(observer.config, transcript)}\n  {problem}"
        raise Violation(problem) from error


def _play_with_restarts(observer: Observer, transcript: Transcript) -> None:
    with _twin(observer) as twin:
        thirds = {len(transcript) * third // 3 for third in (1, 2, 3)}
        for done, (call, answer) in enumerate(transcript, start=1):
            _compare(call, answer, twin.send(call))
            if isinstance(call, Restart) or done in thirds:
                twin.restart()
        _compare_states(observer, twin)


@invariant("fresh")
def scaling_changes_no_decision(observer: Observer, transcript: Transcript) -> None:
    """Scaling all rates and the maximum together changes no probe, competitive set or choice."""
    scale = _SCALE if observer.config.max_rate_bps > 1 else 1 / _SCALE
    with _twin(observer, max_rate_bps=observer.config.max_rate_bps * scale) as twin:
        for call, answer in transcript:
            _compare(call, _decision(answer), _decision(twin.send(call)))


@invariant("fresh")
def dearer_handover_never_moves(observer: Observer, transcript: Transcript) -> None:
    """Told the same rates, a vehicle that keeps its cell keeps it too when handovers cost more."""
    low, high = observer.config.handover_cost / 4, (observer.config.handover_cost + 0.99) / 2
    with _twin(observer, handover_cost=low) as cheap, _twin(observer, handover_cost=high) as dear:
        kept = Observer(cheap, polls=False)
        for call, _ in transcript:
            # No rate includes a handover's loss, so both learn the very same.
            call = replace(call, handover=False) if isinstance(call, Report) else call
            is_first_choice = isinstance(call, Choose) and kept.ticket(call).chosen is None
            answer, other = cheap.send(call), dear.send(call)
            kept.record(call, answer)
            if isinstance(call, Choose) and is_first_choice and isinstance(answer, Association):
                stays = kept.ticket(call).previous == {answer.cell}
                expect(not stays or other == answer, f"{call} gave {answer} at {low}, {other} at {high}")


def _twin(observer: Observer, **changes: Any) -> Driver:
    return Driver(observer.driver.subject, replace(observer.config, **changes))


def _batches(transcript: Transcript, twin: Driver) -> Iterable[tuple[bool, Transcript]]:
    """Runs of steps, and whether each can be one batch."""

    def verb(step: tuple[Call, Answer]) -> object:
        call, answer = step
        if isinstance(call, Measure) and twin.offers("measure_batch"):
            return Measure
        if isinstance(answer, Refusal) or not isinstance(call, Ask | Probe | Choose | Report):
            return None
        return type(call), isinstance(call, Report) and call.handover is None

    most = twin.config.max_tickets
    for kind, run in groupby(transcript, verb):
        steps = list(run)
        yield from ((kind is not None, steps[start : start + most]) for start in range(0, len(steps), most))


def _decision(answer: Answer) -> Answer:
    return (answer.probe_cell, answer.competitive) if isinstance(answer, Estimate) else answer


def _compare(what: object, ours: object, twins: object) -> None:
    """Name the first part that differs, since a status or a table of beliefs is long."""
    if ours == twins:
        return
    if isinstance(ours, Status | Belief) and type(ours) is type(twins):
        ours, twins = asdict(ours), asdict(twins)
    if isinstance(ours, dict) and isinstance(twins, dict):
        for key in filter(twins.__contains__, ours):
            _compare(f"{what}[{key!r}]", ours[key], twins[key])
    raise Violation(f"{what} gave {ours!r}, but the twin {twins!r}")


def _compare_beliefs(observer: Observer, twin: Driver) -> None:
    if twin.offers("explain"):
        for context in filter(
            has_position, (ticket.context for ticket in observer.tickets[-_PLACES_COMPARED:])
        ):
            _compare(
                f"explain({context})",
                observer.driver.controller.explain(context),
                twin.controller.explain(context),
            )


def _compare_states(observer: Observer, twin: Driver) -> None:
    _compare_beliefs(observer, twin)
    if twin.offers("status"):
        _compare("status()", observer.driver.controller.status(), twin.controller.status())
    if twin.offers("snapshot"):
        expect(observer.driver.controller.snapshot() == twin.controller.snapshot(), "the snapshots differ")


TWINS = (
    save_and_load_changes_nothing,  # first, since it can say why a Python policy differs from its twin
    rejected_input_changes_nothing,
    repeated_reward_changes_nothing,
    repeated_report_changes_nothing,
    batch_equals_single,
    scaling_changes_no_decision,
    dearer_handover_never_moves,
)
