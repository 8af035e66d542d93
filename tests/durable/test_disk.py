"""A full disk is played by a limit on file size, past which the kernel cuts writes short and refuses them."""

import errno
import os
import resource
from contextlib import contextmanager

import pytest

from tests.durable.traffic import crash_copy, drive, segments, small_config
from tests.service.town import eventually
from uactl import Context, Outcome, StateError
from uactl.durable import DurableController, read_state, store


@contextmanager
def files_limited_to(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_full_disk_is_reported_and_loses_nothing_acknowledged(folder):
    with DurableController(folder, small_config(), sync_s=60) as controller:
        drive(controller, 10)
        ticket = controller.estimate("car", Context(2, 0, 0)).ticket
        acknowledged = controller.snapshot()
        with files_limited_to(segments(folder)[0].stat().st_size + 10):
            with pytest.raises(StateError, match=r"cannot write to .*state: File too large"):
                controller.report(ticket, "north", 1e8)
            in_doubt = controller.snapshot()
            with pytest.raises(StateError, match="cannot write"):
                controller.report(ticket, "north", 1e8)
            with pytest.raises(StateError, match="cannot write"):
                controller.leave("car")
            assert controller.snapshot() == in_doubt
            assert "File too large" in controller.problem
            assert read_state(folder).snapshot() == acknowledged

        assert controller.report(ticket, "north", 1e8) == Outcome.DUPLICATE
        assert controller.problem is None
        assert read_state(folder).snapshot() == controller.snapshot()


def test_the_problem_is_logged_and_clears_without_a_call(folder, caplog):
    with DurableController(folder, small_config(), sync_s=0.01) as controller:
        with files_limited_to(10):
            with pytest.raises(StateError):
                controller.leave("car")
            eventually(lambda: "File too large" in caplog.text)
        eventually(lambda: controller.problem is None)


@pytest.mark.parametrize("limit", [10, 1000])
def test_closing_on_a_full_disk_keeps_the_journal(folder, limit, caplog):
    controller = DurableController(folder, small_config(), sync_s=60)
    drive(controller, 20)
    with files_limited_to(limit):
        controller.close()
    assert "the journal will be replayed" in caplog.text
    with DurableController(folder) as reopened:
        assert reopened.snapshot() == controller.snapshot()


def test_without_a_sync_interval_each_answer_waits_for_the_disk(folder, monkeypatch):
    sizes_synced, fsync = [], os.fsync
    with DurableController(folder, small_config(), sync_s=0) as controller, monkeypatch.context() as patch:
        patch.setattr(os, "fsync", lambda file: (fsync(file), sizes_synced.append(file.tell())))
        before = segments(folder)[0].stat().st_size
        controller.leave("car")
        assert max(sizes_synced) > before


def test_a_failed_sync_is_never_forgotten(folder, monkeypatch):
    def fail(_):
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    controller = DurableController(folder, small_config(), sync_s=0)
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fail)
        with pytest.raises(StateError, match="Input/output error in fsync"):
            controller.leave("car")
    for attempt in (lambda: controller.leave("car"), controller.close):
        with pytest.raises(StateError, match="restart to recover"):
            attempt()
    DurableController(folder).close()


def test_the_journal_is_compacted_without_copying_the_live_controller(folder, monkeypatch):
    policy = "tests.durable.policies:Moody"  # the child must find it, and keep its printing out of the file
    monkeypatch.setattr(store, "COMPACT_AT_BYTES", 20_000)
    with DurableController(folder, small_config(policy=policy), sync_s=0.01) as controller:
        first_segment = segments(folder)[0]
        controller.remember("kept", b"through the fold")
        with monkeypatch.context() as patch:
            patch.delattr(type(controller._inner), "snapshot")
            drive(controller, 100)
            eventually(lambda: len(segments(folder)) > 1)
            drive(controller, 10, start_s=20)
            eventually(lambda: read_state(folder) and not first_segment.exists())
        assert sum(path.stat().st_size for path in segments(folder)) < 20_000
        crashed = crash_copy(controller, folder)
    with DurableController(crashed) as reopened:
        assert reopened.snapshot() == controller.snapshot()
        assert reopened.recall("kept") == b"through the fold"


def test_the_live_controller_is_checkpointed_if_no_child_can_do_it(folder, monkeypatch, caplog):
    monkeypatch.setattr(store, "COMPACT_AT_BYTES", 1000)
    monkeypatch.setattr(store, "code_version", lambda _: "as it was before an upgrade")
    with DurableController(folder, small_config(), sync_s=0.01) as controller:
        first_segment = segments(folder)[0]
        drive(controller, 10)
        eventually(lambda: not first_segment.exists())
        assert "the code on disk is no longer the code that runs" in caplog.text
        assert read_state(folder).snapshot() == controller.snapshot()


def test_a_thread_that_has_died_is_a_problem_and_calls_then_sync_for_themselves(folder, monkeypatch):
    with DurableController(folder, small_config(), sync_s=0.01) as controller:
        monkeypatch.setattr(store.Store, "_compact", lambda _: 1 / 0)
        eventually(lambda: controller.problem)
        drive(controller, 1)
        assert "has died of ZeroDivisionError" in controller.problem
        assert controller._store._journal.synced == controller._store._journal.written


def test_a_checkpoint_that_does_not_fit_is_reported_and_calls_go_on(folder, monkeypatch, caplog):
    monkeypatch.setattr(store, "COMPACT_AT_BYTES", 1000)
    with DurableController(folder, small_config(), sync_s=0.01) as controller:
        old = (folder / "checkpoint").read_bytes()
        with files_limited_to(len(old)):
            drive(controller, 4)
            eventually(lambda: "cannot compact" in caplog.text and not list(folder.glob(".*")))
            drive(controller, 1, start_s=1)
        assert "File too large" in caplog.text
        assert (folder / "checkpoint").read_bytes() == old
        assert read_state(folder).snapshot() == controller.snapshot()
