"""Step invariants that hold for every policy."""

from collections import Counter

from uactl.core.messages import Association, Estimate, Outcome
from uactl.testing.driver import Answer, Refusal
from uactl.testing.events import Ask, BadCall, Call, Choose, Probe, Report, Reward, Teach
from uactl.testing.geometry import has_position
from uactl.testing.invariant import ROUNDING, Watch, expect, invariant
from uactl.testing.observer import LEARNED_FROM, Observer
from uactl.testing.paper import UCB_POLICIES, leaders

_OUTCOMES = {Outcome.LATE: "late", Outcome.DUPLICATE: "duplicate", Outcome.EXPIRED: "expired"}


@invariant()
def only_unsound_calls_are_refused(observer: Observer, call: Call) -> Watch:
    """Refused are: bad input, a choice on a dead ticket, and an estimate with no cell in service, or with
    neither a position nor a recent report."""
    unsound = isinstance(call, BadCall) or (isinstance(call, Ask) and not observer.allowed(call))
    if isinstance(call, Ask) and not (unsound or has_position(call.context)):
        if (has_report := observer.has_report(call)) is None:
            return
        unsound = not has_report
    if isinstance(call, Choose):
        ticket = observer.ticket(call)
        unsound = observer.has_expired(ticket) or not observer.usable(ticket)
    answer = yield
    expect(isinstance(answer, Refusal) == unsound, "it was accepted" if unsound else "it was refused")


@invariant()
def choice_is_eligible_and_competitive(observer: Observer, call: Call) -> Watch:
    """Only eligible cells in service are offered, and a competitive one is chosen while any is left."""
    if isinstance(call, Ask):
        estimate = yield
        if isinstance(estimate, Estimate):
            offered = estimate.expected_rate_bps.keys()
            expect({estimate.probe_cell, *estimate.competitive} <= offered, "a cell has no expected rate")
            expect(offered <= observer.allowed(call), f"only {sorted(observer.allowed(call))} are allowed")
    elif isinstance(call, Choose):
        ticket = observer.ticket(call)
        fit = observer.usable(ticket)
        if not observer.choice_stands(ticket):
            fit = fit.intersection(ticket.estimate.competitive) or fit
        answer = yield
        expect(isinstance(answer, Refusal) or answer.cell in fit, f"the choice must be among {sorted(fit)}")


@invariant()
def competitive_set_holds_the_leader(observer: Observer, call: Call) -> Watch:
    """The leader has the highest expected rate; for the paper's policies, among the well-sampled cells."""
    if not isinstance(call, Ask):
        return
    estimate = yield
    if isinstance(estimate, Refusal):
        return
    expect(estimate.competitive, "the competitive set is empty")
    rates = estimate.expected_rate_bps
    best = {cell for cell in rates if rates[cell] == max(rates.values())}
    if observer.config.policy in UCB_POLICIES:
        best = (
            leaders(observer, call)
            if observer.driver.offers("explain") and observer.tickets[-1].is_placed
            else set(rates)
        )
    expect(best.intersection(estimate.competitive), f"the leader is among {sorted(best)}")


@invariant()
def tickets_keep_their_word(observer: Observer, call: Call) -> Watch:
    """Each ticket is new, keeps its choice, takes each reward once, and lasts for `max_tickets` estimates."""
    if isinstance(call, Ask):
        fresh = len(observer.tickets)
        estimate = yield
        expect(isinstance(estimate, Refusal) or estimate.ticket == fresh, "the ticket was issued before")
    elif isinstance(call, Choose):
        ticket = observer.ticket(call)
        before = ticket.chosen if observer.choice_stands(ticket) else None
        after = yield
        if isinstance(after, Association):
            expect(after.ticket == ticket.number, "the answer is for another ticket")
            if before is not None:
                expect(after.cell == before.cell, f"the choice was {before.cell!r} before")
    elif isinstance(call, Reward):
        ticket = observer.ticket(call)
        repeated = call.cell in ticket.probed if isinstance(call, Probe) else ticket.served is not None
        due = (Outcome.DUPLICATE,) if repeated else LEARNED_FROM
        due = (Outcome.EXPIRED,) if observer.has_expired(ticket) else due
        outcome = yield
        expect(outcome in due, f"expected {' or '.join(each.name for each in due)}")


