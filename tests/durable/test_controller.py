import inspect
import subprocess
import sys
from collections import namedtuple
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple, fields, replace
from fractions import Fraction

import numpy as np
import pytest

from tests.durable.traffic import CELLS, contents, crash_copy, drive, segments, small_config
from uactl import Cell, Context, Controller, InvalidInput, Outcome, Samples, StateError
from uactl.core.config import BUILT_IN_POLICIES
from uactl.durable import DurableController, create_state, has_state, read_state


@pytest.mark.parametrize("policy", [*BUILT_IN_POLICIES, "tests.durable.policies:Moody"])
def test_decisions_continue_after_a_crash_as_if_it_had_never_stopped(folder, policy):
    config = small_config(policy=policy, seed=3)
    twin = Controller(config)
    with DurableController(folder, config) as controller:
        assert drive(controller, 60) == drive(twin, 60)
        crashed = crash_copy(controller, folder)
    with DurableController(crashed) as controller:
        assert drive(controller, 60, seed=1, start_s=12) == drive(twin, 60, seed=1, start_s=12)
        assert controller.snapshot() == twin.snapshot()


def test_every_kind_of_call_and_argument_is_replayed_exactly(folder):
    config = small_config(origin_lat=52.5, origin_lon=13.4, max_samples=100)
    donor = Controller(config)
    drive(donor, 20)

    def call_everything(c):
        c.adopt_map(donor.snapshot())
        c.add_cell(Cell("süd-2", lat=52.501, lon=13.401))
        c.set_in_service("east", np.False_)
        first = c.estimate("a", Context(np.float32(0.1), lat=52.5003, lon=13.4), iter(["north", "süd-2"]))
        c.estimate(np.str_("b"), Context(Fraction(1, 3), 5, np.int16(7)), first.spread_bps, request_id=9)
        c.estimate("b", Context(1, 5, 7), {"north"}, request_id=np.int64(9))
        c.update(np.int64(first.ticket), "north", 10**30)
        c.report(first.ticket, "süd-2", np.float64(2e8), handover=np.True_)
        c.report(first.ticket, "süd-2", 2e8)
        batch = c.estimate_batch(
            np.array(["c", "d"]),
            time_s=2,
            x_m=np.arange(4, dtype=np.float32)[::2] / 3,
            y_m=range(2),
            heading_deg=(np.nan, 90),
            eligible=[None, (cell for cell in ["south", "north"])],
        )
        c.update_batch(batch.tickets, batch.probe_cells, np.array([1e8, 3e8], ">f8"))
        c.report_batch(batch.tickets, c.associate_batch(batch.tickets).cells, 4e8, handover=[True, False])
        c.learn(Samples(["north", "east"], *np.arange(12.0).reshape(6, 2)))
        c.learn(c.samples(0, 3)[1])
        c.learn(
            Samples(["", "north"], *np.ones((5, 2)), np.array([np.nan, 1e8]), None, [{"east": -70}, None])
        )
        c.set_preference("north", bias_db=np.float32(2.5), max_vehicles=3)
        c.measure("a", Context(2), {"north": -80.1, np.str_("east"): np.int8(-90)})
        c.measure_batch(["c", "d"], [{"south": -71.3}, {}], time_s=3, x_m=5, y_m=[1, 2])
        c.measure_batch(["e"], np.array([[np.nan, -88.8]]), cells=["north", "south"], time_s=3, x_m=5, y_m=6)
        c.estimate("a", Context(3, 5, 6), serving="north")
        c.estimate_batch(["c", "e"], time_s=4, x_m=5, y_m=6, serving=["south", None])
        c.leave("a")
        c.remove_cell("south")

    twin = Controller(config)
    call_everything(twin)
    with DurableController(folder, config) as controller:
        call_everything(controller)
        assert read_state(folder).snapshot() == controller.snapshot() == twin.snapshot()


def test_it_has_every_method_of_a_controller():
    public = {name for name, _ in inspect.getmembers(Controller) if not name.startswith("_")}
    assert public - set(dir(DurableController)) == {"load", "restore"}


