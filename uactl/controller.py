"""The controller that programs embed."""

import inspect
import os
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from threading import Lock
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uactl.atomic import write_atomically
from uactl.core.config import BUILT_IN_POLICIES, Cell, Config, check_id
from uactl.core.engine import batch, carrying, inspection, snapshot
from uactl.core.engine.engine import Engine
from uactl.core.engine.single import Single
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
from uactl.core.policies.python.host import policy_class
from uactl.core.state.jit import source_checksum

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
        self._adopt(Engine(config))

    @classmethod
    def _around(cls, engine: Engine) -> Self:
        controller = cls.__new__(cls)
        controller._lock = Lock()
        controller._adopt(engine)
        return controller

    def _adopt(self, engine: Engine) -> None:
        self._engine, self._single = engine, Single(engine)
        self._issued = engine.state.tally["estimates"]
        _rehearse(engine)

    # One vehicle's period.

    def measure(self, vehicle: str, context: Context, rsrp_dbm: Mapping[str, float]) -> None:
        """Take in a measurement report, with the time and place at which it was taken.

        It needs no ticket, and bears on the vehicle's next `estimate`. A cell that it omits was not among the
        strongest. A report that comes again changes nothing.
        """
        with self._lock:
            self._single.measure(vehicle, context, rsrp_dbm)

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

        `serving` is the cell that the vehicle is really on, and overrides what the controller believed.
        A retry that repeats the vehicle's last `request_id`, if that is not 0, gets the same ticket again.
        """
        with self._lock:
            return self._single.estimate(vehicle, context, eligible, serving, request_id)

    def update(self, ticket: int, cell: str, rate_bps: float) -> Outcome:
        """Learn a pilot's rate. A period may have no pilots, or one to each of several cells."""
        with self._lock:
            return self._single.reward(True, ticket, cell, rate_bps)

    def associate(self, ticket: int) -> Association:
        """Choose the period's cell. Asking again gives the same cell, as long as that is in service."""
        with self._lock:
            return self._single.associate(ticket)

    def report(self, ticket: int, cell: str, rate_bps: float, *, handover: bool | None = None) -> Outcome:
        """Learn the period's average rate, as measured, on the cell that really served.

        `handover` says whether the rate includes a handover's loss. By default it does if the cell changed.
        """
        with self._lock:
            return self._single.reward(False, ticket, cell, rate_bps, handover)

    def leave(self, vehicle: str) -> None:
        """Forget a vehicle, if it is known. Its open tickets can still teach the map."""
        with self._lock:
            self._engine.leave(check_id("vehicle", vehicle).encode())

    # Many vehicles' periods. Each equals the single calls in row order, but one bad row refuses them all.

    def measure_batch(
        self,
        vehicles: Sequence[str],
        rsrp_dbm: Sequence[Mapping[str, float]] | ArrayLike,
        *,
        cells: Sequence[str] | None = None,
        time_s: ArrayLike,
        x_m: ArrayLike | None = None,
        y_m: ArrayLike | None = None,
        speed_mps: ArrayLike = 0.0,
        heading_deg: ArrayLike | None = None,
        lat: ArrayLike | None = None,
        lon: ArrayLike | None = None,
    ) -> None:
        """`rsrp_dbm` has each row's report: a mapping, or with `cells` naming its columns, a row of a table
        that is NaN where a cell was not reported."""
        place = {"x_m": x_m, "y_m": y_m, "lat": lat, "lon": lon}
        motion = {"time_s": time_s, "speed_mps": speed_mps, "heading_deg": heading_deg}
        with self._lock:
            batch.measure_batch(self._engine, vehicles, rsrp_dbm, cells=cells, **place, **motion)(True)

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
        serving: Sequence[str | None] | str | None = None,
        request_id: int = 0,
    ) -> Estimates:
        """Each column has a value per vehicle, or one for all. A NaN heading or position is none."""
        place = {"x_m": x_m, "y_m": y_m, "lat": lat, "lon": lon}
        motion = {"time_s": time_s, "speed_mps": speed_mps, "heading_deg": heading_deg}
        options = {"eligible": eligible, "serving": serving, "request_id": request_id}
        with self._lock:
            return batch.estimate_batch(self._engine, vehicles, **place, **motion, **options)(True)  # type: ignore[arg-type,return-value]

    def update_batch(self, tickets: ArrayLike, cells: Sequence[str], rate_bps: ArrayLike) -> NDArray[np.int8]:
        """Return each row's `Outcome`, as its number."""
        with self._lock:
            return batch.update_batch(self._engine, tickets, cells, rate_bps)(True)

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
            return batch.report_batch(self._engine, tickets, cells, rate_bps, handover=handover)(True)

    # For a server that runs several verbs as one.

    def _prepare(self, verb: str, *arguments: Any, **keywords: Any) -> Callable[[], Any]:
        """Raise what `measure`, `estimate`, `update`, `report` or a batch of them would, and change nothing.
        Return the call, to be made before the cells change. A batch's columns are read only once."""
        with self._lock:
            if verb.endswith("_batch"):
                call = getattr(batch, verb)(self._engine, *arguments, **keywords)
                call(False)
                return partial(self._locked, call)
            if verb in ("update", "report"):
                self._single.reward(verb == "update", *arguments, **keywords, act=False)  # type: ignore[misc]
            else:
                getattr(self._single, verb)(*arguments, **keywords, act=False)
        return partial(getattr(self, verb), *arguments, **keywords)

    def _locked(self, call: Callable[[bool], Any]) -> Any:
        with self._lock:
            return call(True)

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

    def set_preference(self, cell: str, *, bias_db: float = 0.0, max_vehicles: int | None = None) -> None:
        """Replace a cell's bias and its limit on vehicles. `Cell` explains both."""
        with self._lock:
            self._engine.set_preference(cell, bias_db, max_vehicles)

    # The shared map.

    def learn(self, samples: Samples) -> None:
        """Teach the map rates and reports from elsewhere: a drive log, or another site."""
        with self._lock:
            batch.learn(self._engine, samples)

    def samples(self, since: int, limit: int) -> tuple[int, Samples]:
        """Up to `limit` of the samples that its own vehicles taught the map, and the first one's number.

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
            self._engine.keep_samples(max_samples)

    def adopt_map(self, state: bytes) -> int:
        """Replace the map with that in another controller's snapshot, such as one trained in simulation.

        The two must have the same cells and map settings. Return the number that the next sample will get.
        """
        other = snapshot.restore(state)
        with self._lock:
            carrying.adopt_map(self._engine, other)
            return int(self._engine.state.tally[0].samples)

    def explain(
        self, context: Context, *, vehicle: str | None = None, serving: str | None = None
    ) -> dict[str, Belief]:
        """What the map holds on each cell at this context, and the parts of a choice there.

        With a `vehicle`, its last report and its serving cell count too.
        """
        with self._lock:
            return inspection.explain(self._engine, context, vehicle, serving)

    def places(self) -> NDArray[np.float64]:
        """The centres of the grid squares that have samples, as rows of (x_m, y_m)."""
        with self._lock:
            return np.asarray(self._engine.policy.places(self.config), np.float64)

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
        return cls._around(snapshot.restore(data))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a snapshot, so that a crash leaves the old file or the new one."""
        write_atomically(path, self.snapshot())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        try:
            return cls.restore(Path(path).read_bytes())
        except StateError as error:
            raise StateError(f"{os.fspath(path)}: {error}") from error


