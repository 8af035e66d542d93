"""Run a `Policy` written in Python: the compiled steps keep the ledger, and call on it around them."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from random import Random
from typing import Any

from uactl.core.config import Config, check_number
from uactl.core.engine import NO_SHEETS, Engine
from uactl.core.errors import InvalidInput
from uactl.core.ledger import is_usable, ticket_row
from uactl.core.messages import Context, Outcome
from uactl.core.refusals import context_of
from uactl.core.steps.associate import can_decide, previous_cell
from uactl.core.steps.estimate import Sheets, write_out
from uactl.core.tables import NONE, Array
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

    def _estimate(self, questions: Array, ids: bytes, eligible: Array, sheets: Sheets) -> int:
        issued = self.ledger.tally[0].estimates
        refused: int = self._plain_estimate(questions, ids, eligible, NO_SHEETS)
        for row, question in enumerate(questions if refused == NONE else ()):
            at = ticket_row(self.ledger, question.ticket)
            if question.ticket > issued:
                issued = question.ticket
                self._make_offers(at)
            question.probe = self.ledger.tickets[at].probe
            if len(sheets.competitive):
                write_out(self.ledger, at, sheets, row)
        return refused

    def _make_offers(self, at: int) -> None:
        ticket = self.ledger.tickets[at]
        offers, context = self.ledger.offers[at, : ticket.offers], context_of(ticket)
        offers["rate"] = self._expect(context, [self.names[cell] for cell in offers["cell"]])
        expected = self._usable_offers(at)
        ticket.probe = self._among(
            expected, "probe", self._policy.probe(context, expected, Random(int(ticket.stream)))
        )

    def _associate(self, decisions: Array) -> int:
        for row, decision in enumerate(decisions):
            if not can_decide(self.ledger, decision.ticket):
                return row
        for row, decision in enumerate(decisions):
            at = ticket_row(self.ledger, decision.ticket)
            ticket = self.ledger.tickets[at]
            if not is_usable(self.ledger, ticket.chosen):
                expected, previous = self._usable_offers(at), previous_cell(self.ledger, ticket)
                serving = self.names[previous] if previous >= 0 else None
                choice = self._policy.choose(
                    context_of(ticket), expected, serving, Random(int(ticket.stream) + 1)
                )
                decision.advice = self._among(expected, "choose", choice)
            self._plain_associate(decisions[row : row + 1])
        return NONE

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
        return {
            self.names[offer.cell]: float(offer.rate) * self.config.max_rate_bps
            for offer in self.ledger.offers[at, : self.ledger.tickets[at].offers]
            if is_usable(self.ledger, offer.cell)
        }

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
    return found
