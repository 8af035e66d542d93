"""What the experiment asks of a policy."""

from dataclasses import dataclass

from uactl_sim.arrays import Flags, Indices, Reals
from uactl_sim.world.network import Network
from uactl_sim.world.period import Period
from uactl_sim.world.radio import Radio


@dataclass(frozen=True, slots=True, eq=False)
class Turn:
    """One period as one policy meets it. `serving` is NO_CELL for a vehicle that is on no cell.

    A rule that stands for a real one looks at `network.reports()`, and not at the period's gains.
    """

    period: Period
    serving: Indices
    radio: Radio
    handover_cost: float
    network: Network

    @classmethod
    def of(cls, network: Network) -> "Turn":
        cost = network.setting.handover_cost
        return cls(network.coverage.period, network.serving, network.radio, cost, network)


class Rule:
    """A way to associate a period's vehicles. One instance serves one run."""

    def choose(self, turn: Turn) -> Indices:
        """Each vehicle's site. NO_CELL leaves a vehicle as it is."""
        raise NotImplementedError

    def hear(self, cells: Indices, rates_bps: Reals, handovers: Flags) -> None:
        """Take in how the choice went. The rates include any handover's loss.

        A failed handover has its target and a rate of zero. A vehicle with no connection has NO_CELL.
        """

    def finish(self) -> None:
        """The run is over."""
