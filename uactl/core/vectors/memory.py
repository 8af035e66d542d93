"""Lanes to and from arrays."""

from llvmlite import ir
from numba import types
from numba.core import cgutils

from uactl.core import lanes
from uactl.core.lanes import LANES
from uactl.core.tables import CACHE_LINE
from uactl.core.vectors.kinds import BYTE, WORD, Value, Vector, common, in_llvm, like
from uactl.core.vectors.rules import Code, rule


def _load(code: Code, value: Value) -> Value:
    array, stored = code.array(value)
    return code.cast(
        code.builder.load(code.at(array, WORD(0), in_llvm(stored)), align=1), stored, code.result
    )


def _store(code: Code, value: Value, values: Value) -> Value:
    array, stored = code.array(value)
    code.builder.store(
        code.cast(values, code.kinds[1], stored), code.at(array, WORD(0), in_llvm(stored)), align=1
    )
    return code.context.get_dummy_value()


def _gather(code: Code, value: Value, indices: Value) -> Value:
    builder, (array, stored), kind = code.builder, code.array(value), common(code.kinds[1])
    indices = code.pick(">", kind, code.cast(indices, code.kinds[1], kind), in_llvm(kind)(None))
    stride = builder.extract_value(array.strides, 0)
    if code.kinds[0].layout == "C":
        stride = stride.type(stored.element.bitwidth // 8)
    element = in_llvm(stored.element)
    if not isinstance(kind, Vector):
        return code.cast(
            builder.load(code.at(array, builder.mul(indices, stride), element)), stored.element, code.result
        )
    found = in_llvm(stored)(ir.Undefined)
    for lane in map(WORD, range(LANES)):
        offset = builder.mul(builder.zext(builder.extract_element(indices, lane), stride.type), stride)
        found = builder.insert_element(found, builder.load(code.at(array, offset, element)), lane)
    return code.cast(found, stored, code.result)


def _prefetch(code: Code, value: Value, row: Value) -> Value:
    builder, (array, _) = code.builder, code.array(value)
    stride = builder.extract_value(array.strides, 0)
    if code.kinds[0].ndim == 1:  # a constant, so that the loop unrolls
        stride = stride.type(code.context.get_abi_sizeof(code.context.get_data_type(code.kinds[0].dtype)))
    start = builder.mul(code.cast(row, code.kinds[1], types.int64), stride)
    with cgutils.for_range_slice(builder, stride.type(0), stride, stride.type(CACHE_LINE)) as (offset, _):
        line = code.at(array, builder.add(start, offset), BYTE)
        code.call("llvm.prefetch.p0", ir.VoidType(), line, WORD(0), WORD(3), WORD(1))
    return code.context.get_dummy_value()


rule(lanes.lane_numbers, lambda: Vector(types.int32), lambda code: in_llvm(code.result)([*range(LANES)]))
rule(lanes.load, lambda array: like(Vector(types.int32), array.dtype), _load)
rule(lanes.store, lambda *_: types.none, _store)
rule(lanes.gather, lambda array, indices: like(indices, array.dtype), _gather)
rule(lanes.prefetch, lambda *_: types.none, _prefetch)
