"""State directories as released versions left them after a crash. Every later release must open them.

They are never rewritten. A new format version adds its own: python -m tests.durable.test_released v3
"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

from tests.durable.traffic import CELLS, drive, small_config
from uactl import Cell, Context, Outcome, Samples
from uactl.durable import DurableController, read_state
from uactl.durable.checkpoint import Checkpoint

RELEASED = Path(__file__).parent / "released"
POLICIES = ("pooled", "sd-cc-ucb")
HERE, WEST = Context(1, 50, 50, 10, 90), Cell("west", -100, 100)


def config(policy):
    return small_config(policy=policy, max_cells=4, max_range_m=40, max_samples=16)


def write(version, policy):
    with tempfile.TemporaryDirectory() as folder:
        with DurableController(folder, config(policy)) as c:  # what the checkpoint holds
            c.update(c.estimate("car", HERE).ticket, "north", 1e8)
            c.remember("early", b"1")
        with DurableController(folder, sync_s=60) as c:  # what the journal holds
            c.report(c.associate(1).ticket, "south", 2e8, handover=False)
            c.add_cell(WEST)
            c.set_in_service("east", False)
            with c.together():
                batch = c.estimate_batch(["bus"], time_s=1, x_m=np.array([50.0]), y_m=50, speed_mps=10)
                c.update_batch(batch.tickets, ["north"], 3e8)
                c.remember("late", b"2")
            c.learn(Samples(["north"], *np.array([[1], [50], [50], [10], [90], [5e8]])))
            c.estimate("car", HERE, ["north", "west"], request_id=7)
            c.leave("bus")
            shutil.copytree(folder, RELEASED / f"{version}-{policy}")


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("version", ["v1", "v2"])
def test_a_released_directory_opens_and_goes_on(tmp_path, version, policy):
    folder = shutil.copytree(RELEASED / f"{version}-{policy}", tmp_path / "state")
    with DurableController(folder, config(policy)) as controller:
        status, north = controller.status(), controller.explain(HERE)["north"]
        assert [status.counters[name] for name in ("estimates", "updates", "reports", "learned")] == [
            3,
            2,
            1,
            1,
        ]
        assert (controller.cells, status.out_of_service) == ((*CELLS, WEST), ("east",))
        assert (north.samples, north.mean_bps) == pytest.approx((3, 3e8), rel=1e-3)
        assert (controller.recall("early"), controller.recall("late")) == (b"1", b"2")
        assert controller.update(1, "north", 1e8) == Outcome.DUPLICATE
        assert controller.estimate("car", HERE, ["north", "west"], request_id=7).ticket == 3
        drive(controller, 5, start_s=2)


def test_a_released_journal_is_known_to_come_from_other_code(tmp_path, caplog):
    folder = shutil.copytree(RELEASED / "v2-pooled", tmp_path / "state")
    DurableController(folder).close()
    assert "has changed since 9 calls were journaled" in caplog.text
    caplog.clear()
    DurableController(folder).close()
    assert not caplog.text


def test_a_released_directory_is_marked_as_newer_and_survives_a_second_crash(tmp_path):
    folder = shutil.copytree(RELEASED / "v2-pooled", tmp_path / "state")
    with DurableController(folder, config("pooled")) as controller:
        assert Checkpoint.read(folder).version == 2  # which the release refuses, as from a newer one
        controller.measure("car", HERE, {"north": -80})
        drive(controller, 5, start_s=2)
        assert read_state(folder).snapshot() == controller.snapshot()


if __name__ == "__main__":
    for name in POLICIES:
        write(sys.argv[1], name)
