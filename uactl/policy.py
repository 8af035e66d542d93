"""Write a policy of your own in plain Python, and name it in a config as "module:Class"."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from random import Random
from typing import Any

from uactl.core.config import Config
from uactl.core.messages import Context

__all__ = ["Policy"]


class Policy(ABC):
    """A map of rates, and optionally your own rules for probing and choosing.

    The controller keeps the tickets, checks the input, drops repeats and divides out handover loss.
    Contexts arrive in metres. Keep what you learn in `state`, as data that JSON gives back unchanged, and
    draw only from the `random` that you are handed: then saving, restoring and replaying are exact.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        self.state: dict[str, Any] = {}

    @abstractmethod
    def expect(self, context: Context, cells: Sequence[str]) -> Mapping[str, float]:
        """Return the rate in bit/s to expect from each of `cells`. Change nothing."""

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

    def forget(self, cell: str) -> None:  # noqa: B027 (optional)
        """Drop what you know of a cell that was removed."""
