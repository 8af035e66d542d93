"""The steps that take no requests."""

from uactl.core.policies.interface import Policy, describe, refresh
from uactl.core.state.records import State
from uactl.core.state.streams import fingerprint
from uactl.core.state.tables import Array


def explain(state: State, policy: Policy, tickets: Array, offers: Array, beliefs: Array) -> None:
    describe(policy, state, tickets[0], offers, beliefs)


def catch_up(state: State, policy: Policy) -> None:
    refresh(policy, state)


def key_of(text: bytes) -> int:
    return fingerprint(text, 0)[0]
