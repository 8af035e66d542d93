"""The functions that look at all the lanes together."""

from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import lower_builtin, models, register_model

from uactl.core import lanes
from uactl.core.lanes import LANES
from uactl.core.vectors.kinds import WORD, Value, common, is_float
from uactl.core.vectors.rules import Code, rule


class Walk(types.SimpleIteratorType):  # type: ignore[misc]
    """What `each` returns: a pointer to the bits of the lanes that are still to come."""

    def __init__(self) -> None:
        super().__init__("walk over lanes", types.int64)


register_model(Walk)(lambda manager, kind: models.PrimitiveModel(manager, kind, WORD.as_pointer()))


def _reduced(symbol: str, code: Code, value: Value) -> Value:
    """Fold the upper half onto the lower, until one number is left."""
    builder, kind, count = code.builder, code.kinds[0], LANES
    while count := count // 2:
        halves = [code.shuffle(value, list(range(start, start + count))) for start in (0, count)]
        add = builder.fadd if is_float(kind) else builder.add
        value = add(*halves) if symbol == "+" else code.pick(symbol, kind, *halves)
    return code.cast(builder.extract_element(value, WORD(0)), kind.element, code.result)


def _count(code: Code, condition: Value) -> Value:
    return code.builder.zext(code.builder.ctpop(code.bits(condition)), ir.IntType(64))


def _first(code: Code, condition: Value) -> Value:
    bits = code.bits(condition)
    lane = code.lowest_bit(bits)
    return code.builder.select(cgutils.is_null(code.builder, bits), lane.type(-1), lane)


def _each(code: Code, condition: Value) -> Value:
    return cgutils.alloca_once_value(code.builder, code.bits(condition))


@lower_builtin("iternext", Walk)  # type: ignore[untyped-decorator]
@iternext_impl(RefType.UNTRACKED)  # type: ignore[untyped-decorator]
def _next_lane(context: Any, builder: Any, typed: Any, values: list[Value], result: Any) -> None:
    bits = builder.load(values[0])
    result.set_valid(cgutils.is_not_null(builder, bits))
    result.yield_(Code(context, builder, typed).lowest_bit(bits))
    builder.store(builder.and_(bits, builder.sub(bits, WORD(1))), values[0])


for _across, _symbol in ((lanes.highest, ">"), (lanes.lowest, "<"), (lanes.total, "+")):
    rule(_across, lambda kind: common(kind.element, types.int64), partial(_reduced, _symbol))
rule(lanes.count, lambda _: types.int64, _count)
rule(lanes.first, lambda _: types.int64, _first)
rule(lanes.each, lambda _: Walk(), _each)
