"""Let compiled code call a Python function by taking in its body.

Numba's `register_jitable` does the same, but also makes machine code of each function by itself, which
nothing here would call. That is a quarter of the time that compiling takes.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Flags, compile_extra
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

Function = Callable[..., Any]


def inline(function: Function, body_for: Callable[..., Function]) -> None:
    """`body_for` takes the Numba types of a call's arguments, and returns the function to take in."""

    class Template(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, kinds: tuple[Any, ...], _: object) -> Any:
            kinds = tuple(map(types.unliteral, kinds))
            return _translated(body_for(*kinds), kinds).signature

    def emit(context: Any, builder: Any, typed: Any, values: list[Any]) -> Any:
        translated = _translated(body_for(*typed.args), typed.args)
        context.add_linking_libs([translated.library])
        return context.call_internal(builder, translated.fndesc, typed, values)

    infer_global(function, types.Function(Template))
    lower_builtin(function, types.VarArg(types.Any))(emit)


@cache
def _translated(body: Function, kinds: tuple[Any, ...]) -> Any:
    flags, target = Flags(), cpu_target.target_context
    flags.nrt, flags.error_model, flags.forceinline = False, "numpy", True
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    library = _OnlyForLinking(target.codegen(), body.__name__)
    return compile_extra(cpu_target.typing_context, target, body, kinds, None, flags, {}, library)


class _OnlyForLinking(JITCodeLibrary):  # type: ignore[misc]
    def _finalize_final_module(self) -> None:
        self._finalized = True
