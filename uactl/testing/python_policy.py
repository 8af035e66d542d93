"""The rules that a Python policy can break, checked so that the message names the very mistake.

Each check plays the history on a plain `Controller`, where the policy's object is in reach. They run before
the other twins, which would see the same mistakes only as a difference between two controllers.
"""

import random
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from uactl.controller import Controller
from uactl.core.config import Config
from uactl.testing.driver import Driver, Transcript
from uactl.testing.invariant import PYTHON, Violation, expect, invariant
from uactl.testing.observer import Observer

_ADVICE = "draw only from the `random` that probe() and choose() are handed"
_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)
_DEEPEST = 20


@invariant("fresh", policies=(PYTHON,))
def policy_leaves_global_random_alone(observer: Observer, transcript: Transcript) -> None:
    """The policy draws from neither Python's global generator nor NumPy's, since no snapshot holds them."""
    before = _global_generators()
    with Driver(Controller, observer.config) as driver:
        for call, _ in transcript:
            driver.send(call)
    for name, state in _global_generators().items():
        expect(state == before[name], f"the policy uses the global {name}; {_ADVICE}")


@invariant("fresh", policies=(PYTHON,))
def policy_state_can_be_saved(observer: Observer, transcript: Transcript) -> None:
    """After each call, `state` holds only JSON data and NumPy arrays."""
    with Driver(Controller, observer.config) as driver:
        for call, _ in transcript:
            driver.send(call)
            for path, value in _walk(_policy(driver).state, "self.state"):
                if problem := _why_unsaveable(value):
                    raise Violation(f"the policy's state cannot be saved: {path} {problem}")


def why_not_restored(config: Config, transcript: Transcript) -> str:
    """What a Python policy loses in a restart, for a history in which a restart has made a difference."""
    with Driver(Controller, config) as driver:
        at_first = {name: _outline(value) for name, value in _attributes(driver)}
        for call, _ in transcript:
            driver.send(call)
        changed = {
            name: value for name, value in _attributes(driver) if _outline(value) != at_first.get(name)
        }
        for name, value in changed.items():
            if isinstance(value, _GENERATORS):
                return f"the policy draws from its own {name}, which is not saved; {_ADVICE}"
        if changed:
            return f"the policy keeps what it learns in {' and '.join(changed)}, but only self.state is saved"
        for path, value in _walk(_policy(driver).state, "self.state"):
            if isinstance(value, tuple | defaultdict | Counter):
                plain = "list" if isinstance(value, tuple) else "dict"
                return f"{path} is a {type(value).__name__}, which is saved as a plain {plain}"
    return "is there state outside self.state, such as a global, the clock or an unseeded generator?"


def _why_unsaveable(value: Any) -> str | None:
    if isinstance(value, dict):
        return next((f"has the key {key!r}, not text" for key in value if not isinstance(key, str)), None)
    if isinstance(value, np.ndarray | np.generic) and not isinstance(value, str):
        return None if value.dtype.kind in "biufc" else f"is an array of {value.dtype}, not of numbers"
    if isinstance(value, list | tuple | str | int | float | None):
        return None
    return f"is a {type(value).__name__}, not JSON data or a NumPy array"


def _policy(driver: Driver) -> Any:
    return driver.controller._engine.policy.policy


def _global_generators() -> dict[str, object]:
    return {"`random` module": random.getstate(), "`numpy.random`": _outline(np.random.get_state())}


def _attributes(driver: Driver) -> Iterator[tuple[str, Any]]:
    """What the policy and its class keep outside `state`."""
    policy = _policy(driver)
    for name, value in (vars(type(policy)) | vars(policy)).items():
        is_ours = name in ("state", "config", "parameters") or name.startswith(("__", "_abc", "_uactl"))
        if not (is_ours or callable(value)):
            yield f"self.{name}", value


def _outline(value: Any, depth: int = 0) -> object:
    """Something that compares equal for as long as `value` has not changed."""
    if isinstance(value, np.random.Generator):
        value = value.bit_generator.state
    elif isinstance(value, np.random.RandomState):
        value = value.get_state()
    elif isinstance(value, random.Random) and not isinstance(value, random.SystemRandom):
        return value.getstate()
    if isinstance(value, np.ndarray):
        return value.tobytes()
    if depth < _DEEPEST and isinstance(value, dict | list | tuple):
        return [_outline(item, depth + 1) for item in (value.items() if isinstance(value, dict) else value)]
    if depth < _DEEPEST and hasattr(value, "__dict__"):
        return _outline(vars(value), depth + _DEEPEST // 2)
    return repr(value)


def _walk(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    yield path, value
    if isinstance(value, dict | list | tuple):
        for key, item in dict.items(value) if isinstance(value, dict) else enumerate(value):
            yield from _walk(item, f"{path}[{key!r}]")


PYTHON_POLICY = (policy_leaves_global_random_alone, policy_state_can_be_saved)
