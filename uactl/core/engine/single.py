"""The verbs for one vehicle: pack the request into a row kept for the purpose, and run the step on it.

With `act` false, a verb raises what it would, and changes nothing.
"""

import math
import struct
import sys
from collections.abc import Iterable, Mapping

import numpy as np

from uactl.core.engine.answers import as_mappings
from uactl.core.engine.engine import NO_MASK, Engine
from uactl.core.engine.refusals import refuse_associate, refuse_estimate, refuse_measure, refuse_reward
from uactl.core.messages import Association, Context, Estimate, Outcome
from uactl.core.state.records import OFFER
from uactl.core.state.tables import NONE, Array
from uactl.core.steps.requests import DECISION, MEASUREMENT, QUESTION, REWARD, SIGNAL

# The same layouts as the records' own. `struct` fills a row ten times faster than NumPy does.
_MEASURE = struct.Struct("5dq").pack_into
_SIGNAL = struct.Struct("qd").pack_into
_ASK = struct.Struct("5dqq").pack_into
_ESTIMATED = struct.Struct("56x3q").unpack_from
_DECIDE = struct.Struct("q").pack_into
_DECIDED = struct.Struct("qq?").unpack_from
_REWARD = struct.Struct("qqdq").pack_into
_OUTCOME_BYTE = 32 if sys.byteorder == "little" else 39

_OFFER_SIZE, _SIGNAL_SIZE = OFFER.itemsize, SIGNAL.itemsize
_new = object.__new__  # answers are filled in directly, for the same reason as a Context is
_HANDOVER = {None: NONE, False: 0, True: 1}
_OUTCOMES = {outcome.value: outcome for outcome in Outcome}
_UNPACKABLE = (struct.error, AttributeError, KeyError, OverflowError, TypeError, UnicodeError)


class Single:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._measurement_bytes, self._measurement = _over_bytes(np.zeros(1, MEASUREMENT))
        self._signal_bytes, self._signals = _over_bytes(np.zeros(engine.config.cell_capacity, SIGNAL))
        self._question_bytes, self.question = _over_bytes(np.zeros(1, QUESTION))
        self._offer_bytes, self._offers = _over_bytes(engine.room_for_offers(1))
        self._decision_bytes, self._decision = _over_bytes(np.zeros(1, DECISION))
        self._reward_bytes, self._reward = _over_bytes(np.zeros(1, REWARD))

    def measure(
        self, vehicle: str, context: Context, rsrp_dbm: Mapping[str, float], act: bool = True
    ) -> None:
        engine, offset = self._engine, 0
        try:
            if type(rsrp_dbm) is not dict and not isinstance(rsrp_dbm, Mapping):
                raise TypeError
            for cell, dbm in rsrp_dbm.items():
                _SIGNAL(self._signal_bytes, offset, engine.indices[cell], dbm)
                offset += _SIGNAL_SIZE
            _MEASURE(self._measurement_bytes, 0, *self._numbers(context), offset // _SIGNAL_SIZE)
            name = str.encode(vehicle)
        except _UNPACKABLE:
            raise refuse_measure(engine, vehicle, context, rsrp_dbm) from None
        if engine.measure(self._measurement, name, self._signals, act) != NONE:
            raise refuse_measure(engine, vehicle, context, rsrp_dbm)

    def estimate(
        self,
        vehicle: str,
        context: Context,
        eligible: Iterable[str] | None = None,
        serving: str | None = None,
        request_id: int = 0,
        act: bool = True,
    ) -> Estimate:
        engine = self._engine
        mask = NO_MASK if eligible is None else engine.mask_of(eligible)[np.newaxis]
        try:
            cell = NONE if serving is None else engine.indices[serving]
            _ASK(self._question_bytes, 0, *self._numbers(context), request_id, cell)
            name = str.encode(vehicle)
        except _UNPACKABLE:
            raise refuse_estimate(engine, vehicle, context, serving, request_id) from None
        if engine.estimate(self.question, name, mask, self._offers, act) != NONE:
            raise refuse_estimate(engine, vehicle, context, serving, request_id)
        estimate = _new(Estimate)
        fields = estimate.__dict__
        fields["ticket"], probe, offers = _ESTIMATED(self._question_bytes)
        fields["probe_cell"] = engine.names[probe]
        fields["_packed"] = as_mappings, self._offer_bytes[: offers * _OFFER_SIZE], engine.names, engine.scale
        return estimate

    def reward(
        self,
        pilot: bool,
        ticket: int,
        cell: str,
        rate_bps: float,
        handover: bool | None = None,
        act: bool = True,
    ) -> Outcome:
        engine = self._engine
        try:
            _REWARD(self._reward_bytes, 0, ticket, engine.indices[cell], rate_bps, _HANDOVER[handover])
        except _UNPACKABLE:
            raise refuse_reward(engine, ticket, cell, rate_bps) from None
        if engine.reward(self._reward, pilot, act) != NONE:
            raise refuse_reward(engine, ticket, cell, rate_bps)
        return _OUTCOMES[self._reward_bytes[_OUTCOME_BYTE]] if act else Outcome.APPLIED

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

    def _numbers(self, context: Context) -> tuple[float, ...]:
        """A context as a request holds it. There NaN stands for None, so a caller's own NaN is refused."""
        x_m, y_m, heading_deg = context.x_m, context.y_m, context.heading_deg
        if context.lat is not None or context.lon is not None:
            x_m, y_m = self._engine.metres(x_m, y_m, context.lat, context.lon)
        elif x_m is None and y_m is None:
            x_m = y_m = math.nan
        elif math.isnan(x_m):  # type: ignore[arg-type]
            raise TypeError
        if heading_deg is None:
            heading_deg = math.nan
        elif math.isnan(heading_deg):
            raise TypeError
        return context.time_s, x_m, y_m, context.speed_mps, heading_deg  # type: ignore[return-value]


def _over_bytes(like: Array) -> tuple[bytearray, Array]:
    memory = bytearray(like.nbytes)
    return memory, np.ndarray(like.shape, like.dtype, memory)
