"""Run a `Policy` written in Python: the compiled steps keep the ledger, and call on it around them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from inspect import isabstract
from random import Random
from typing import Any

from uactl.core.checks import context_of
from uactl.core.config import Config, check_number
from uactl.core.engine import Engine
from uactl.core.errors import InvalidInput
from uactl.core.ledger import is_allowed, is_usable, ticket_row
from uactl.core.messages import Context, Outcome
from uactl.core.steps.associate import can_decide, previous_cell
from uactl.core.tables import NONE, Array, Record
from uactl.policy import Policy


class PythonEngine(Engine):
    def __init__(self, config: Config) -> None:
        self._policy = _policy_class(config.policy)(config)
        super().__init__(config)

    def _compile(self) -> None:
        super()._compile()
        self._plain_estimate, self.estimate = self.estimate, self._estimate
        self._plain_associate, self.associate = self.associate, self._associate
        self._plain_reward, self.reward = self.reward, self._reward
        self._plain_learn, self.learn = self.learn, self._learn
        self._plain_explain, self.explain = self.explain, self._explain

    def remove_cell(self, name: str) -> None:
        super().remove_cell(name)
        self._policy.forget(name)

    def python_state(self) -> Any:
        return self._policy.state

    def restore_python_state(self, state: Any) -> None:
        self._policy.state = state

    def _estimate(self, copies: Array, questions: Array, ids: bytes, eligible: Array) -> int:
        refused: int = self.check_questions(questions, ids, eligible)
        if refused != NONE:
            return refused
        # The policy answers first, so that nothing has changed if it fails.
        issued = int(self.ledger.tally[0].estimates)
        answers = [self._ask(questions[row], eligible[row], issued + row) for row in range(len(questions))]
        self._plain_estimate(copies, questions, ids, eligible)
        for question, copy, (rates, probe) in zip(questions, copies, answers, strict=True):
            at = ticket_row(self.ledger, question.ticket)
            ticket = self.ledger.tickets[at]
            if question.ticket > issued:
                issued, ticket.probe, ticket.heading_deg = question.ticket, probe, question.heading_deg
                offers = self.ledger.offers[at, : ticket.blocks]
                offers["rate"][offers["cell"] >= 0] = rates
            question.probe, copy[:] = ticket.probe, self.ledger.offers[at]
        return NONE

    def _ask(self, question: Record, eligible: Array, number: int) -> tuple[list[float], int]:
        context = replace(
            context_of(question), speed_mps=min(float(question.speed_mps), self.config.max_speed_mps)
        )
        cells = [name for name, cell in self.indices.items() if is_allowed(self.ledger, eligible, cell)]
        rates = self._expect(context, cells)
        expected = {cell: rate * self.config.max_rate_bps for cell, rate in zip(cells, rates, strict=True)}
        probe = self._policy.probe(context, expected, Random(self.config.seed << 64 | number))
        return rates, self._among(expected, "probe", probe)

    def _associate(self, decisions: Array) -> int:
        for row, decision in enumerate(decisions):
            if not can_decide(self.ledger, decision.ticket):
                return row
        # A choice can depend on the rows before it, so those are undone if the policy fails.
        tickets = (decisions["ticket"] - 1) % len(self.ledger.tickets)
        vehicles = self.ledger.tickets["vehicle"][tickets]
        touched = [
            (self.ledger.tally, [0]),
            (self.ledger.tickets, tickets),
            (self.ledger.vehicles.rows, vehicles),
        ]
        before = [(raw := table.view(f"V{table.itemsize}"), rows, raw[rows]) for table, rows in touched]
        try:
            for row, at in enumerate(tickets):
                if not is_usable(self.ledger, self.ledger.tickets[at].chosen):
                    decisions[row].advice = self._choose(at)
                self._plain_associate(decisions[row : row + 1])
        except BaseException:
            for raw, rows, saved in before:
                raw[rows] = saved
            raise
        return NONE

    def _choose(self, at: int) -> int:
        ticket = self.ledger.tickets[at]
        expected, previous = self._usable_offers(at), previous_cell(self.ledger, ticket)
        serving = self.names[previous] if previous >= 0 else None
        choice = self._policy.choose(context_of(ticket), expected, serving, Random(int(ticket.stream)))
        return self._among(expected, "choose", choice)

    def _reward(self, rewards: Array, pilot: bool) -> int:
        refused: int = self._plain_reward(rewards, pilot)
        for reward in rewards if refused == NONE else ():
            if reward.outcome in (Outcome.APPLIED, Outcome.LATE):
                context = context_of(self.ledger.tickets[ticket_row(self.ledger, reward.ticket)])
                self._policy.learn(
                    context, self.names[reward.cell], float(reward.rate) * self.config.max_rate_bps
                )
        return refused

    def _learn(self, samples: Array) -> int:
        refused: int = self._plain_learn(samples)
        for sample in samples if refused == NONE else ():
            sample.speed_mps = min(sample.speed_mps, self.config.max_speed_mps)
            rate_bps = min(float(sample.rate_bps), self.config.max_rate_bps)
            self._policy.learn(context_of(sample), self.names[sample.cell], rate_bps)
        return refused

    def _explain(self, tickets: Array, offers: Array, beliefs: Array) -> None:
        self._plain_explain(tickets, offers, beliefs)
        beliefs["rate"][list(self.indices.values())] = self._expect(context_of(tickets[0]), self.columns)

    def _expect(self, context: Context, cells: Sequence[str]) -> list[float]:
        expected, highest = self._policy.expect(context, cells), self.config.max_rate_bps
        return [
            min(check_number(f"expect()[{cell!r}]", expected.get(cell), 0), highest) / highest
            for cell in cells
        ]

    def _usable_offers(self, at: int) -> dict[str, float]:
        offers = self.ledger.offers[at, : self.ledger.tickets[at].blocks]
        usable = is_usable(self.ledger, offers["cell"])
        pairs = zip(offers["cell"][usable].tolist(), offers["rate"][usable].tolist(), strict=True)
        return {self.names[cell]: rate * self.config.max_rate_bps for cell, rate in pairs}

    def _among(self, cells: Mapping[str, float], method: str, answer: str) -> int:
        if answer not in cells:
            raise InvalidInput("policy", f"{method}() returned {answer!r:.60}, which it was not offered")
        return self.indices[answer]


def _policy_class(name: str) -> type[Policy]:
    module, _, attribute = name.partition(":")
    try:
        found = getattr(import_module(module), attribute)
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        raise InvalidInput(
            "policy", f"cannot load {name!r}: {error}; is its folder on PYTHONPATH?"
        ) from error
    if not (isinstance(found, type) and issubclass(found, Policy)):
        raise InvalidInput("policy", f"{name!r} is not a subclass of uactl.policy.Policy")
    if isabstract(found):
        raise InvalidInput("policy", f"{name!r} lacks {' and '.join(sorted(found.__abstractmethods__))}")
    return found
