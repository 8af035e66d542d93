"""Operators, and the other functions that work lane by lane."""

import operator
from functools import partial

from numba import types

from uactl.core import lanes
from uactl.core.vectors.kinds import Value, Vector, common, in_llvm, is_float, like
from uactl.core.vectors.rules import Code, rule


def _arithmetic(whole: str, fractional: str, code: Code, *values: Value) -> Value:
    instruction = getattr(code.builder, fractional if is_float(code.result) else whole)
    return instruction(*code.cast_all(values, code.result))


def _comparison(symbol: str, code: Code, *values: Value) -> Value:
    kind = common(*code.kinds)
    return code.compare(symbol, kind, *code.cast_all(values, kind))


def _one_lane(code: Code, values: Value, lane: Value) -> Value:
    return code.cast(code.builder.extract_element(values, lane), code.kinds[0].element, code.result)


_PAIRS = ((Vector, Vector), (Vector, types.Any), (types.Any, Vector))
for _function, _instructions in {
    operator.add: ("add", "fadd"),
    operator.sub: ("sub", "fsub"),
    operator.mul: ("mul", "fmul"),
    operator.and_: ("and_", ""),
    operator.or_: ("or_", ""),
    operator.rshift: ("ashr", ""),
}.items():
    rule(_function, common, partial(_arithmetic, *_instructions), *_PAIRS)
rule(operator.truediv, partial(common, types.float64), partial(_arithmetic, "", "fdiv"), *_PAIRS)
for _name, _symbol in {"lt": "<", "le": "<=", "eq": "==", "ne": "!=", "ge": ">=", "gt": ">"}.items():
    rule(getattr(operator, _name), lambda *_: Vector(types.boolean), partial(_comparison, _symbol), *_PAIRS)
rule(operator.invert, common, lambda code, value: code.builder.not_(value), (Vector,))
rule(operator.getitem, lambda kind, _: like(types.int64, kind.element), _one_lane, (Vector, types.Integer))
rule(abs, common, lambda code, value: code.of_floats("fabs", value, code.result), (Vector,))


def _where(code: Code, condition: Value, *values: Value) -> Value:
    one, other = (code.cast(*pair, code.result) for pair in zip(values, code.kinds[1:], strict=True))
    return code.builder.select(condition, one, other)


def _extreme(symbol: str, code: Code, *values: Value) -> Value:
    return code.pick(symbol, code.result, *code.cast_all(values, code.result))


def _floor(code: Code, value: Value) -> Value:
    return code.cast(code.of_floats("floor", value, code.kinds[0]), code.kinds[0], code.result)


def _octave(code: Code, value: Value) -> Value:
    builder, kind = code.builder, code.kinds[0]
    words = Vector(types.int32) if isinstance(kind, Vector) else types.int32
    bits = builder.bitcast(code.cast(value, kind, like(kind, types.float32)), in_llvm(words))
    return code.cast(builder.sub(builder.lshr(bits, bits.type(23)), bits.type(127)), words, code.result)


def _converted(code: Code, value: Value) -> Value:
    return code.cast(value, code.kinds[0], code.result)


rule(lanes.where, common, _where)
rule(lanes.minimum, common, partial(_extreme, "<"))
rule(lanes.maximum, common, partial(_extreme, ">"))
rule(lanes.sqrt, lambda kind: kind, lambda code, value: code.of_floats("sqrt", value, code.result))
rule(lanes.floor, partial(like, element=types.int32), _floor)
rule(lanes.octave, partial(like, element=types.int32), _octave)
rule(lanes.single, partial(like, element=types.float32), _converted)
rule(lanes.double, partial(like, element=types.float64), _converted)