def test_a_prepared_call_is_journaled_when_it_runs_and_only_then(folder):
    with DurableController(folder, small_config()) as controller:
        first = controller._prepare("estimate", "first", Context(0, 1, 2), iter(["east"]))
        second = controller._prepare(
            "estimate_batch", ["second"], time_s=0, x_m=1, y_m=2, eligible=[{"east"}]
        )
        controller._prepare("estimate", "never", Context(0, 1, 2))
        with pytest.raises(InvalidInput):
            controller._prepare("measure", "car", Context(0, 1, 2), {"nowhere": -80})
        assert read_state(folder).status().counters["estimates"] == 0
        assert (second().tickets.tolist(), first().ticket) == ([1], 2)
        assert read_state(folder).snapshot() == controller.snapshot()


def test_a_refused_call_leaves_no_trace(folder):
    lookalike = namedtuple("Place", [field.name for field in fields(Context)])(*astuple(Context(0, 1, 2)))
    with DurableController(folder, small_config(), sync_s=60) as controller:
        before = contents(folder)
        for refused in (
            lambda: controller.estimate("car", Context(0, float("nan"), 0)),
            lambda: controller.estimate("car", lookalike),
            lambda: controller.estimate("car", Context(0, 0, 0), "north"),
            lambda: controller.update(7, "north", object()),
            lambda: controller.remember("key", "text"),
        ):
            with pytest.raises(InvalidInput):
                refused()
        assert contents(folder) == before


def test_calls_made_together_survive_all_or_not_at_all(folder):
    with DurableController(folder, small_config(), sync_s=60) as controller:
        with controller.together():
            drive(controller, 1)
            controller.remember("line", b"1")
            assert read_state(folder).status().counters["estimates"] == 0
        whole, torn = crash_copy(controller, folder), crash_copy(controller, folder, "torn")
    segments(torn)[0].write_bytes(segments(torn)[0].read_bytes()[:-1])
    for copy, expected in ((whole, (1, b"1")), (torn, (0, None)), (folder, (1, b"1"))):
        with DurableController(copy) as controller:
            assert (controller.status().counters["estimates"], controller.recall("line")) == expected


def test_a_block_that_raises_keeps_the_calls_that_it_made(folder):
    def period_and_mistake(controller):
        with controller.together():
            drive(controller, 1)
            controller.update(1, "nowhere", 0)

    with DurableController(folder, small_config()) as controller:
        with pytest.raises(InvalidInput):
            period_and_mistake(controller)
        assert read_state(folder).status().counters["reports"] == 1


def test_a_retry_after_a_crash_is_applied_once(folder):
    with DurableController(folder, small_config()) as controller:
        estimate = controller.estimate("car", Context(0, 1, 2), request_id=5)
        controller.report(estimate.ticket, "north", 1e8)
        crashed = crash_copy(controller, folder)
    with DurableController(crashed) as controller:
        assert controller.estimate("car", Context(0, 1, 2), request_id=5) == estimate
        assert controller.report(estimate.ticket, "north", 1e8) == Outcome.DUPLICATE


def test_threads_are_journaled_in_the_order_in_which_they_ran(folder):
    with DurableController(folder, small_config(max_tickets=4096), sync_s=0.001) as controller:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda seed: drive(controller, 300, seed), range(4)))
        assert read_state(folder).snapshot() == controller.snapshot()


def test_closing_leaves_a_checkpoint_and_an_empty_journal(folder):
    with DurableController(folder, small_config()) as controller:
        drive(controller, 50)
    assert [path.stat().st_size < 64 for path in segments(folder)] == [True]
    assert read_state(folder).snapshot() == controller.snapshot()
    controller.close()
    with pytest.raises(StateError, match="is closed"):
        controller.leave("car-1")


