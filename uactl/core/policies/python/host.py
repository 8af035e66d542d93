"""A user's `Policy` behind the hooks that the steps call."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from importlib import import_module
from inspect import isabstract
from random import Random
from typing import Any

import numpy as np

from uactl.core.checks import context_of
from uactl.core.config import Config, check_number, unknown_key
from uactl.core.errors import InvalidInput
from uactl.core.messages import Context
from uactl.core.policies.choosing import offer_all
from uactl.core.policies.interface import choose, describe, end_trip, hear, offer, teach
from uactl.core.policies.python.base import Policy
from uactl.core.policies.python.saving import from_json, to_json
from uactl.core.policies.python.undoing import Changes, Watched, restoring
from uactl.core.state.parts import Transfer
from uactl.core.state.records import State, is_usable
from uactl.core.state.tables import NONE, Array, Record
from uactl.core.state.tickets import is_on_trip
from uactl.core.state.vehicles import name_of


class Host:
    """`names` is the engine's own list of the cells' ids, by index."""

    def __init__(self, config: Config, names: list[str]) -> None:
        kind = policy_class(config.policy)
        for name in config.tuning:
            if name not in kind.defaults:
                raise unknown_key("tuning.", name, kind.defaults)
        self.policy, self.config, self.names = kind(config), config, names
        self.takes_reports = kind.on_measure is not Policy.on_measure
        self._changes = Changes()

    def guarded(self, step: Callable[..., Any], state: State) -> Callable[..., Any]:
        """`step`, undone if the policy raises."""

        def run(requests: Any, *arguments: Any) -> Any:
            with restoring(state, requests), self._undoing():
                return step(requests, *arguments)

        return run

    def offers_per_ticket(self) -> int:
        return self.config.cell_capacity

    def rows_in_use(self) -> dict[str, int]:
        return {}

    def usage(self) -> dict[str, tuple[int, int]]:
        return {"contexts": (0, 0), "bounds": (0, 0)}

    def places(self, config: Config) -> Array:
        return np.empty((0, 2))

    def forget_cell(self, cell: int) -> None:
        with self._undoing():
            self.address(None, NONE)
            self.policy.forget(self.names[cell])

    def saved(self) -> Any:
        return to_json(self.policy.state)

    def load(self, saved: Any) -> None:
        self.policy.state = from_json(saved)

    def take_map(self, old: "Host", transfer: Transfer, was: Config, config: Config) -> None:
        self.policy.state = deepcopy(old.policy.state)

    def address(self, vehicle: Record | None, serving: int, pilot: bool | None = None) -> None:
        """Tell the policy whom its next call concerns."""
        name = None if vehicle is None else name_of(vehicle) or None
        call = {"vehicle": name, "serving": self.name(serving), "pilot": pilot}
        self.policy.__dict__["_uactl_call"] = call

    def name(self, cell: int) -> str | None:
        return self.names[cell] if cell >= 0 else None

    def expect(self, context: Context, cells: list[int]) -> list[float]:
        """Each cell's rate, as a share."""
        names, highest = [self.names[cell] for cell in cells], self.config.max_rate_bps
        before, self._changes.before = self._changes.before, None  # it changes nothing, so nothing is copied
        try:
            expected = self.policy.expect(context, names)
        finally:
            self._changes.before = before
        if not isinstance(expected, Mapping):
            raise InvalidInput(
                "policy", f"expect() must map each cell to a rate, not return {expected!r:.60}"
            )
        rates = (check_number(f"expect()[{name!r}]", expected.get(name)) for name in names)
        return [min(max(rate_bps, 0.0), highest) / highest for rate_bps in rates]

    def among(self, cells: list[int], method: str, answer: object) -> int:
        for cell in cells:
            if isinstance(answer, str) and self.names[cell] == answer:
                return cell
        raise InvalidInput("policy", f"{method}() returned {answer!r:.60}, which it was not offered")

    def in_bps(self, cells: list[int], rates: list[float]) -> dict[str, float]:
        return {self.names[c]: rate * self.config.max_rate_bps for c, rate in zip(cells, rates, strict=True)}

    @contextmanager
    def _undoing(self) -> Iterator[None]:
        if type(self.policy.state) is dict:
            self.policy.state = Watched(self.policy.state, self._changes)
        state = self.policy.state
        before, self._changes.before = state if isinstance(state, Watched) else deepcopy(state), {}
        try:
            yield
        except BaseException:
            self._changes.undo()
            self.policy.state = before
            raise
        finally:
            self._changes.before = None


