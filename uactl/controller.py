"""The controller that programs embed."""

import os
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from threading import Lock
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uactl.atomic import write_atomically
from uactl.core import batch, inspection, snapshot
from uactl.core.checks import check_context, check_report
from uactl.core.config import BUILT_IN_POLICIES, Cell, Config, check_id
from uactl.core.engine import Engine
from uactl.core.errors import InvalidInput, StateError
from uactl.core.messages import (
    Association,
    Associations,
    Belief,
    Context,
    Estimate,
    Estimates,
    Outcome,
    Samples,
    Status,
)
from uactl.core.single import Single
from uactl.python_engine import PythonEngine

# The methods that change a controller's state: what a journal has to record, and a replay may call.
CHANGES = (
    *("measure", "estimate", "update", "associate", "report", "leave"),
    *("measure_batch", "estimate_batch", "update_batch", "associate_batch", "report_batch"),
    *("add_cell", "remove_cell", "set_in_service", "set_preference", "learn", "keep_samples", "adopt_map"),
)

_REHEARSALS = 16
_rehearsed: set[str] = set()


class Controller:
    """Tells each vehicle which cell to use, and learns from the rates that come back.

    >>> from uactl import Cell, Config, Context
    >>> controller = Controller(Config([Cell("north", 120, 800), Cell("south", 150, 90)], seed=1))
    >>> estimate = controller.estimate("car-7", Context(time_s=12, x_m=310, y_m=95, speed_mps=14))
    >>> controller.update(estimate.ticket, "south", rate_bps=9e8)
    <Outcome.APPLIED: 1>
    >>> controller.associate(estimate.ticket)
    Association(ticket=1, cell='south', handover=False)

    The same calls in the same order give the same answers. A call that raises `InvalidInput` has changed
    nothing. Any thread may call at any time.
    """

    def __init__(self, config: Config) -> None:
        if not isinstance(config, Config):
            raise InvalidInput("config", f"must be a Config, not {type(config).__name__}")
        self._lock = Lock()
        self._adopt(_new_engine(config))
        _rehearse(config.policy)

    def _adopt(self, engine: Engine) -> None:
        self._engine, self._single = engine, Single(engine)
        self._issued = engine.ledger.tally["estimates"]

    # One vehicle's period.

    def measure(self, vehicle: str, context: Context, rsrp_dbm: Mapping[str, float]) -> None:
        """Check a measurement report. No policy uses one yet."""
        check_id("vehicle", vehicle)
        check_context(context)
        for cell in check_report(rsrp_dbm):
            self._engine.index_of(cell, "rsrp_dbm")

    def measure_batch(
        self, vehicles: Sequence[str], rsrp_dbm: Any, *, cells: Sequence[str] | None = None, **columns: Any
    ) -> None:
        for cell in cells or [cell for report in rsrp_dbm for cell in check_report(report)]:
            self._engine.index_of(cell, "rsrp_dbm")

    def set_preference(self, cell: str, *, bias_db: float = 0.0, max_vehicles: int | None = None) -> None:
        with self._lock:
            cells, index = self._engine.cells, self._engine.index_of(cell)
            cells[index] = replace(cells[index], bias_db=bias_db, max_vehicles=max_vehicles)  # type: ignore[type-var]

    def _prepare(self, verb: str, *arguments: Any, **keywords: Any) -> Callable[[], Any]:
        known = {
            key: value for key, value in keywords.items() if key not in ("serving", "request_id", "handover")
        }
        check = {"update": "reward", "report": "reward"}.get(verb.split("_")[0], verb.split("_")[0])
        name = verb if check == "measure" else f"_check_{check}{'_batch' * verb.endswith('_batch')}"
        getattr(self, name)(*arguments, **known)
        return partial(getattr(self, verb), *arguments, **keywords)

    def estimate(
        self,
        vehicle: str,
        context: Context,
        eligible: Iterable[str] | None = None,
        *,
        serving: str | None = None,
        request_id: int = 0,
    ) -> Estimate:
        """Open a period: say what to expect of the `eligible` cells (by default all), and which to probe.

        A retry that repeats the vehicle's last `request_id`, if that is not 0, gets the same ticket again.
        """
        with self._lock:
            return self._single.estimate(vehicle, context, eligible, request_id)

    def update(self, ticket: int, cell: str, rate_bps: float) -> Outcome:
        """Learn a pilot's rate. A period may have no pilots, or one to each of several cells."""
        with self._lock:
            return self._single.reward(ticket, cell, rate_bps, True, None)

    def associate(self, ticket: int) -> Association:
        """Choose the period's cell. Asking again gives the same cell, as long as that is in service."""
        with self._lock:
            return self._single.associate(ticket)

    def report(self, ticket: int, cell: str, rate_bps: float, *, handover: bool | None = None) -> Outcome:
        """Learn the period's average rate, as measured, on the cell that really served.

        `handover` says whether the rate includes a handover's loss. By default it does if the cell changed.
        """
        with self._lock:
            return self._single.reward(ticket, cell, rate_bps, False, handover)

    def leave(self, vehicle: str) -> None:
        """Forget a vehicle, if it is known. Its open tickets can still teach the map."""
        with self._lock:
            self._engine.leave(check_id("vehicle", vehicle).encode())

    # Many vehicles' periods. Each equals the single calls in row order, but one bad row refuses them all.

    def estimate_batch(
        self,
        vehicles: Sequence[str],
        *,
        time_s: ArrayLike,
        x_m: ArrayLike | None = None,
        y_m: ArrayLike | None = None,
        speed_mps: ArrayLike = 0.0,
        heading_deg: ArrayLike | None = None,
        lat: ArrayLike | None = None,
        lon: ArrayLike | None = None,
        eligible: Sequence[Iterable[str] | None] | None = None,
        serving: Sequence[str | None] | None = None,
        request_id: int = 0,
    ) -> Estimates:
        """Each column has a value per vehicle, or one for all. A NaN heading is no heading."""
        contexts = batch.Contexts(time_s, x_m, y_m, speed_mps, heading_deg, lat, lon)
        with self._lock:
            return batch.estimate_batch(self._engine, vehicles, contexts, eligible, request_id)

    def update_batch(self, tickets: ArrayLike, cells: Sequence[str], rate_bps: ArrayLike) -> NDArray[np.int8]:
        """Return each row's `Outcome`, as its number."""
        with self._lock:
            return batch.reward_batch(self._engine, tickets, cells, rate_bps, True, None)

    def associate_batch(self, tickets: ArrayLike) -> Associations:
        with self._lock:
            return batch.associate_batch(self._engine, tickets)

    def report_batch(
        self,
        tickets: ArrayLike,
        cells: Sequence[str],
        rate_bps: ArrayLike,
        *,
        handover: ArrayLike | None = None,
    ) -> NDArray[np.int8]:
        """Return each row's `Outcome`, as its number."""
        with self._lock:
            return batch.reward_batch(self._engine, tickets, cells, rate_bps, False, handover)

    # For a server that runs several verbs as one: each raises what its verb would, and changes nothing.

    def _check_estimate(self, vehicle: str, context: Context, eligible: Iterable[str] | None = None) -> None:
        with self._lock:
            self._single.check_estimate(vehicle, context, eligible)

    def _check_reward(self, ticket: int, cell: str, rate_bps: float) -> None:
        with self._lock:
            self._single.check_reward(ticket, cell, rate_bps)

    def _check_estimate_batch(
        self, vehicles: Sequence[str], *, eligible: batch.Eligible = None, **columns: ArrayLike | None
    ) -> None:
        with self._lock:
            batch.check_estimates(self._engine, vehicles, batch.Contexts(**columns), eligible)

    def _check_reward_batch(self, tickets: ArrayLike, cells: Sequence[str], rate_bps: ArrayLike) -> None:
        with self._lock:
            batch.check_rewards(self._engine, tickets, cells, rate_bps)

    @property
    def _last_ticket(self) -> int:
        return int(self._issued[0])

    # The network.

    @property
    def config(self) -> Config:
        """The config that it was built with."""
        return self._engine.config

    @property
    def cells(self) -> tuple[Cell, ...]:
        """The cells as of now."""
        with self._lock:
            return tuple(cell for cell in self._engine.cells if cell)

    def add_cell(self, cell: Cell) -> None:
        with self._lock:
            self._engine.add_cell(cell)

    def remove_cell(self, cell: str) -> None:
        """Forget a cell and all that was learned of it."""
        with self._lock:
            self._engine.remove_cell(cell)

    def set_in_service(self, cell: str, in_service: bool) -> None:
        """A cell that is out of service is never advised, but keeps what was learned of it."""
        with self._lock:
            self._engine.set_in_service(cell, in_service)

    # The shared map.

    def learn(self, samples: Samples) -> None:
        """Teach the map rates that were measured elsewhere: in a drive log, or at another site."""
        with self._lock:
            batch.learn(self._engine, samples)

    def samples(self, since: int, limit: int) -> tuple[int, Samples]:
        """Up to `limit` of the samples that `update` and `report` taught the map, and the first one's number.

        They are numbered from 0 and the last `max_samples` are kept, so the first may be later than `since`.
        A cell that was removed meanwhile has the id "".
        """
        with self._lock:
            return batch.samples_since(self._engine, since, limit)

    def keep_samples(self, max_samples: int) -> None:
        """Raise the config's `max_samples` from 0, so that a controller that ran alone can begin to share."""
        with self._lock:
            if self.config.max_samples:
                raise InvalidInput("max_samples", f"is {self.config.max_samples} already")
            config = replace(self.config, max_samples=max_samples)
            state = snapshot.seal(snapshot.capture(self._engine))
            self._adopt(snapshot.restore(state, lambda _: _new_engine(config)))

    def adopt_map(self, state: bytes) -> int:
        """Replace the map with that in another controller's snapshot, such as one trained in simulation.

        The two must have the same cells and map settings. Return the number that the next sample will get.
        """
        other = snapshot.restore(state, _new_engine)
        with self._lock:
            self._engine.adopt_map(other)
            return int(self._engine.ledger.tally[0].samples)

    def explain(
        self, context: Context, *, vehicle: str | None = None, serving: str | None = None
    ) -> dict[str, Belief]:
        """What the map holds on each cell at this context."""
        with self._lock:
            return inspection.explain(self._engine, context)

    def places(self) -> NDArray[np.float64]:
        """The centres of the grid squares that have samples, as rows of (x_m, y_m)."""
        with self._lock:
            return np.asarray(self._engine.model.places(self._engine.ledger), np.float64)

    def status(self) -> Status:
        with self._lock:
            return inspection.status(self._engine)

    def owns(self, vehicle: str, ticket: int) -> bool:
        """Whether the ticket was issued to this vehicle, or has expired and so can affect nobody."""
        with self._lock:
            return inspection.owns(self._engine, vehicle, ticket)

    # Stopping and continuing.

    def snapshot(self) -> bytes:
        """The whole state, versioned and checksummed."""
        with self._lock:
            captured = snapshot.capture(self._engine)
        return snapshot.seal(captured)

    @classmethod
    def restore(cls, data: bytes) -> Self:
        """A controller that continues exactly as the one that took the snapshot would."""
        controller = cls.__new__(cls)
        controller._lock = Lock()
        controller._adopt(snapshot.restore(data, _new_engine))
        _rehearse(controller.config.policy)
        return controller

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a snapshot, so that a crash leaves the old file or the new one."""
        write_atomically(path, self.snapshot())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        try:
            return cls.restore(Path(path).read_bytes())
        except StateError as error:
            raise StateError(f"{os.fspath(path)}: {error}") from error


def code_version(config: Config) -> str:
    """A checksum of the code that decides."""
    sources = sorted((Path(__file__).parent / "core").rglob("*.py"))
    return f"{zlib.crc32(b''.join(path.read_bytes() for path in sources)):08x}"


def _new_engine(config: Config) -> Engine:
    return Engine(config) if config.policy in BUILT_IN_POLICIES else PythonEngine(config)


def _rehearse(policy: str) -> None:
    """Run the verbs on a small stand-in, once in a process, so that no real call is the first to load their
    machine code, or to wait while Python specialises theirs."""
    if policy in _rehearsed or policy not in BUILT_IN_POLICIES:
        return
    _rehearsed.add(policy)
    config = Config([Cell("a", 0, 0)], policy=policy, max_contexts=64, max_bounds=64)
    stand_in = Controller(replace(config, max_vehicles=1, max_tickets=1))
    for period in range(_REHEARSALS):
        ticket = stand_in.estimate("car", Context(float(period), 900.0, 9.0 * period, 9.0, 0.0)).ticket
        stand_in.update(ticket, "a", 1e8)
        stand_in.report(ticket, stand_in.associate(ticket).cell, 1e8)
