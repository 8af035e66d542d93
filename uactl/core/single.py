"""The verbs for one vehicle: pack the request into a row kept for the purpose, and run the step on it."""

import math
import struct
from collections.abc import Iterable

import numpy as np

from uactl.core.config import check_id, check_number, check_whole
from uactl.core.engine import NO_MASK, NO_SHEETS, Engine
from uactl.core.errors import InvalidInput, UnknownTicket
from uactl.core.ledger import OFFER, ticket_row
from uactl.core.messages import Association, Context, Estimate, Outcome
from uactl.core.refusals import check_context, check_ticket
from uactl.core.steps.associate import DECISION
from uactl.core.steps.estimate import QUESTION
from uactl.core.steps.reward import REWARD
from uactl.core.tables import NONE, Array

# The same layouts as the records' own. `struct` fills a row ten times faster than NumPy does.
_ASK = struct.Struct("5dq").pack_into
_ESTIMATED = struct.Struct("48x3q").unpack_from
_OFFERS = struct.Struct("3fh?x").iter_unpack
_DECIDE = struct.Struct("q").pack_into
_DECIDED = struct.Struct("16xq?").unpack_from
_REWARD = struct.Struct("qqdq").pack_into
_REWARDED = struct.Struct("32xq").unpack_from

_OFFER_SIZE = OFFER.itemsize
_new = object.__new__  # answers are filled in directly, for the same reason as a Context is
_HANDOVER = {None: NONE, False: 0, True: 1}
_OUTCOMES = {outcome.value: outcome for outcome in Outcome}
_UNPACKABLE = (struct.error, AttributeError, KeyError, OverflowError, TypeError, UnicodeError)


class Single:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._question, self._decision, self._reward = (
            np.zeros(1, row) for row in (QUESTION, DECISION, REWARD)
        )
        self._question_bytes = self._question.view(np.uint8).data
        self._decision_bytes = self._decision.view(np.uint8).data
        self._reward_bytes = self._reward.view(np.uint8).data
        self._offer_bytes = engine.ledger.offers.reshape(-1).view(np.uint8).data
        self._ticket_stride = engine.ledger.offers.strides[0]

    def check_estimate(self, vehicle: str, context: Context, eligible: Iterable[str] | None) -> None:
        vehicle_id, mask = self._pack_question(vehicle, context, eligible, 0)
        if self._engine.check_questions(self._question, vehicle_id, mask) != NONE:
            raise refuse_estimate(vehicle, context, 0)

    def check_reward(self, ticket: int, cell: str, rate_bps: float) -> None:
        self._pack_reward(ticket, cell, rate_bps, None)
        if self._engine.check_rewards(self._reward) != NONE:
            raise refuse_reward(self._engine, ticket, cell, rate_bps)

    def estimate(
        self, vehicle: str, context: Context, eligible: Iterable[str] | None, request_id: int
    ) -> Estimate:
        engine = self._engine
        vehicle_id, mask = self._pack_question(vehicle, context, eligible, request_id)
        if engine.estimate(self._question, vehicle_id, mask, NO_SHEETS) != NONE:
            raise refuse_estimate(vehicle, context, request_id)

        ticket, probe, offers = _ESTIMATED(self._question_bytes)
        start = (ticket - 1) % engine.config.max_tickets * self._ticket_stride
        offer_bytes = self._offer_bytes[start : start + offers * _OFFER_SIZE].tobytes()
        estimate = _new(Estimate)
        fields = estimate.__dict__
        fields["ticket"], fields["probe_cell"] = ticket, engine.names[probe]
        fields["_packed"] = _unpack_offers, offer_bytes, engine.names, engine.config.max_rate_bps
        return estimate

    def reward(self, ticket: int, cell: str, rate_bps: float, pilot: bool, handover: bool | None) -> Outcome:
        self._pack_reward(ticket, cell, rate_bps, handover)
        if self._engine.reward(self._reward, pilot) != NONE:
            raise refuse_reward(self._engine, ticket, cell, rate_bps)
        return _OUTCOMES[_REWARDED(self._reward_bytes)[0]]

    def associate(self, ticket: int) -> Association:
        engine = self._engine
        try:
            _DECIDE(self._decision_bytes, 0, ticket)
        except _UNPACKABLE:
            raise refuse_associate(engine, ticket) from None
        if engine.associate(self._decision) != NONE:
            raise refuse_associate(engine, ticket)
        cell, handover = _DECIDED(self._decision_bytes)
        association = _new(Association)
        fields = association.__dict__
        fields["ticket"], fields["cell"], fields["handover"] = int(ticket), engine.names[cell], handover
        return association

    def _pack_question(
        self, vehicle: str, context: Context, eligible: Iterable[str] | None, request_id: int
    ) -> tuple[bytes, Array]:
        mask = NO_MASK if eligible is None else self._engine.mask_of(eligible)[np.newaxis]
        try:
            x_m, y_m, heading_deg = context.x_m, context.y_m, context.heading_deg
            if context.lat is not None or context.lon is not None:
                x_m, y_m = self._engine.metres(x_m, y_m, context.lat, context.lon)
            if heading_deg is None:
                heading_deg = math.nan
            elif math.isnan(heading_deg):
                raise refuse_estimate(vehicle, context, request_id)
            _ASK(
                self._question_bytes, 0, context.time_s, x_m, y_m, context.speed_mps, heading_deg, request_id
            )
            return str.encode(vehicle), mask
        except _UNPACKABLE:
            raise refuse_estimate(vehicle, context, request_id) from None

    def _pack_reward(self, ticket: int, cell: str, rate_bps: float, handover: bool | None) -> None:
        try:
            _REWARD(self._reward_bytes, 0, ticket, self._engine.indices[cell], rate_bps, _HANDOVER[handover])
        except _UNPACKABLE:
            raise refuse_reward(self._engine, ticket, cell, rate_bps) from None


def _unpack_offers(offers: bytes, names: list[str], scale: float) -> dict[str, object]:
    competitive, rates, spreads, bonuses = [], {}, {}, {}
    for rate, spread, bonus, cell, is_competitive in _OFFERS(offers):
        name = names[cell]
        rates[name], spreads[name], bonuses[name] = rate * scale, spread * scale, bonus * scale
        if is_competitive:
            competitive.append(name)
    return {
        "competitive": tuple(competitive),
        "expected_rate_bps": rates,
        "spread_bps": spreads,
        "bonus_bps": bonuses,
    }


def refuse_estimate(vehicle: object, context: object, request_id: object) -> InvalidInput:
    try:
        check_id("vehicle", vehicle)
        check_context(context)
        check_whole("request_id", request_id, 0, 2**63 - 1)
    except InvalidInput as error:
        return error
    return InvalidInput("eligible", "no eligible cell is in service")


def refuse_reward(engine: Engine, ticket: object, cell: object, rate_bps: object) -> InvalidInput:
    try:
        check_ticket(ticket, engine.ledger.tally[0].estimates)
        engine.index_of(cell)
        check_number("rate_bps", rate_bps, 0)
    except InvalidInput as error:
        return error
    return InvalidInput("handover", "must be True, False or None")


def refuse_associate(engine: Engine, ticket: object) -> InvalidInput:
    try:
        number = check_ticket(ticket, engine.ledger.tally[0].estimates)
    except InvalidInput as error:
        return error
    if engine.ledger.tickets[ticket_row(engine.ledger, number)].number != number:
        return UnknownTicket(
            "ticket", f"{number} has expired: only the last {engine.config.max_tickets} are kept"
        )
    return InvalidInput("ticket", f"none of the cells of ticket {number} is still in service")
