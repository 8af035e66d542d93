"""Hypothesis strategies for configs, contexts and histories.

They keep to a few vehicles, a few places and small tables, so that even a short history revisits a context,
fills a table and outlives a ticket.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle
from typing import Any

from hypothesis import strategies as st
from hypothesis.strategies import SearchStrategy

from uactl.core.config import BUILT_IN_POLICIES, Cell, Config
from uactl.core.messages import Context
from uactl.testing import events
from uactl.testing.geometry import site_of

_CELL_IDS = ("north", "south", "east", "Süd-West", "7")
_MOST_CELLS_NAMED = 8
_VEHICLES = st.sampled_from(["car-1", "car-2", "car-3", "Straßenbahn 12"])
_SHARES = st.sampled_from([0.5, 0.0, 0.125, 0.25, 0.75, 1.0, 1.5]) | st.floats(0, 1)
_LADDER = (0.625, 0.5, 0.75, 0.0625, 0.25)  # close calls and a clear loser, which free draws seldom give
_SIGNALS = st.sampled_from([-80.0, -95.0, -60.0, -125.0]) | st.floats(-200, 50)
_BIASES, _LIMITS = st.sampled_from([0.0, 6.0, -30.0, 30.0]), st.sampled_from([None, 1, 0, 2])
_AGES = st.just(0) | st.integers(0, 8)
_HANDOVERS = st.sampled_from([None, True, False])
_SETTINGS: dict[str, SearchStrategy[Any]] = {
    "seed": st.integers(0, 2**63 - 1),
    "max_rate_bps": st.sampled_from([1.6e9, 1.0, 3e7]),
    "handover_cost": st.sampled_from([0.1, 0.0, 0.5, 0.9]),
    "period_s": st.sampled_from([1.0, 0.1, 5.0]),
    "grid_m": st.sampled_from([20.0, 7.5, 50.0]),
    "speed_bands": st.sampled_from([3, 1]),
    "max_range_m": st.sampled_from([300.0, 120.0]),
    "ucb_alpha": st.sampled_from([1.0, 0.1]),
    "ts_alpha": st.sampled_from([0.01, 0.0, 1.0]),
    "infraction_probability": st.sampled_from([0.1, 0.0, 0.5]),
    "lowest_pseudo_reward": st.sampled_from(["running", "current"]),
    "memory_s": st.sampled_from([7200.0, 10.0]),
    "vehicle_timeout_s": st.sampled_from([60.0, 3.0]),
    "max_contexts": st.sampled_from([1024, 64, 8]),
    "max_bounds": st.sampled_from([16_384, 64, 1]),
    "max_vehicles": st.sampled_from([8, 2, 1]),
    "max_tickets": st.sampled_from([64, 5, 2]),
    "max_samples": st.sampled_from([0, 4]),
    "objective": st.sampled_from([None, "sum"]),
}


def configs(policy: str | Sequence[str] = BUILT_IN_POLICIES, **fixed: Any) -> SearchStrategy[Config]:
    """Configs of one to five cells, with this policy or one of these. `fixed` pins any key of `Config`."""
    cells = st.sampled_from([3, 2, 5, 1]).flatmap(lambda count: st.tuples(*map(_cells, _CELL_IDS[:count])))
    drawn = {
        **_SETTINGS,
        "cells": cells,
        "policy": st.sampled_from([policy] if isinstance(policy, str) else policy),
    }
    return st.builds(Config, **drawn | {key: st.just(value) for key, value in fixed.items()})


def contexts(config: Config) -> SearchStrategy[Context]:
    """Contexts in metres around the config's cells: mostly along a few beams, and some on a site itself."""
    sites = [site for cell in config.cells[:_MOST_CELLS_NAMED] if (site := site_of(config, cell)) is not None]
    on_a_beam = st.sampled_from(
        [beam * step for beam in (1 + 0.25j, -0.5 - 1j) for step in (1.3, 3.3, 5.3)] + [0]
    )
    anywhere = st.builds(complex, st.floats(-20, 20), st.floats(-20, 20))
    first = sites[0] if sites else 0j
    points = st.one_of(
        on_a_beam.map(lambda squares: first + squares * config.grid_m),
        st.builds(
            lambda site, squares: site + squares * config.grid_m,
            st.sampled_from(sites or [0j]),
            on_a_beam | anywhere,
        ),
    )
    top = config.max_speed_mps
    return st.builds(
        lambda time_s, point, speed_mps, heading: Context(time_s, point.real, point.imag, speed_mps, heading),
        st.integers(0, 10) | st.sampled_from([0.5, 30, 10_000]),
        points,
        st.just(top / 2) | st.sampled_from([top / 2, 0.0, top / 3, top, 2 * top]),
        st.none() | st.sampled_from([0.0, 90.0]) | st.floats(-360, 360),
    )


