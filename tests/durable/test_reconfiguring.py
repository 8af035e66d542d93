import os
import shutil
from dataclasses import replace

import numpy as np
import pytest

from tests.durable.test_disk import files_limited_to
from tests.durable.test_released import HERE, RELEASED
from tests.durable.traffic import CELLS, contents, crash_copy, drive, small_config
from tests.service.town import uactl, write_config
from tests.sharing.maps import counts_and_means
from uactl import Cell, Context, Outcome, StateError
from uactl.durable import DurableController, read_state, reconfigure, salvage

WEST = Cell("west", -100, 100)
CONFIG = small_config(cells=(*CELLS, WEST), max_samples=1000)


@pytest.fixture
def crashed(folder):
    """A state with calls in its journal, an added cell, a cell out of service, a note and an open ticket."""
    with DurableController(folder, replace(CONFIG, cells=CELLS)) as controller:
        controller.add_cell(WEST)
        drive(controller, 100)
        controller.set_in_service("south", False)
        controller.remember("line", b"100")
        controller.estimate("car-0", Context(20, 5, 5))
        return crash_copy(controller, folder)


@pytest.mark.parametrize(
    "change",
    [
        {"max_contexts": 8192, "max_vehicles": 64, "max_tickets": 512, "max_samples": 2000, "max_cells": 40},
        {"max_rate_bps": 1e10},
        {"memory_s": 86_400, "period_s": 0.2},
        {"handover_cost": 0.3, "objective": "sum"},
        {"cells": (Cell("new", 0, 0), WEST, replace(CELLS[0], x_m=120, bias_db=3), *CELLS[1:])},
    ],
    ids=lambda change: next(iter(change)),
)
def test_new_settings_keep_all_that_was_learned(crashed, change):
    old, config = read_state(crashed), replace(CONFIG, **change)
    assert reconfigure(crashed, config) == []
    with DurableController(crashed, config) as new:
        assert all(getattr(new.config, key) == value for key, value in change.items())
        assert (new.status().out_of_service, new.recall("line")) == (("south",), b"100")
        assert new.status().counters == old.status().counters
        assert new.samples(150, 100)[1].rate_bps.tolist() == old.samples(150, 100)[1].rate_bps.tolist()
        if "cells" in change:
            new.remove_cell("new")
        np.testing.assert_allclose(counts_and_means(new), counts_and_means(old), rtol=1e-3)
        assert [new.report(ticket, "north", 1e8) for ticket in (100, 101)] == [
            Outcome.DUPLICATE,
            Outcome.APPLIED,
        ]
        drive(new, 10, start_s=21)
        assert read_state(crashed).snapshot() == new.snapshot()


def test_keys_that_the_config_leaves_open_keep_their_stored_values(crashed):
    reconfigure(crashed, replace(CONFIG, objective="sum"))
    reconfigure(crashed, replace(CONFIG, max_samples=0, handover_cost=0.2))
    config = read_state(crashed).config
    assert (config.objective, config.max_samples, config.handover_cost) == ("sum", 1000, 0.2)


@pytest.mark.parametrize(
    ("change", "named"),
    [({"grid_m": 10}, "grid_m"), ({"policy": "sd-cc-ucb"}, "policy"), ({"cells": CELLS}, "west")],
)
def test_what_cannot_carry_over_is_named_before_anything_is_written(crashed, change, named):
    config, before = replace(CONFIG, **change), contents(crashed)
    with pytest.raises(StateError, match=f"is unchanged.*{named}"):
        reconfigure(crashed, config)
    losses = reconfigure(crashed, config, dry_run=True)
    assert contents(crashed) == before
    assert reconfigure(crashed, config, accept_losses=True) == losses != []
    with DurableController(crashed, config) as controller:
        assert controller.status().out_of_service == ("south",)


def test_a_crash_at_any_step_leaves_the_old_state_or_the_new(crashed, tmp_path, monkeypatch):
    old, copies = read_state(crashed).snapshot(), []

    def copying(step):
        def call(*arguments, **keywords):
            copies.append(shutil.copytree(crashed, tmp_path / f"step-{len(copies)}"))
            return step(*arguments, **keywords)

        return call

    with monkeypatch.context() as patch:
        for name in ("fsync", "replace", "unlink"):
            patch.setattr(os, name, copying(getattr(os, name)))
        reconfigure(crashed, replace(CONFIG, handover_cost=0.3))
    new, found = read_state(crashed).snapshot(), []
    for copy in copies:
        with DurableController(copy) as controller:
            found.append([old, new].index(controller.snapshot()))
    assert found == sorted(found)
    assert set(found) == {0, 1}


def test_a_full_disk_leaves_the_old_state(crashed):
    old = read_state(crashed).snapshot()
    with files_limited_to(1000), pytest.raises(StateError, match="cannot write"):
        reconfigure(crashed, replace(CONFIG, handover_cost=0.3))
    assert read_state(crashed).snapshot() == old


def test_the_spare_checkpoint_is_of_the_new_state(crashed, tmp_path):
    reconfigure(crashed, replace(CONFIG, handover_cost=0.3))
    (crashed / "checkpoint").unlink()
    assert salvage(crashed, tmp_path / "new") == []
    assert read_state(tmp_path / "new").config.handover_cost == 0.3


def test_a_state_in_use_can_only_be_looked_at(crashed, tmp_path):
    with DurableController(crashed):
        assert reconfigure(crashed, CONFIG, dry_run=True) == []
        with pytest.raises(StateError, match="in use"):
            reconfigure(crashed, CONFIG)
    with pytest.raises(StateError, match="holds no state"):
        reconfigure(tmp_path / "nothing", CONFIG)
    assert not (tmp_path / "nothing").exists()


@pytest.mark.parametrize("name", ["v1-pooled", "v2-pooled", "v2-sd-cc-ucb"])
def test_a_released_state_can_be_reconfigured(tmp_path, name):
    folder = shutil.copytree(RELEASED / name, tmp_path / "state")
    old = read_state(folder)
    reconfigure(folder, replace(old.config, cells=old.cells, max_cells=8, max_rate_bps=1e10, objective=None))
    new = read_state(folder)
    assert (new.config.objective, new.status().out_of_service) == ("sum", ("east",))
    assert new.explain(HERE)["north"].mean_bps == pytest.approx(3e8, rel=1e-3)


def test_the_command_says_what_changes_and_what_is_lost(crashed, tmp_path):
    config = write_config(tmp_path / "site.toml", replace(CONFIG, cells=CELLS, handover_cost=0.3))
    command, before = ("reconfigure", "--state", crashed, "--config", config), contents(crashed)
    preview = uactl(*command, "--dry-run")
    assert "- handover_cost: 0.1 -> 0.3\n" in preview
    assert "west" in preview.partition("Would be lost:")[2]
    assert contents(crashed) == before
    assert "Lost:" in uactl(*command, "--accept-losses")
    assert uactl(*command) == "No setting differs.\nAll that was learned carries over.\n"