@invariant()
def handover_is_a_change_of_cell(observer: Observer, call: Call) -> Watch:
    """A choice is flagged as a handover if another cell was said to serve, or last served on this trip."""
    answer = yield
    if isinstance(call, Choose) and isinstance(answer, Association):
        previous = observer.ticket(call).previous
        possible = {cell not in (None, answer.cell) for cell in previous}
        expect(answer.handover in possible, f"the cell before was {next(iter(previous))!r}")


@invariant("status")
def counts_add_up(observer: Observer, call: Call) -> Watch:
    """Each call moves its own counter by one, and a reward adds at most one sample, to its own cell."""
    before = observer.status()
    stands = isinstance(call, Choose) and observer.choice_stands(observer.ticket(call))
    answer = yield
    after = observer.status()
    due = Counter[str]() if stands else _counters_due(call, answer)
    for name in (
        "estimates",
        "associations",
        "handovers",
        "updates",
        "reports",
        "learned",
        *_OUTCOMES.values(),
    ):
        moved = after.counters[name] - before.counters[name]
        expect(moved == due[name], f"the counter {name!r} moved by {moved}, not {due[name]}")
    taught = call.cell if isinstance(call, Reward | Teach) and answer in (None, *LEARNED_FROM) else None
    for cell in before.samples.keys() & after.samples.keys():
        added = after.samples[cell] - before.samples[cell]
        always = cell == taught and isinstance(call, Probe) and _is_sure_to_teach(observer, call)
        expect(always <= added <= (cell == taught), f"cell {cell!r} gained {added} samples")


def _is_sure_to_teach(observer: Observer, pilot: Probe) -> bool:
    is_believed = observer.ticket(pilot).is_placed and not observer.was_screened("wrong_rates")
    return is_believed and observer.config.policy != "ts"


def _counters_due(call: Call, answer: Answer) -> Counter[str]:
    if isinstance(answer, Association):
        return Counter(associations=1, handovers=answer.handover)
    due = Counter(estimates=isinstance(answer, Estimate), learned=isinstance(call, Teach))
    if isinstance(answer, Outcome):
        due["reports" if isinstance(call, Report) else "updates"] = answer in LEARNED_FROM
        due[_OUTCOMES.get(answer, "applied")] = 1
    return due


@invariant("explain", "fresh")
def means_stay_within_observed(observer: Observer, call: Call) -> Watch:
    """A cell's mean lies among the rates measured on it, handover loss divided out, and under the maximum."""
    if not isinstance(call, Ask | Reward | Teach):
        return
    yield
    context = observer.ticket(call).context if isinstance(call, Reward) else call.context
    if not has_position(context):
        return
    highest = observer.config.max_rate_bps
    slack = ROUNDING * highest
    for cell, belief in observer.driver.controller.explain(context).items():
        expect(0 <= belief.expected_rate_bps <= highest + slack, f"{cell!r} has {belief}")
        if belief.samples:
            seen = observer.observed[cell]
            expect(seen, f"{cell!r} has samples, but was never measured")
            low, high = min(each.low_bps for each in seen), max(each.high_bps for each in seen)
            expect(low - slack <= belief.mean_bps <= high + slack, f"{cell!r} gave {low} to {high}: {belief}")


@invariant("status")
def state_stays_within_caps(observer: Observer, call: Call) -> Watch:
    """No table outgrows the config's cap, memory does not grow, and a vehicle that leaves frees its row."""
    before = observer.status()
    yield
    after = observer.status()
    expect(after.memory_bytes <= before.memory_bytes, f"memory grew to {after.memory_bytes} bytes")
    for table, (used, capacity) in after.tables.items():
        cap = observer.config.cell_capacity if table == "cells" else getattr(observer.config, f"max_{table}")
        expect(0 <= used <= capacity <= cap, f"{table} holds {used} of {capacity}, and its cap is {cap}")
    if observer.driver.offers("fresh"):
        kept = after.tables["vehicles"][0]
        expect(kept <= len(observer.trips), f"{kept} vehicles are kept of {len(observer.trips)}")


ANSWERS = (
    only_unsound_calls_are_refused,
    choice_is_eligible_and_competitive,
    competitive_set_holds_the_leader,
    tickets_keep_their_word,
    handover_is_a_change_of_cell,
    counts_add_up,
    means_stay_within_observed,
    state_stays_within_caps,
)
