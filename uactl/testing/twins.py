"""Twin invariants: a second controller gets the same history in a way that must not matter."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

from uactl.core.messages import Association, Estimate, Outcome
from uactl.testing.books import Books
from uactl.testing.driver import BATCH_VERBS, Answer, Driver, Refusal
from uactl.testing.events import Ask, BadCall, Call, Choose, Probe, Report, Restart, Reward
from uactl.testing.invariant import Violation, expect, invariant

Transcript = Sequence[tuple[Call, Answer]]

_SCALE = 2.0**-10  # a power of two, so that rounding cannot tip a tie
_PLACES_COMPARED = 8


@invariant("fresh")
def repeated_reward_changes_nothing(books: Books, transcript: Transcript) -> None:
    """Sending every reward again, with another rate, changes no later answer and no belief."""
    with _twin(books) as twin:
        for call, answer in transcript:
            _compare(call, answer, twin.send(call))
            if isinstance(call, Reward):
                again = twin.send(replace(call, share=0.875))
                expect(again in (Outcome.DUPLICATE, Outcome.EXPIRED), f"{call} twice gave {again!r}")
        _compare_beliefs(books, twin)


@invariant("fresh")
def rejected_input_changes_nothing(books: Books, transcript: Transcript) -> None:
    """A controller that never got the refused calls gives the same answers and ends in the same state."""
    with _twin(books) as twin:
        for call, answer in transcript:
            if not (isinstance(answer, Refusal) or isinstance(call, BadCall)):
                _compare(call, answer, twin.send(call))
        _compare_states(books, twin)


@invariant("fresh", *BATCH_VERBS)
def batch_equals_single(books: Books, transcript: Transcript) -> None:
    """Sending each run of like calls as one batch gives the same answers and the same state."""
    with _twin(books) as twin:
        for batch, steps in _batches(transcript, books.config.max_tickets):
            calls = [call for call, _ in steps]
            answers = twin.send_together(calls) if batch else map(twin.send, calls)
            for (call, answer), other in zip(steps, answers, strict=True):
                _compare(call, answer, other)
        _compare_states(books, twin)


@invariant("fresh", "restart")
def save_and_load_changes_nothing(books: Books, transcript: Transcript) -> None:
    """A controller that is saved and loaded at each `Restart`, and after each third, is the same."""
    with _twin(books) as twin:
        thirds = {len(transcript) * third // 3 for third in (1, 2, 3)}
        for done, (call, answer) in enumerate(transcript, start=1):
            _compare(call, answer, twin.send(call))
            if isinstance(call, Restart) or done in thirds:
                twin.restart()
        _compare_states(books, twin)


@invariant("fresh")
def scaling_changes_no_decision(books: Books, transcript: Transcript) -> None:
    """Scaling all rates and the maximum together changes no probe, competitive set or choice."""
    scale = _SCALE if books.config.max_rate_bps > 1 else 1 / _SCALE
    with _twin(books, max_rate_bps=books.config.max_rate_bps * scale) as twin:
        for call, answer in transcript:
            _compare(call, _decision(answer), _decision(twin.send(call)))


@invariant("fresh")
def dearer_handover_never_moves(books: Books, transcript: Transcript) -> None:
    """Told the same rates, a vehicle that keeps its cell keeps it too when handovers cost more."""
    low, high = books.config.handover_cost / 4, (books.config.handover_cost + 0.99) / 2
    with _twin(books, handover_cost=low) as cheap, _twin(books, handover_cost=high) as dear:
        kept = Books(cheap)
        for call, _ in transcript:
            # No rate includes a handover's loss, so both learn the very same.
            call = replace(call, handover=False) if isinstance(call, Report) else call
            is_first_choice = isinstance(call, Choose) and kept.ticket(call).chosen is None
            answer, other = cheap.send(call), dear.send(call)
            kept.record(call, answer)
            if isinstance(call, Choose) and is_first_choice and isinstance(answer, Association):
                stays = kept.ticket(call).previous == {answer.cell}
                expect(not stays or other == answer, f"{call} gave {answer} at {low}, {other} at {high}")


def _twin(books: Books, **changes: Any) -> Driver:
    return Driver(books.driver.subject, replace(books.config, **changes))


def _batches(transcript: Transcript, most: int) -> Iterable[tuple[bool, Transcript]]:
    """Runs of steps, and whether each can be one batch."""

    def verb(step: tuple[Call, Answer]) -> object:
        call, answer = step
        if isinstance(answer, Refusal) or not isinstance(call, Ask | Probe | Choose | Report):
            return None
        return type(call), isinstance(call, Report) and call.handover is None

    for kind, run in groupby(transcript, verb):
        steps = list(run)
        yield from ((kind is not None, steps[start : start + most]) for start in range(0, len(steps), most))


def _decision(answer: Answer) -> Answer:
    return (answer.probe_cell, answer.competitive) if isinstance(answer, Estimate) else answer


def _compare(what: object, ours: object, twins: object) -> None:
    if ours != twins:
        raise Violation(f"{what} gave {ours!r}, but the twin {twins!r}")


def _compare_beliefs(books: Books, twin: Driver) -> None:
    if twin.offers("explain"):
        for context in (ticket.context for ticket in books.tickets[-_PLACES_COMPARED:]):
            _compare(context, books.driver.controller.explain(context), twin.controller.explain(context))


def _compare_states(books: Books, twin: Driver) -> None:
    _compare_beliefs(books, twin)
    if twin.offers("status"):
        _compare("status()", books.driver.controller.status(), twin.controller.status())
    if twin.offers("snapshot"):
        expect(books.driver.controller.snapshot() == twin.controller.snapshot(), "the snapshots differ")


TWINS = (
    rejected_input_changes_nothing,
    repeated_reward_changes_nothing,
    batch_equals_single,
    save_and_load_changes_nothing,
    scaling_changes_no_decision,
    dearer_handover_never_moves,
)
