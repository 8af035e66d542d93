"""All that uactl takes from Numba's internals. If this cannot be imported, jit.py does without it.

Kernels allocate nothing, so they are compiled without reference counting. A step is called by its compiled
entry, since Numba's type dispatch takes longer than a decision. And a bundle of arrays is passed by one
address, as a pin: Numba would take every array apart on each call and pass all the pieces from kernel to
kernel, which more than doubles the time to compile. A controller's arrays never move, so a pin lists them
once: each array's address, shape and strides, and for a bundle within the bundle, its pin.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.caching import FunctionCache
from numba.core.cpu import CPUTargetOptions
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}
_NEEDED = (CPUTargetOptions._nrt, CPUTargetOptions.no_cfunc_wrapper, FunctionCache._load_overload)

_WORD = ir.IntType(64)
_MAX_DIMENSIONS = 3
_WORDS_PER_PART = 1 + 2 * _MAX_DIMENSIONS


def entry_of(dispatcher: Any, kinds: tuple[Any, ...]) -> Any:
    """Compile or load the function. What comes back trusts its caller to pass these very types."""
    cache = getattr(dispatcher, "_cache", None)
    if isinstance(cache, FunctionCache):  # it would first load every lowering rule, which takes a second
        cache.load_overload = cache._load_overload
    entry = dispatcher.compile(kinds)
    return entry if callable(entry) else dispatcher


def pinned(bundle: tuple[Any, ...]) -> Any:
    parts: list[Any] = [pinned(part) if isinstance(part, tuple) else part for part in bundle]
    listing = np.zeros((len(parts), _WORDS_PER_PART), np.int64)
    for words, part in zip(listing, parts, strict=True):
        entry = [part] if isinstance(part, _Pin) else [part.ctypes.data, *part.shape, *part.strides]
        words[: len(entry)] = entry
    pin = _Pin(listing.ctypes.data)
    pin.bundle, pin.parts, pin.listing = bundle, parts, listing
    return pin


class _Pin(int):
    """The listing's address. It keeps alive all that is listed."""

    bundle: Any
    parts: list[Any]
    listing: Any


class _Pinned(types.Type):  # type: ignore[misc]
    def __init__(self, instance_class: Any, parts: tuple[Any, ...]) -> None:
        self.instance_class, self.parts = instance_class, parts
        super().__init__(instance_class.__name__)

    @property
    def key(self) -> object:
        return self.instance_class, self.parts


register_model(_Pinned)(lambda manager, kind: models.PrimitiveModel(manager, kind, _WORD.as_pointer()))


@typeof_impl.register(_Pin)  # type: ignore[untyped-decorator]
def _type_of(pin: _Pin, _: object) -> _Pinned:
    return _Pinned(type(pin.bundle), tuple(map(numba.typeof, pin.parts)))


@unbox(_Pinned)  # type: ignore[untyped-decorator]
def _address_of(_: _Pinned, pin: Any, code: Any) -> Any:
    return NativeValue(code.builder.bitcast(code.pyapi.long_as_voidptr(pin), _WORD.as_pointer()))


@infer_getattr
class _TypeOfPart(AttributeTemplate):  # type: ignore[misc]
    key = _Pinned

    def generic_resolve(self, kind: _Pinned, name: str) -> Any:
        return dict(zip(kind.instance_class._fields, kind.parts, strict=True)).get(name)


@lower_getattr_generic(_Pinned)  # type: ignore[untyped-decorator]
def _part(context: Any, builder: Any, kind: _Pinned, listing: Any, name: str) -> Any:
    place = kind.instance_class._fields.index(name)
    part = kind.parts[place]

    def word(number: int) -> Any:
        value = builder.load(builder.gep(listing, [_WORD(place * _WORDS_PER_PART + number)]))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))  # so it is read only once
        return value

    if isinstance(part, _Pinned):
        return builder.inttoptr(word(0), _WORD.as_pointer())
    array = context.make_array(part)(context, builder)
    words = [word(number) for number in range(1 + 2 * part.ndim)]
    context.populate_array(
        array,
        data=builder.inttoptr(words[0], array.data.type),
        shape=words[1 : 1 + part.ndim],
        strides=words[1 + part.ndim :],
        itemsize=context.get_abi_sizeof(context.get_data_type(part.dtype)),
        meminfo=None,
    )
    return array._getvalue()
