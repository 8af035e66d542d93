"""What an invariant is.

A step invariant is a generator around one call: it looks at the controller, yields, is sent the call's
answer, and looks again. One that returns before its `yield` has no interest in that call. A twin invariant
is a function of a finished history, which it plays on a second controller in a way that must not matter.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any

Watch = Generator[None, Any, None]

PYTHON = "module:Class"
ROUNDING = 1e-5  # of the maximum rate: the core keeps some rates in single precision


class Violation(AssertionError):
    """An invariant does not hold. `invariant` is its name."""

    def __init__(self, problem: str, invariant: str = "") -> None:
        super().__init__(f"{invariant}: {problem}" if invariant else problem)
        self.invariant = invariant


@dataclass(frozen=True, slots=True)
class Invariant:
    """A named check, the `policies` that it holds for, and what it `needs` of a controller.

    `policies` is None for all of them, and `PYTHON` in it stands for any "module:Class".
    """

    check: Callable[..., Any]
    needs: tuple[str, ...]
    policies: tuple[str, ...] | None

    @property
    def name(self) -> str:
        return self.check.__name__

    def holds_for(self, policy: str) -> bool:
        return self.policies is None or (PYTHON if ":" in policy else policy) in self.policies


def invariant(
    *needs: str, policies: tuple[str, ...] | None = None
) -> Callable[[Callable[..., Any]], Invariant]:
    return lambda check: Invariant(check, needs, policies)


def expect(condition: object, problem: str) -> None:
    """`assert`, which `python -O` would remove."""
    if not condition:
        raise Violation(problem)
