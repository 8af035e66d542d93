"""What a policy must do.

A compiled policy is a NamedTuple of its arrays. It has the methods of `Tables`, which Python calls, and it
registers its own body for each hook below, which the steps call. Hooks are kernels: they allocate nothing.
Where a hook takes a ticket or a sample, `placed` says whether its position may be used, and `fleet_s` is its
time for anything that vehicles share.
"""

from typing import Any, Protocol

from uactl.core.config import Config
from uactl.core.state.jit import per_policy
from uactl.core.state.parts import Transfer
from uactl.core.state.records import State
from uactl.core.state.tables import Array, Record, layout

Policy = Any

# What `describe` leaves at NaN is filled in from the shared state.
BELIEF = layout(
    **dict.fromkeys(("samples", "average", "rate", "spread", "ceiling"), "f8"),
    competitive="?",
    **dict.fromkeys(("rsrp_dbm", "load", "risk", "move_cost", "worth"), "f8"),
    known="?",
)


class Tables(Protocol):
    def offers_per_ticket(self) -> int: ...

    def rows_in_use(self) -> dict[str, int]:
        """For each kind of row that its own parts are numbered by."""

    def usage(self) -> dict[str, tuple[int, int]]:
        """The used and total room for "contexts" and "bounds"."""

    def places(self, config: Config) -> Array:
        """The centres of the squares that have samples."""

    def forget_cell(self, cell: int) -> None:
        """Forget what its `Part`s do not show to be this cell's. Those parts are cleared next."""

    def saved(self) -> Any:
        """What a snapshot holds beside the parts, as JSON."""

    def load(self, saved: Any) -> None: ...

    def take_map(self, old: Any, transfer: Transfer, was: Config, config: Config) -> None:
        """Fill its empty map from another of its class, and add what does not carry over to the losses."""


# The controller's side.


@per_policy
def offer(policy: Policy, state: State, ticket: Record, offers: Array, eligible: Array) -> None:
    """Begin a period: fill in the first of `offers`, their number in the ticket, and the cell to probe."""
    raise NotImplementedError


@per_policy
def teach(policy: Policy, state: State, sample: Record) -> bool:
    """Let the map learn from a credible rate. Return whether another controller's map should too."""
    raise NotImplementedError


@per_policy
def hear(policy: Policy, state: State, report: Record, is_newest: bool) -> bool:
    """The same for a measurement report, which most policies ignore. If it is its vehicle's newest, it
    replaces the one in `state.reports` next."""
    return False


@per_policy
def describe(policy: Policy, state: State, ticket: Record, offers: Array, beliefs: Array) -> None:
    """Fill in each cell's belief for a stand-in ticket, whose vehicle may be NONE. Change nothing stored."""
    raise NotImplementedError


@per_policy
def refresh(policy: Policy, state: State) -> None:
    """Work out again what follows from the cells and from the stored parts, after either has changed."""


# The vehicle's side, which reads the offers and the vehicle's own state, never the map.


@per_policy
def start_trip(policy: Policy, state: State, vehicle: int) -> None:
    """Clear this row's state."""


@per_policy
def end_trip(policy: Policy, state: State, vehicle: int) -> None:
    """The vehicle has left, expired or been evicted, or is about to start another trip."""


@per_policy
def accept(policy: Policy, state: State, ticket: Record, offers: Array) -> None:
    """On board, begin a period with the offers that a controller made. This takes the place of `offer`."""


@per_policy
def choose(policy: Policy, state: State, ticket: Record, offers: Array) -> int:
    """The cell for the period, among the offers that are still usable. There is at least one."""
    raise NotImplementedError


@per_policy
def observe(policy: Policy, state: State, ticket: Record, sample: Record) -> None:
    """Take in one of the vehicle's own rates, credible or not, unless it has reported a later period."""