def reconfigured(controller: Controller, config: Config) -> tuple[Controller, list[str]]:
    """A new controller under `config`, with all that can carry over, and in words what cannot."""
    engine, losses = carrying.reconfigure(snapshot.restore(controller.snapshot()), config)
    return Controller._around(engine), losses


def code_version(config: Config) -> str:
    """A checksum of the code that decides: the core, and the modules that define a Python policy."""
    checksum = source_checksum()
    for kind in () if config.policy in BUILT_IN_POLICIES else policy_class(config.policy).__mro__:
        with suppress(OSError, TypeError):  # it was not read from a file
            if kind.__module__ != "abc":
                checksum = zlib.crc32(Path(inspect.getfile(kind)).read_bytes(), checksum)
    return f"{checksum:08x}"


def _rehearse(engine: Engine) -> None:
    """Run the verbs on a small stand-in, once in a process, so that no real call is the first to load their
    machine code, or to wait while Python specialises theirs."""
    policy = engine.config.policy
    if policy in _rehearsed or engine.interpreted:
        return
    _rehearsed.add(policy)
    config = Config([Cell("a", 0, 0)], policy=policy, max_contexts=64, max_bounds=64)
    stand_in = Controller(replace(config, max_vehicles=1, max_tickets=1))
    for period in range(_REHEARSALS):
        context = Context(float(period), 900.0, 9.0 * period, 9.0, 0.0)
        stand_in.measure("car", context, {"a": -80.0})
        ticket = stand_in.estimate("car", context).ticket
        stand_in.update(ticket, "a", 1e8)
        stand_in.report(ticket, stand_in.associate(ticket).cell, 1e8)
