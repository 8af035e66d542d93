"""Does one faulty vehicle harm the others? A seeded ring road, driven without a fault and then with each.

Twenty vehicles pass six cells, which buildings shadow in turn. Every other vehicle sends measurement reports.
In the first half of a run they all send pilots. In the second half, which is scored, none does, so that a
damaged map shows. All runs have the same traffic and fading, and no vehicle's rate depends on another's cell,
so whatever the sound vehicles lose, they lose through the controller.
"""

from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from random import Random

import numpy as np

from uactl.core.config import Cell, Config, check_choice
from uactl.core.errors import InvalidInput
from uactl.core.messages import Context
from uactl.testing.driver import Build, Driver, Subject
from uactl.testing.invariant import Violation

_VEHICLES, _CELLS, _REPORTED_CELLS = 20, 6, 4
_RADIUS_M, _SHADOW_DB = 300.0, 40.0
_START_S = 1.7e9
_NOISE_DBM, _BANDWIDTH_HZ = -100.0, 1e8
_ABSURD_EVERY = 25  # periods
_YEAR_S = 365 * 86_400


@dataclass(frozen=True, slots=True)
class _Fault:
    """What the vehicle makes of its context and signals, and the absurd rate that it sometimes gives."""

    garble: Callable[[Context, Random], Context] = lambda context, _: context
    absurd_bps: float | None = None
    misread: Callable[[float], float] = lambda rsrp_dbm: rsrp_dbm
    max_rate_bps: float = 1.6e9


def _clock(ahead_s: float) -> _Fault:
    return _Fault(lambda context, _: replace(context, time_s=context.time_s + ahead_s))


def _unit(per_metre: float) -> _Fault:
    return _Fault(lambda c, _: replace(c, x_m=(c.x_m or 0) * per_metre, y_m=(c.y_m or 0) * per_metre))


def _anywhere(context: Context, random: Random) -> Context:
    return replace(context, x_m=random.uniform(-5e6, 5e6), y_m=random.uniform(-5e6, 5e6))


_SOUND = _Fault()
FAULTS = {
    "clock years ahead": _clock(20 * _YEAR_S),
    "clock years behind": _clock(-20 * _YEAR_S),
    "clock hours ahead": _clock(5 * 3600),
    "clock hours behind": _clock(-5 * 3600),
    "clock minutes ahead": _clock(300),
    "clock minutes behind": _clock(-300),
    "clock stopped": _Fault(lambda context, _: replace(context, time_s=_START_S)),
    "positions anywhere": _Fault(_anywhere),
    "positions in centimetres": _unit(100),
    "positions in feet": _unit(1 / 0.3048),
    "positions in kilometres": _unit(1e-3),
    "positions in degrees": _unit(1 / 111_000),
    "absurd rate": _Fault(absurd_bps=1e18),
    "absurd rate under a high max_rate_bps": _Fault(absurd_bps=1e14, max_rate_bps=1e15),
    "signals as an index": _Fault(misread=lambda rsrp_dbm: min(rsrp_dbm + 140, 50)),
    "signals at the lowest value": _Fault(misread=lambda _: -200),
}


def check_faulty_vehicle(
    subject: Subject | Build,
    policy: str = "pooled",
    *,
    periods: int = 400,
    seed: int = 0,
    tolerance: float = 0.01,
    only: Collection[str] | None = None,
) -> dict[str, float]:
    """Return the share of their mean rate that nineteen vehicles lose to each fault of the twentieth.

    Raise `Violation` if any reaches `tolerance`. Each fault lasts all of a run but its second quarter.
    """
    for name in only or ():
        check_choice("only", name, tuple(FAULTS))
    faults = {name: fault for name, fault in FAULTS.items() if only is None or name in only}
    road = _Road(periods, seed)
    sound_bps = {
        scale: road.drive(subject, policy, _Fault(max_rate_bps=scale))
        for scale in {fault.max_rate_bps for fault in faults.values()}
    }
    losses = {
        name: 1 - road.drive(subject, policy, fault) / sound_bps[fault.max_rate_bps]
        for name, fault in faults.items()
    }
    if harmful := [f"{loss:.1%} to {name!r}" for name, loss in losses.items() if loss >= tolerance]:
        raise Violation(f"the other vehicles lose {', '.join(harmful)}", "faulty_vehicle_harms_only_itself")
    return losses


