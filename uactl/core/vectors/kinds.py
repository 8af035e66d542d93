"""The Numba type of lanes, and which type an operation on several is done in."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import models, register_model

from uactl.core.lanes import LANES

Type = Any  # Numba's
Value = Any  # LLVM's

BIT, BYTE, WORD = ir.IntType(1), ir.IntType(8), ir.IntType(32)
_ELEMENTS = {  # from the narrowest to the widest
    types.boolean: BIT,
    types.int32: WORD,
    types.int64: ir.IntType(64),
    types.float32: ir.FloatType(),
    types.float64: ir.DoubleType(),
}


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, element: Type) -> None:
        self.element = element
        super().__init__(f"lanes of {element}")


register_model(Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, in_llvm(kind)))


def element_of(kind: Type) -> Type:
    return kind.element if isinstance(kind, Vector) else types.unliteral(kind)


def in_llvm(kind: Type) -> Any:
    element = _ELEMENTS.get(element_of(kind)) or ir.IntType(element_of(kind).bitwidth)
    return ir.VectorType(element, LANES) if isinstance(kind, Vector) else element


def is_float(kind: Type) -> bool:
    return isinstance(element_of(kind), types.Float)


def like(kind: Type, element: Type) -> Type:
    """As many of `element` as `kind` has numbers."""
    if isinstance(element, types.Integer):
        element = types.int32 if isinstance(kind, Vector) else types.int64
    return Vector(element) if isinstance(kind, Vector) else element


def common(*kinds: Type) -> Type:
    """The type in which an operation on these is done. A plain number never widens lanes of its own sort."""
    vectors = [kind for kind in kinds if isinstance(kind, Vector)]
    plain_float = types.float32 if vectors else types.float64
    elements = [
        plain_float if isinstance(kind, types.Float) else element_of(like(kind, element_of(kind)))
        for kind in kinds
    ]
    return like((vectors or kinds)[0], max(elements, key=list(_ELEMENTS).index))
