import shutil

import pytest

from tests.durable.traffic import contents, crash_copy, drive, segments, small_config
from tests.service.town import uactl
from uactl import StateError
from uactl.durable import DurableController, read_state, salvage
from uactl.durable.frames import SEGMENT_HEADER


@pytest.fixture
def crashed(folder):
    """A directory with a checkpoint and two segments of three frames, and the state after each frame."""
    with DurableController(folder, small_config()) as controller:
        drive(controller, 20)
        controller.remember("line", b"20")
    with DurableController(folder, sync_s=60) as controller:
        states, ends = [controller.snapshot()], []
        for number in range(6):
            if number == 3:
                controller._store._journal.seal()
            with controller.together():
                drive(controller, 2, number, start_s=10 + number)
                controller.set_in_service("east", number % 2 == 0)
            states.append(controller.snapshot())
            ends.append(segments(folder)[-1].stat().st_size)
        controller._store._sync()
        return crash_copy(controller, folder), states, ends


def flip(path, offset):
    data = bytearray(path.read_bytes())
    data[offset] ^= 0x10
    path.write_bytes(data)


def salvaged(damaged):
    """The state that is saved, and the losses. The damaged directory names the remedy, and is not changed."""
    before, new = contents(damaged), damaged.with_name("new")
    with pytest.raises(StateError, match="uactl salvage"):
        DurableController(damaged)
    losses = salvage(damaged, new)
    assert contents(damaged) == before
    with DurableController(new, small_config()) as controller:
        assert controller.recall("line") == b"20"
        return controller.snapshot(), losses


@pytest.mark.parametrize("frame", range(6))
def test_the_calls_before_a_damaged_frame_are_saved_and_those_after_it_are_counted(crashed, frame):
    damaged, states, ends = crashed
    segment = segments(damaged)[frame // 3]
    flip(segment, ends[frame] - 5)
    state, losses = salvaged(damaged)
    assert state == states[frame]
    assert f"damaged bytes of {segment.name}" in losses[0]
    if frame < 5:
        assert f"later data rates: {2 * (5 - frame)}" in losses
        assert losses[-1] == "the later change set_in_service('east', False)"


@pytest.mark.parametrize("harm", [lambda path: flip(path, 100), lambda path: path.unlink()])
def test_a_damaged_checkpoint_loses_nothing(crashed, harm):
    damaged, states, _ = crashed
    harm(damaged / "checkpoint")
    assert salvaged(damaged) == (states[-1], [])


@pytest.mark.parametrize("offset", [0, 17, 25, SEGMENT_HEADER.size - 1])
def test_a_damaged_header_loses_nothing(crashed, offset):
    damaged, states, _ = crashed
    flip(segments(damaged)[1], offset)
    assert salvaged(damaged) == (states[-1], [])


@pytest.mark.parametrize(
    ("harm", "frames"),
    [
        (lambda path, _: path.unlink(), 0),
        (lambda path, _: path.write_bytes(b""), 0),
        (lambda path, ends: path.write_bytes(path.read_bytes()[: ends[1]]), 2),
    ],
)
def test_a_missing_or_shortened_segment_is_named(crashed, harm, frames):
    damaged, states, ends = crashed
    harm(segments(damaged)[0], ends)
    state, losses = salvaged(damaged)
    assert state == states[frames]
    assert "journal-" in losses[0]
    assert "later estimates: 6" in losses


def test_another_directorys_calls_are_not_taken(crashed, tmp_path):
    damaged, states, _ = crashed
    first = segments(damaged)[0]
    first.write_bytes(first.read_bytes()[:20] + bytes(range(16)) + first.read_bytes()[36:])
    state, losses = salvaged(damaged)
    assert state == states[0]
    assert "another directory's" in losses[0]


def test_a_frame_that_does_not_replay_is_left_out_whole(folder):
    with DurableController(folder, small_config()) as controller:
        controller.remember("line", b"20")
        good = controller.snapshot()
        with controller.together():
            controller.estimate_batch(["u", "v"], time_s=1, x_m=1, y_m=2)
            controller._recorder.add("update", 1, "north", b"bytes for a rate")
        damaged = crash_copy(controller, folder)
    state, losses = salvaged(damaged)
    assert state == good
    assert "does not replay: rate_bps" in losses[0]
    assert "later estimates: 2" in losses


def test_without_either_checkpoint_nothing_is_made(crashed, tmp_path):
    damaged, *_ = crashed
    for name in ("checkpoint", "checkpoint.spare"):
        flip(damaged / name, 100)
    with pytest.raises(StateError, match=r"restore a backup.*checkpoint\.spare is damaged"):
        salvage(damaged, tmp_path / "new")
    assert not (tmp_path / "new").exists()


def test_a_damaged_spare_is_renewed_at_the_next_start(crashed):
    damaged, *_ = crashed
    flip(damaged / "checkpoint.spare", 100)
    with DurableController(damaged):
        assert contents(damaged)["checkpoint.spare"] == contents(damaged)["checkpoint"]


def test_no_state_is_overwritten_and_none_is_taken_from_its_owner(crashed, tmp_path):
    damaged, *_ = crashed
    for target in (damaged, shutil.copytree(damaged, tmp_path / "other")):
        with pytest.raises(StateError, match="holds a state already"):
            salvage(damaged, target)
    with DurableController(damaged), pytest.raises(StateError, match="in use"):
        salvage(damaged, tmp_path / "new")


def test_the_command_says_what_was_lost(crashed, tmp_path):
    damaged, states, ends = crashed
    assert "Nothing was lost." in uactl("salvage", "--state", damaged, "--out", tmp_path / "whole")
    flip(segments(damaged)[1], ends[3] - 5)
    assert "- later pilot rates: 4\n" in uactl("salvage", "--state", damaged, "--out", tmp_path / "part")
    assert read_state(tmp_path / "part").snapshot() == states[3]