class _Road:
    """The arrays go by period, vehicle and cell. Vehicle 0 is the faulty one, and always calls first."""

    def __init__(self, periods: int, seed: int) -> None:
        self._seed, rng = seed, np.random.default_rng(seed)
        sites = 1.2 * _RADIUS_M * np.exp(2j * np.pi * np.arange(_CELLS) / _CELLS)
        self._cells = [Cell(f"cell-{index}", site.real, site.imag) for index, site in enumerate(sites)]
        speeds_mps = rng.uniform(8, 16, _VEHICLES) * rng.choice([-1, 1], _VEHICLES)
        angles = rng.uniform(0, 2 * np.pi, _VEHICLES) + np.outer(np.arange(periods), speeds_mps) / _RADIUS_M
        places = _RADIUS_M * np.exp(1j * angles)
        headings = (np.where(speeds_mps > 0, 0, 180) - np.degrees(angles)) % 360
        self._contexts = [
            [
                Context(_START_S + period, place.real, place.imag, abs(speed), heading)
                for place, speed, heading in zip(
                    row, speeds_mps.tolist(), headings[period].tolist(), strict=True
                )
            ]
            for period, row in enumerate(places.tolist())
        ]
        waves, phases = rng.integers(3, 8, _CELLS), rng.uniform(0, 2 * np.pi, _CELLS)
        shadow_db = _SHADOW_DB * (1 + np.sin(angles[..., None] * waves + phases)) / 2
        rsrp_dbm = -35 - 20 * np.log10(abs(places[..., None] - sites)) - shadow_db
        rsrp_dbm += rng.normal(0, 1, rsrp_dbm.shape)
        self._rsrp_dbm = rsrp_dbm
        self._rates_bps = _BANDWIDTH_HZ * np.log2(1 + 10 ** ((rsrp_dbm - _NOISE_DBM) / 10))

    def drive(self, subject: Subject | Build, policy: str, fault: _Fault) -> float:
        """The sum of the sound vehicles' rates in the second half."""
        config = Config(
            self._cells,
            fault.max_rate_bps,
            policy=policy,
            seed=self._seed,
            max_contexts=2048,
            max_bounds=2**17,
            max_vehicles=64,
            max_tickets=256,
        )
        periods, random, total_bps = len(self._contexts), Random(self._seed), 0.0
        with Driver(subject, config) as driver:
            serving: dict[int, str] = {}
            for period in range(periods):
                with suppress(InvalidInput):  # a controller may refuse the faulty vehicle
                    self._serve(
                        driver, period, 0, _SOUND if 4 * period // periods == 1 else fault, random, serving
                    )
                for vehicle in range(1, _VEHICLES):
                    rate_bps = self._serve(driver, period, vehicle, _SOUND, random, serving)
                    total_bps += rate_bps if period >= periods // 2 else 0.0
        return total_bps

    def _serve(
        self,
        driver: Driver,
        period: int,
        vehicle: int,
        fault: _Fault,
        random: Random,
        serving: dict[int, str],
    ) -> float:
        """One vehicle's period, and the rate that it got."""
        controller, name, ids = driver.controller, f"car-{vehicle}", [cell.id for cell in self._cells]
        context = fault.garble(self._contexts[period][vehicle], random)
        absurd_bps = fault.absurd_bps if period % _ABSURD_EVERY == _ABSURD_EVERY // 2 else None
        rates_bps = dict(zip(ids, self._rates_bps[period, vehicle].tolist(), strict=True))
        if vehicle % 2 == 0 and driver.offers("measure"):
            signals = sorted(zip(self._rsrp_dbm[period, vehicle].tolist(), ids, strict=True))
            controller.measure(
                name, context, {cell: fault.misread(dbm) for dbm, cell in signals[-_REPORTED_CELLS:]}
            )
        estimate = controller.estimate(name, context)
        if period < len(self._contexts) // 2:
            controller.update(
                estimate.ticket, estimate.probe_cell, absurd_bps or rates_bps[estimate.probe_cell]
            )
        cell = controller.associate(estimate.ticket).cell
        moved, serving[vehicle] = serving.get(vehicle, cell) != cell, cell
        rate_bps = float(rates_bps[cell] * (1 - driver.config.handover_cost * moved))
        controller.report(estimate.ticket, cell, absurd_bps or rate_bps, handover=moved)
        return rate_bps
