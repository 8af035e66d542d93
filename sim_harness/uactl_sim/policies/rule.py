"""What the experiment asks of a policy."""

from dataclasses import dataclass

from uactl_sim.arrays import Flags, Indices, Reals
from uactl_sim.world.period import Period
from uactl_sim.world.radio import Radio


@dataclass(frozen=True, slots=True, eq=False)
class Turn:
    """One period as one policy meets it. `serving` is its last association, NO_CELL for newcomers."""

    period: Period
    serving: Indices
    radio: Radio
    handover_cost: float


class Rule:
    """A way to associate a period's vehicles. One instance serves one run."""

    def choose(self, turn: Turn) -> Indices:
        """Each vehicle's site."""
        raise NotImplementedError

    def hear(self, cells: Indices, rates_bps: Reals, handovers: Flags) -> None:
        """Take in how the choice went. The rates include any handover's loss."""

    def finish(self) -> None:
        """The run is over."""
