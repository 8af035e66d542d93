"""A rule is a function that says the result's type, and one that emits the code."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin

from uactl.core.lanes import LANES
from uactl.core.vectors.kinds import BIT, BYTE, WORD, Type, Value, Vector, element_of, in_llvm, is_float


class Code:
    """Where a rule emits its code, and the types that it was chosen for."""

    def __init__(self, context: Any, builder: Any, typed: Any) -> None:
        self.context, self.builder = context, builder
        self.kinds, self.result = typed.args, typed.return_type

    def cast(self, value: Value, source: Type, target: Type) -> Value:
        builder, wanted = self.builder, in_llvm(target)
        if not isinstance(source, Vector):
            value = self.context.cast(builder, value, source, element_of(target))
            return self.spread(value) if isinstance(target, Vector) else value
        old, new = source.element, target.element
        if is_float(old) != is_float(new):
            to_float = builder.sitofp if getattr(old, "signed", False) else builder.uitofp
            return (to_float if is_float(new) else builder.fptosi)(value, wanted)
        widens = getattr(old, "bitwidth", 1) < getattr(new, "bitwidth", 1)
        if value.type == wanted:
            return value
        if is_float(new):
            return (builder.fpext if widens else builder.fptrunc)(value, wanted)
        extend = builder.sext if getattr(old, "signed", False) else builder.zext
        return (extend if widens else builder.trunc)(value, wanted)

    def cast_all(self, values: tuple[Value, ...], target: Type) -> list[Value]:
        return [self.cast(value, kind, target) for value, kind in zip(values, self.kinds, strict=True)]

    def spread(self, value: Value) -> Value:
        blank = ir.VectorType(value.type, LANES)(ir.Undefined)
        return self.shuffle(self.builder.insert_element(blank, value, WORD(0)), [0] * LANES)

    def shuffle(self, vector: Value, order: list[int]) -> Value:
        return self.builder.shuffle_vector(vector, vector, ir.VectorType(WORD, len(order))(order))

    def call(self, name: str, result: Any, *values: Value) -> Value:
        kind = ir.FunctionType(result, [value.type for value in values])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, kind, name), values)

    def of_floats(self, name: str, value: Value, kind: Type) -> Value:
        suffix = f"v{LANES}" * isinstance(kind, Vector) + f"f{element_of(kind).bitwidth}"
        return self.call(f"llvm.{name}.{suffix}", value.type, value)

    def compare(self, symbol: str, kind: Type, one: Value, other: Value) -> Value:
        if not is_float(kind):
            return self.builder.icmp_signed(symbol, one, other)
        return (self.builder.fcmp_unordered if symbol == "!=" else self.builder.fcmp_ordered)(
            symbol, one, other
        )

    def pick(self, symbol: str, kind: Type, one: Value, other: Value) -> Value:
        return self.builder.select(self.compare(symbol, kind, one, other), one, other)

    def bits(self, condition: Value) -> Value:
        return self.builder.zext(self.builder.bitcast(condition, ir.IntType(LANES)), WORD)

    def lowest_bit(self, bits: Value) -> Value:
        return self.builder.zext(self.builder.cttz(bits, BIT(0)), ir.IntType(64))

    def array(self, value: Value) -> Any:
        """The rule's first argument, with the type of its elements in memory."""
        element = self.kinds[0].dtype
        stored = Vector(types.uint8 if element == types.boolean else element)
        return self.context.make_array(self.kinds[0])(self.context, self.builder, value), stored

    def at(self, array: Any, offset: Value, kind: Any) -> Value:
        start = self.builder.bitcast(array.data, BYTE.as_pointer())
        return self.builder.bitcast(self.builder.gep(start, [offset]), kind.as_pointer())


def rule(function: Any, result: Callable[..., Type], emit: Callable[..., Value], *patterns: Any) -> None:
    class Template(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, kinds: tuple[Type, ...], _: object) -> Any:
            applies = not patterns or any(isinstance(kind, Vector) for kind in kinds)
            return signature(result(*kinds), *kinds) if applies else None

    infer_global(function)(Template)
    for pattern in patterns or [(types.VarArg(types.Any),)]:
        lower_builtin(function, *pattern)(
            lambda context, builder, typed, values: emit(Code(context, builder, typed), *values)
        )
