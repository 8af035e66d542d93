"""`uactl simulate`."""

from dataclasses import dataclass

from uactl_sim.commands.options import Options


@dataclass(frozen=True)
class Simulate(Options):
    """Compare association policies on a ray-traced city. All of them meet the same traffic and fading."""

    def __post_init__(self) -> None:
        from uactl_sim.commands.simulation import run_simulation

        run_simulation(self)