def test_two_controllers_never_share_a_directory(folder):
    opener = "import sys, uactl.durable as d; d.DurableController(sys.argv[1])"
    with DurableController(folder, small_config()):
        with pytest.raises(StateError, match="in use"):
            DurableController(folder)
        other = subprocess.run([sys.executable, "-c", opener, folder], capture_output=True, text=True)
        assert "in use by another controller" in other.stderr
    DurableController(folder).close()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"grid_m": 10}, "grid_m is 10.0 in the config but 20.0 in the state"),
        ({"policy": "ts"}, "policy is ts in the config but pooled in the state"),
        ({"cells": CELLS[:2]}, "cell 'east' is absent in the config"),
        ({"cells": (*CELLS[:2], Cell("east", 301, 100))}, "cell 'east' is at x_m=301.0, y_m=100.0 in the"),
    ],
)
def test_a_contradicting_config_is_refused_and_nothing_is_overwritten(folder, change, cause):
    with DurableController(folder, small_config()) as controller:
        drive(controller, 5)
        crashed = crash_copy(controller, folder)
    with segments(crashed)[-1].open("ab") as journal:
        journal.write(b"a torn tail")
    before = contents(crashed)
    with pytest.raises(StateError, match=cause):
        DurableController(crashed, small_config(**change))
    assert contents(crashed) == before
    DurableController(crashed, small_config()).close()


def test_the_config_may_list_the_first_cells_or_the_present_ones(folder):
    config, added = small_config(), Cell("west", -100, 100)
    with DurableController(folder, config) as controller:
        controller.add_cell(added)
    for cells in (CELLS, CELLS[::-1], (*CELLS, added)):
        with DurableController(folder, replace(config, cells=cells)) as controller:
            assert controller.cells == (*CELLS, added)


def test_keys_that_a_config_leaves_open_contradict_nothing(folder):
    tuned = small_config(policy="tests.durable.policies:Moody", objective="sum", tuning={"hope_bps": 5e8})
    DurableController(folder, tuned).close()
    with DurableController(folder, replace(tuned, objective=None, tuning={})) as controller:
        assert (controller.config.objective, controller.config.tuning["hope_bps"]) == ("sum", 5e8)
    for change, cause in (
        ({"objective": "fair"}, "objective is fair"),
        ({"tuning": {"hope_bps": 1}}, "hope"),
    ):
        with pytest.raises(StateError, match=f"{cause}.*uactl reconfigure"):
            DurableController(folder, replace(tuned, **change))


def test_the_config_may_have_the_first_preferences_or_the_present_ones(folder):
    def biased(bias_db):
        return small_config(cells=(replace(CELLS[0], bias_db=bias_db), *CELLS[1:]))

    with DurableController(folder, biased(1)) as controller:
        controller.set_preference("north", bias_db=2)
    for bias_db in (1, 2):
        with DurableController(folder, biased(bias_db)) as controller:
            assert controller.cells[0].bias_db == 2
    for bias_db in (0, 3):
        with pytest.raises(StateError, match=r"bias_db of cell 'north' is .* but 2\.0 in the state"):
            DurableController(folder, biased(bias_db))


def test_the_config_may_begin_to_keep_samples(folder):
    DurableController(folder, small_config()).close()
    with DurableController(folder, small_config(max_samples=8)) as controller:
        drive(controller, 1)
        assert len(read_state(folder).samples(0, 8)[1]) == 2


def test_a_new_directory_needs_a_config(folder):
    with pytest.raises(StateError, match="config is needed"):
        DurableController(folder)
    with pytest.raises(StateError, match="holds no state"):
        read_state(folder)
    assert not folder.exists()


def test_other_files_in_the_directory_are_left_alone(folder):
    folder.mkdir()
    (folder / "journal-notes.txt").write_text("mine")
    assert not has_state(folder)
    with DurableController(folder, small_config()) as controller:
        drive(controller, 1)
    assert has_state(folder)
    assert (folder / "journal-notes.txt").read_text() == "mine"


@pytest.mark.parametrize("from_file", [False, True])
def test_a_directory_starts_warm_from_a_controller_or_its_file(folder, tmp_path, from_file):
    trained = Controller(small_config())
    drive(trained, 30)
    trained.save(tmp_path / "trained")
    create_state(folder, tmp_path / "trained" if from_file else trained)
    with pytest.raises(StateError, match="holds a state already"):
        create_state(folder, Controller(small_config()))
    with DurableController(folder) as controller:
        assert drive(controller, 10, start_s=6) == drive(trained, 10, start_s=6)


def test_a_saved_file_is_not_taken_for_a_directory(folder):
    Controller(small_config()).save(folder)
    for attempt in (read_state, DurableController, lambda path: DurableController(path, small_config())):
        with pytest.raises(StateError, match="is not a directory"):
            attempt(folder)
