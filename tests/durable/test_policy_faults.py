"""A user's policy that raises, keeps what cannot be saved, or has been edited since a crash."""

import subprocess
import sys

import pytest

from tests.durable.policies import Tally
from tests.durable.traffic import contents, crash_copy, drive, segments, small_config
from tests.service.town import eventually
from uactl import Context, Outcome, StateError
from uactl.durable import DurableController, read_state, replay, store


def config(policy):
    return small_config(policy=f"tests.durable.policies:{policy}")


def test_a_call_in_which_the_policy_raises_leaves_no_trace_and_can_be_retried(folder, monkeypatch):
    with DurableController(folder, config("Tally"), sync_s=60) as controller:
        tickets = controller.estimate_batch(["a", "b", "c"], time_s=1, x_m=0, y_m=0).tickets
        before = contents(folder), controller.snapshot()
        with monkeypatch.context() as patch:
            patch.setattr(Tally, "refused", [2000])
            with pytest.raises(ZeroDivisionError):
                controller.update_batch(tickets, ["north"] * 3, [1000, 2000, 3000])
        assert (contents(folder), controller.snapshot()) == before
        assert set(controller.update_batch(tickets, ["north"] * 3, [1000, 2000, 3000])) == {Outcome.APPLIED}
        assert read_state(folder).snapshot() == controller.snapshot()


def test_an_interrupted_call_does_not_derail_the_journal(folder, monkeypatch):
    with DurableController(folder, small_config()) as controller:
        estimate = controller._inner.estimate

        def interrupted(*arguments, **keywords):
            estimate(*arguments, **keywords)
            raise KeyboardInterrupt

        with monkeypatch.context() as patch:
            patch.setattr(controller._inner, "estimate", interrupted)
            with pytest.raises(KeyboardInterrupt):
                drive(controller, 1)
        drive(controller, 5)
        assert read_state(folder).snapshot() == controller.snapshot()


def test_state_that_cannot_be_saved_is_named_and_lives_on_in_the_journal(folder, monkeypatch, caplog):
    monkeypatch.setattr(Tally, "refused", [0])
    monkeypatch.setattr(store, "COMPACT_AT_BYTES", 1000)
    with DurableController(folder, config("Unsaveable"), sync_s=0.01) as controller:
        drive(controller, 10)
        with pytest.raises(ZeroDivisionError):
            controller.update(controller.estimate("car", Context(2, 0, 0)).ticket, "north", 0)
        eventually(lambda: "cannot compact" in caplog.text)
        drive(controller, 10, start_s=3)
        assert controller.problem is None
    assert "the journal will be replayed" in caplog.text
    assert len(segments(folder)) == 2
    with DurableController(folder) as controller:
        assert controller.status().counters["reports"] == 20


def test_only_calls_that_other_code_made_are_warned_of(folder, monkeypatch, caplog):
    with DurableController(folder, small_config()) as controller:
        drive(controller, 2)
        crashed = crash_copy(controller, folder)
    read_state(crashed)
    for module in (replay, store):
        monkeypatch.setattr(module, "code_version", lambda _: "newer")
    DurableController(folder).close()
    assert not caplog.text

    with DurableController(crashed) as controller:
        drive(controller, 1, start_s=1)
        caplog.clear()
        read_state(crashed)
    assert "has changed since 8 calls were journaled" in caplog.text


def test_a_decision_that_other_code_cannot_make_again_is_left_out(folder, monkeypatch, caplog):
    with DurableController(folder, small_config()) as controller:
        with controller.together():
            controller._recorder.add("associate", 7)
        drive(controller, 1)
        with pytest.raises(StateError, match="does not replay"):
            read_state(folder)
        monkeypatch.setattr(replay, "code_version", lambda _: "newer")
        assert read_state(folder).snapshot() == controller.snapshot()
    assert "1 could not be made again" in caplog.text


def test_a_policy_that_was_edited_after_a_crash_is_warned_of(folder, tmp_path, monkeypatch, request):
    source = tmp_path / "edited_policy.py"
    source.write_text("from tests.durable.policies import Tally\nclass Mine(Tally):\n    refused = ()\n")
    monkeypatch.syspath_prepend(tmp_path)
    with DurableController(folder, small_config(policy="edited_policy:Mine")) as controller:
        drive(controller, 1)
        crashed = crash_copy(controller, folder)
    source.write_text(source.read_text().replace("()", "(1, 2)"))
    code = (
        f"import sys; sys.path += {[str(tmp_path), str(request.config.rootpath)]}; import uactl.durable as d"
    )
    opened = subprocess.run(
        [sys.executable, "-c", f"{code}; d.read_state(sys.argv[1])", crashed], capture_output=True, text=True
    )
    assert (opened.returncode, "has changed since 4 calls" in opened.stderr) == (0, True)
