"""A forked child, such as a worker of `multiprocessing`, inherits an open controller."""

import multiprocessing
import os

import pytest

from tests.durable.traffic import contents, drive, small_config
from tests.service.town import PATIENCE_S
from uactl import StateError
from uactl.durable import DurableController, read_state

pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")

FORKS = multiprocessing.get_context("fork")


def in_a_child(work):
    child = FORKS.Process(target=work)
    child.start()
    child.join(PATIENCE_S)
    assert child.exitcode == 0


@pytest.mark.parametrize("inside_a_block", [False, True])
def test_a_child_cannot_write_even_by_closing(folder, inside_a_block):
    def misuse():
        for call in (lambda: drive(controller, 1), lambda: controller.remember("key", b""), prepared):
            with pytest.raises(StateError, match="forked from"):
                call()
        assert "forked from" in controller.problem
        controller.close()

    with DurableController(folder, small_config(), sync_s=60) as controller:
        drive(controller, 2)
        prepared, before = controller._prepare("update", 1, "east", 1e8), contents(folder)
        if inside_a_block:
            with controller.together():
                in_a_child(misuse)
        else:
            in_a_child(misuse)
        assert contents(folder) == before
        with pytest.raises(StateError, match="in use"):
            DurableController(folder)
        drive(controller, 2, start_s=1)
        assert read_state(folder).snapshot() == controller.snapshot()


def test_a_child_that_outlives_its_parent_does_not_keep_the_lock(folder):
    ours, theirs = FORKS.Pipe()

    def owner():
        controller = DurableController(folder, small_config())
        drive(controller, 1)
        if not os.fork():
            theirs.send("running")
            theirs.poll(PATIENCE_S)
        os._exit(0)

    parent = FORKS.Process(target=owner)
    parent.start()
    try:
        assert ours.poll(PATIENCE_S)
        os.waitid(os.P_PID, parent.pid, os.WEXITED | os.WNOWAIT)  # join would wait for the child's pipe too
        with DurableController(folder) as controller:
            assert controller.status().counters["reports"] == 1
    finally:
        ours.send("stop")
        parent.join()