def policy_class(name: str) -> type[Policy]:
    module, _, attribute = name.partition(":")
    try:
        found = getattr(import_module(module), attribute)
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        raise InvalidInput(
            "policy", f"cannot load {name!r}: {error}; is its folder on PYTHONPATH?"
        ) from error
    if not (isinstance(found, type) and issubclass(found, Policy)):
        raise InvalidInput("policy", f"{name!r} is not a subclass of uactl.policy.Policy")
    if isabstract(found):
        raise InvalidInput("policy", f"{name!r} lacks {' and '.join(sorted(found.__abstractmethods__))}")
    return found


@offer.register(Host)
def _offer(host: Host, state: State, ticket: Record, offers: Array, eligible: Array) -> None:
    offer_all(state, ticket, offers, eligible)
    offers, context = offers[: ticket.offers], _asked(host, state, ticket)
    cells = offers["cell"].tolist()
    offers["rate"] = rates = host.expect(context, cells)
    random = Random(host.config.seed << 64 | ticket.number - 1)
    ticket.probe = host.among(cells, "probe", host.policy.probe(context, host.in_bps(cells, rates), random))


@choose.register(Host)
def _choose(host: Host, state: State, ticket: Record, offers: Array) -> int:
    usable = offers[[is_usable(state, cell) for cell in offers["cell"].tolist()]]
    cells, context = usable["cell"].tolist(), _asked(host, state, ticket)
    expected = host.in_bps(cells, usable["rate"].tolist())
    choice = host.policy.choose(context, expected, host.name(ticket.previous), Random(ticket.stream))
    return host.among(cells, "choose", choice)


@teach.register(Host)
def _teach(host: Host, state: State, sample: Record) -> bool:
    if sample.placed or host.takes_reports:
        host.policy.learn(_told(host, state, sample), host.names[sample.cell], sample.rate_bps)
    return True


@hear.register(Host)
def _hear(host: Host, state: State, report: Record, is_newest: bool) -> bool:
    if host.takes_reports:
        signals = zip(report.cells[: report.heard].tolist(), report.rsrp_dbm.tolist(), strict=False)
        host.policy.on_measure(_told(host, state, report), {host.names[cell]: dbm for cell, dbm in signals})
    return host.takes_reports


@end_trip.register(Host)
def _end_trip(host: Host, state: State, vehicle: int) -> None:
    record = state.vehicles.rows[vehicle]
    host.address(record, record.serving)
    if name := name_of(record):
        host.policy.on_leave(name)


@describe.register(Host)
def _describe(host: Host, state: State, ticket: Record, offers: Array, beliefs: Array) -> None:
    cells = np.flatnonzero(state.cells["exists"]).tolist()
    beliefs["rate"][cells] = host.expect(_asked(host, state, ticket), cells)
    beliefs["competitive"], beliefs["known"] = state.cells["in_service"], True


def _asked(host: Host, state: State, ticket: Record) -> Context:
    """Address the policy for a ticket, and return its context."""
    is_known = ticket.vehicle != NONE and is_on_trip(state, ticket)
    vehicle = state.vehicles.rows[ticket.vehicle] if is_known else None
    host.address(vehicle, ticket.previous)
    if host.takes_reports or not math.isnan(ticket.x_m):
        return _context(host, ticket)
    x_m, y_m = (0.0, 0.0) if vehicle is None or math.isnan(vehicle.x_m) else (vehicle.x_m, vehicle.y_m)
    return replace(_context(host, ticket), x_m=x_m, y_m=y_m)


def _told(host: Host, state: State, sample: Record) -> Context:
    """The same for a sample."""
    vehicle = None if sample.vehicle == NONE else state.vehicles.rows[sample.vehicle]
    host.address(vehicle, NONE if vehicle is None else vehicle.serving, sample.pilot)
    return _context(host, sample)


def _context(host: Host, record: Record) -> Context:
    """By the fleet's clock, so that a policy that forgets need not guard against a wrong one."""
    context = replace(context_of(record), time_s=record.fleet_s)
    return replace(context, x_m=None, y_m=None) if host.takes_reports and not record.placed else context