def histories(config: Config, max_size: int = 30) -> SearchStrategy[list[events.Event]]:
    """Lists of events, for `check_history`."""
    return st.lists(st.one_of(*events_by_kind(config).values()), max_size=max_size)


def events_by_kind(config: Config) -> dict[str, SearchStrategy[events.Event]]:
    sites = [*config.cells[:_MOST_CELLS_NAMED], replace(config.cells[0], id="newcomer")]
    ids = list(dict.fromkeys(site.id for site in sites))
    cells, where = st.sampled_from(ids), contexts(config)
    perhaps_where = st.builds(_without_position, where, st.sampled_from([False] * 5 + [True]))
    eligible = st.none() | st.lists(cells, min_size=1, max_size=4).map(tuple)
    asks = st.builds(events.Ask, _VEHICLES, perhaps_where, eligible, st.sampled_from([None] * len(ids) + ids))
    reports = st.dictionaries(cells, _SIGNALS, max_size=4)
    ladders = [dict(zip(ids, cycle(_LADDER[turn:] + _LADDER[:turn]))) for turn in range(len(_LADDER))]
    by_cell = st.sampled_from(ladders) | st.fixed_dictionaries(dict.fromkeys(ids, _SHARES))
    periods = st.lists(by_cell, min_size=1, max_size=2).map(tuple)
    fleet, laps = st.lists(asks, min_size=1, max_size=3).map(tuple), st.sampled_from([1, 3, 6])
    heard = st.lists(st.dictionaries(cells, _SIGNALS, min_size=1, max_size=4), min_size=1, max_size=3)
    drive = events.Drive, fleet, periods, laps, st.booleans(), _HANDOVERS
    return {
        "drive": st.builds(*drive),
        "drive_with_reports": st.builds(*drive, heard.map(tuple), st.sampled_from([0.0, 0.0, 1.0])),
        "measure": st.builds(events.Measure, _VEHICLES, perhaps_where, reports),
        "ask": asks,
        "probe": st.builds(events.Probe, _SHARES, st.none() | cells, _AGES),
        "choose": st.builds(events.Choose, _AGES),
        "report": st.builds(events.Report, _SHARES, st.none() | cells, _AGES, _HANDOVERS),
        "leave": st.builds(events.Leave, _VEHICLES),
        "teach": st.builds(events.Teach, where, cells, _SHARES, st.none() | reports),
        "change_cells": st.one_of(
            st.builds(events.SetInService, cells, st.booleans()),
            st.builds(events.SetPreference, cells, _BIASES, _LIMITS),
            st.builds(events.RemoveCell, cells),
            st.builds(events.AddCell, st.sampled_from(sites)),
        ),
        "bad_call": st.just(events.BadCall()),
        "restart": st.just(events.Restart()),
    }


def _without_position(context: Context, is_lost: bool) -> Context:
    return replace(context, x_m=None, y_m=None) if is_lost else context


def _cells(name: str) -> SearchStrategy[Cell]:
    metres = st.integers(-100, 100)
    placed = st.builds(Cell, st.just(name), metres, metres)
    preferred = Cell(name, 20, -60, bias_db=6.0, max_vehicles=1)
    return placed | st.sampled_from([Cell(name, 0, 0), Cell(name, -35, 10), Cell(name), preferred])
