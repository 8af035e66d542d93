"""The class that a Python policy derives from. Users import it from `uactl.policy`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from random import Random
from typing import Any, ClassVar

from uactl.core.config import Config
from uactl.core.messages import Context


class _OfTheCall:
    """An attribute that the controller sets for each call, unless the policy has one of that name itself."""

    def __set_name__(self, _: type, name: str) -> None:
        self._name = name

    def __get__(self, policy: object, _: object) -> Any:
        return getattr(policy, "_uactl_call", {}).get(self._name)


class Policy(ABC):
    """A map of rates, and optionally your own rules for probing and choosing.

    The controller keeps the tickets, checks the input, drops repeats and divides out handover loss.
    Contexts arrive in metres. Keep what you learn in `state`, as NumPy arrays and data that JSON gives back
    unchanged, and draw only from the `random` that you are handed: then saving, restoring and replaying are
    exact. If a method raises, the call is undone, `state` included.

    During a call, `vehicle` is the id of the vehicle that it concerns and `serving` its serving cell, or None
    where there is none, as for a sample from another site. In `learn`, `pilot` says if the rate is a pilot's.
    """

    defaults: ClassVar[Mapping[str, Any]] = {}  # the policy's parameters, which a config's `tuning` overrides

    vehicle = _OfTheCall()
    serving = _OfTheCall()
    pilot = _OfTheCall()

    def __init__(self, config: Config) -> None:
        self.config = config
        self.state: dict[str, Any] = {}

    @cached_property
    def parameters(self) -> Mapping[str, Any]:
        return {**self.defaults, **self.config.tuning}

    @abstractmethod
    def expect(self, context: Context, cells: Sequence[str]) -> Mapping[str, float]:
        """Return the bit/s to expect from each of `cells`. Below zero counts as zero. Change nothing."""

    @abstractmethod
    def learn(self, context: Context, cell: str, rate_bps: float) -> None:
        """Take in a pilot's rate or a data rate."""

    def probe(self, context: Context, expected_bps: Mapping[str, float], random: Random) -> str:
        """Return the cell to send a pilot to. By default, any."""
        return random.choice(list(expected_bps))

    def choose(
        self, context: Context, expected_bps: Mapping[str, float], serving: str | None, random: Random
    ) -> str:
        """Return the cell to use. By default, the best after the cost of a handover from `serving`."""

        def worth(cell: str) -> float:
            return expected_bps[cell] * (1 if serving in (None, cell) else 1 - self.config.handover_cost)

        return max(expected_bps, key=worth)

    def on_measure(self, context: Context, rsrp_dbm: Mapping[str, float]) -> None:  # noqa: B027 (optional)
        """Take in a measurement report, strongest cell first. Reports may come out of order.

        A policy that overrides this also gets contexts whose `x_m` and `y_m` are None. Any other is asked
        about the vehicle's last position instead, and is not taught rates that have none.
        """

    def on_leave(self, vehicle: str) -> None:  # noqa: B027 (optional)
        """Drop what you know of a vehicle that has left, fallen silent or been evicted."""

    def forget(self, cell: str) -> None:  # noqa: B027 (optional)
        """Drop what you know of a cell that was removed."""
