"""All that uactl takes from Numba's internals. If this cannot be imported, jit.py does without it.

None of it changes what a kernel may say or what it computes.

- Kernels allocate nothing, so they are compiled without reference counting.
- A kernel becomes machine code only within the steps that call it, and not by itself too.
- A step is called by its compiled entry, since Numba's type dispatch takes longer than a decision.
- A bundle of arrays is passed by one address, as a pin. Numba would take every array apart on each call and
  pass all the pieces from kernel to kernel. A controller's arrays never move, so a pin lists them once: each
  array's address, shape and strides, and for a bundle within the bundle, its pin.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Flags, compile_extra
from numba.core.cpu import CPUTargetOptions
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}
_NEEDED = (
    *(CPUTargetOptions._nrt, CPUTargetOptions.no_cfunc_wrapper, FunctionCache._load_overload),
    *(Flags.nrt, Flags.no_compile, JITCodeLibrary._finalize_final_module),
)

_WORD = ir.IntType(64)
_MAX_DIMENSIONS = 3
_WORDS_PER_PART = 1 + 2 * _MAX_DIMENSIONS


def register(function: Callable[..., Any], body_for: Callable[..., Any]) -> None:
    """Let compiled code call `function`. `body_for` picks its body from the types of the arguments."""

    class Template(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, kinds: tuple[Any, ...], keywords: object) -> Any:
            kinds = tuple(map(types.unliteral, kinds))
            return None if keywords else _translated(body_for(*kinds), kinds).signature

    def call(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
        body = _translated(body_for(*signature.args), signature.args)
        context.add_linking_libs([body.library])
        return context.call_internal(builder, body.fndesc, signature, values)

    infer_global(function, types.Function(Template))
    lower_builtin(function, types.VarArg(types.Any))(call)


@cache
def _translated(body: Callable[..., Any], kinds: tuple[Any, ...]) -> Any:
    flags, target = Flags(), cpu_target.target_context
    flags.nrt, flags.error_model, flags.forceinline = False, "numpy", True
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    library = _OnlyForLinking(target.codegen(), body.__name__)
    return compile_extra(cpu_target.typing_context, target, body, kinds, None, flags, {}, library)


class _OnlyForLinking(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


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
