"""The verbs for one vehicle: pack the request into a row kept for the purpose, and run the step on it."""

import math
import struct
import sys
from collections.abc import Iterable

import numpy as np

from uactl.core.checks import check_context, check_ticket
from uactl.core.config import check_id, check_number, check_whole
from uactl.core.engine import NO_MASK, Engine
from uactl.core.errors import InvalidInput, UnknownTicket
from uactl.core.ledger import OFFERS, ticket_row
from uactl.core.messages import Association, Context, Estimate, Outcome
from uactl.core.steps.associate import DECISION
from uactl.core.steps.estimate import QUESTION
from uactl.core.steps.reward import REWARD
from uactl.core.tables import NONE, Array
from uactl.core.unpacking import as_mappings

# The same layouts as the records' own. `struct` fills a row ten times faster than NumPy does.
_ASK = struct.Struct("5dq").pack_into
_ESTIMATED = struct.Struct("48x3q").unpack_from
_DECIDE = struct.Struct("q").pack_into
_DECIDED = struct.Struct("q8xq?").unpack_from
_REWARD = struct.Struct("qqdq").pack_into
_OUTCOME_BYTE = 32 if sys.byteorder == "little" else 39

_BLOCK_SIZE = OFFERS.itemsize
_new = object.__new__  # answers are filled in directly, for the same reason as a Context is
_HANDOVER = {None: NONE, False: 0, True: 1}
_OUTCOMES = {outcome.value: outcome for outcome in Outcome}
_UNPACKABLE = (struct.error, AttributeError, KeyError, OverflowError, TypeError, UnicodeError)


class Single:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._question_bytes, self._question = _over_bytes(np.zeros(1, QUESTION))
        self._offer_bytes, self._offers = _over_bytes(engine.room_for_offers(1))
        self._decision_bytes, self._decision = _over_bytes(np.zeros(1, DECISION))
        self._reward_bytes, self._reward = _over_bytes(np.zeros(1, REWARD))

    def check_estimate(self, vehicle: str, context: Context, eligible: Iterable[str] | None) -> None:
        mask = NO_MASK if eligible is None else self._engine.mask_of(eligible)[np.newaxis]
        if self._engine.check_questions(self._question, self._pack(vehicle, context, 0), mask) != NONE:
            raise refuse_estimate(vehicle, context, 0)

    def check_reward(self, ticket: int, cell: str, rate_bps: float) -> None:
        engine = self._engine
        try:
            _REWARD(self._reward_bytes, 0, ticket, engine.indices[cell], rate_bps, NONE)
        except _UNPACKABLE:
            raise refuse_reward(engine, ticket, cell, rate_bps) from None
        if engine.check_rewards(self._reward) != NONE:
            raise refuse_reward(engine, ticket, cell, rate_bps)

    def estimate(
        self, vehicle: str, context: Context, eligible: Iterable[str] | None, request_id: int
    ) -> Estimate:
        engine = self._engine
        mask = NO_MASK if eligible is None else engine.mask_of(eligible)[np.newaxis]
        if (
            engine.estimate(self._offers, self._question, self._pack(vehicle, context, request_id), mask)
            != NONE
        ):
            raise refuse_estimate(vehicle, context, request_id)
        estimate = _new(Estimate)
        fields = estimate.__dict__
        fields["ticket"], probe, blocks = _ESTIMATED(self._question_bytes)
        fields["probe_cell"] = engine.names[probe]
        fields["_packed"] = as_mappings, self._offer_bytes[: blocks * _BLOCK_SIZE], engine.names, engine.scale
        return estimate

    def reward(self, ticket: int, cell: str, rate_bps: float, pilot: bool, handover: bool | None) -> Outcome:
        engine = self._engine
        try:
            _REWARD(self._reward_bytes, 0, ticket, engine.indices[cell], rate_bps, _HANDOVER[handover])
        except _UNPACKABLE:
            raise refuse_reward(engine, ticket, cell, rate_bps) from None
        if engine.reward(self._reward, pilot) != NONE:
            raise refuse_reward(engine, ticket, cell, rate_bps)
        return _OUTCOMES[self._reward_bytes[_OUTCOME_BYTE]]

    def associate(self, ticket: int) -> Association:
        engine = self._engine
        try:
            _DECIDE(self._decision_bytes, 0, ticket)
        except _UNPACKABLE:
            raise refuse_associate(engine, ticket) from None
        if engine.associate(self._decision) != NONE:
            raise refuse_associate(engine, ticket)
        association = _new(Association)
        fields = association.__dict__
        fields["ticket"], cell, fields["handover"] = _DECIDED(self._decision_bytes)
        fields["cell"] = engine.names[cell]
        return association

    def _pack(self, vehicle: str, context: Context, request_id: int) -> bytes:
        """Fill in the question, and return the vehicle's id as the steps take it."""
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
            return str.encode(vehicle)
        except _UNPACKABLE:
            raise refuse_estimate(vehicle, context, request_id) from None


def _over_bytes(like: Array) -> tuple[bytearray, Array]:
    memory = bytearray(like.nbytes)
    return memory, np.ndarray(like.shape, like.dtype, memory)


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
