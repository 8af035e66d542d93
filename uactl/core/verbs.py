"""The calls that every controller answers, in process or over the network."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uactl.core.messages import Association, Associations, Context, Estimate, Estimates, Outcome


class Verbs(Protocol):
    """The verbs and their batch forms. `Controller` documents each."""

    def measure(self, vehicle: str, context: Context, rsrp_dbm: Mapping[str, float]) -> None: ...

    def estimate(
        self,
        vehicle: str,
        context: Context,
        eligible: Iterable[str] | None = None,
        *,
        serving: str | None = None,
    ) -> Estimate: ...

    def update(self, ticket: int, cell: str, rate_bps: float) -> Outcome: ...

    def associate(self, ticket: int) -> Association: ...

    def report(self, ticket: int, cell: str, rate_bps: float, *, handover: bool | None = None) -> Outcome: ...

    def leave(self, vehicle: str) -> None: ...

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
    ) -> None: ...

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
    ) -> Estimates: ...

    def update_batch(
        self, tickets: ArrayLike, cells: Sequence[str], rate_bps: ArrayLike
    ) -> NDArray[np.int8]: ...

    def associate_batch(self, tickets: ArrayLike) -> Associations: ...

    def report_batch(
        self,
        tickets: ArrayLike,
        cells: Sequence[str],
        rate_bps: ArrayLike,
        *,
        handover: ArrayLike | None = None,
    ) -> NDArray[np.int8]: ...
