import random
import shutil
from zlib import crc32

import pytest

from tests.durable.traffic import contents, crash_copy, drive, segments, small_config
from tests.service.town import eventually
from uactl import StateError
from uactl.durable import DurableController, read_state
from uactl.durable.frames import SEGMENT_HEADER, intact_frames

PERIODS = 12


def write_periods(controller, folder, seeds):
    """One frame a period. Returns the last segment's size after each, with the state then."""
    states = {}
    for seed in seeds:
        with controller.together():
            drive(controller, 1, seed, start_s=seed)
        states[segments(folder)[-1].stat().st_size] = controller.snapshot()
    return states


@pytest.fixture
def unsynced(tmp_path):
    """A crashed directory whose frames were never synced, and the state at each frame's end."""
    folder = tmp_path / "state"
    with DurableController(folder, small_config(), sync_s=60) as controller:
        states = {0: controller.snapshot()} | write_periods(controller, folder, range(PERIODS))
        return crash_copy(controller, folder), states


@pytest.fixture
def synced(tmp_path):
    """A crashed directory with three segments, all synced, and an empty frame that says so."""
    folder = tmp_path / "state"
    with DurableController(folder, small_config(), sync_s=60) as controller:
        for first in (0, 10, 20):
            if first:
                controller._store._journal.seal()
            write_periods(controller, folder, range(first, first + 10))
        controller._store._sync()
        return crash_copy(controller, folder)


def assert_refused(folder, cause):
    before = contents(folder)
    with pytest.raises(StateError, match=cause):
        DurableController(folder, small_config())
    assert contents(folder) == before


def assert_recovers(folder, state):
    with DurableController(folder, small_config(), sync_s=60) as controller:
        assert controller.snapshot() == state
        drive(controller, 2, start_s=100)
        assert read_state(folder).snapshot() == controller.snapshot()


def test_a_journal_cut_anywhere_recovers_the_whole_frames(unsynced):
    folder, states = unsynced
    journal = segments(folder)[0].read_bytes()
    edges = [0, 1, SEGMENT_HEADER.size - 1, SEGMENT_HEADER.size, len(journal) - 1, len(journal)]
    for length in edges + random.Random(0).sample(range(len(journal)), 25):
        copy = shutil.copytree(folder, folder.with_name(f"cut-{length}"), dirs_exist_ok=True)
        segments(copy)[0].write_bytes(journal[:length])
        assert_recovers(copy, states[max(end for end in states if end <= length)])


@pytest.mark.parametrize("tail", [bytes(4096), b"uaJF\xff\xff", random.Random(1).randbytes(300)], ids=len)
def test_noise_after_the_last_frame_is_a_torn_tail(unsynced, tail, caplog):
    folder, states = unsynced
    with segments(folder)[0].open("ab") as journal:
        journal.write(tail)
    assert_recovers(folder, states[max(states)])
    assert f"torn tail of {len(tail)} bytes" in caplog.text


def blank_sector(path, start):
    journal = bytearray(path.read_bytes())
    journal[start : start + 512] = bytes(512)
    path.write_bytes(journal)


@pytest.mark.parametrize("sector", [512, 1024, 1536])
def test_a_power_cut_may_lose_a_sector_and_keep_later_ones(unsynced, sector):
    folder, states = unsynced
    blank_sector(segments(folder)[0], sector)
    assert_recovers(folder, states[max(end for end in states if end <= sector)])


def test_a_power_cut_may_shorten_a_sealed_segment_and_keep_the_next(tmp_path):
    folder = tmp_path / "state"
    with DurableController(folder, small_config(), sync_s=60) as controller:
        states = write_periods(controller, folder, range(3))
        controller._store._journal.seal()
        write_periods(controller, folder, range(3, 6))
        crashed = crash_copy(controller, folder)
    sealed = segments(crashed)[0]
    sealed.write_bytes(sealed.read_bytes()[: min(states)])
    assert_recovers(crashed, states[min(states)])


def flip(path, offset, bit=0):
    data = bytearray(path.read_bytes())
    data[offset] ^= 1 << bit
    path.write_bytes(data)


def test_a_flipped_bit_in_synced_data_is_refused(synced):
    rng, files = random.Random(2), [synced / "checkpoint", *segments(synced)]
    empty_frame_bytes = 24
    for path in files * 12:
        where = rng.randrange(path.stat().st_size - empty_frame_bytes), rng.randrange(8)
        flip(path, *where)
        assert_refused(synced, f"{path.name}.* is damaged")
        flip(path, *where)


@pytest.mark.parametrize("where", [0.5, 0.99])
def test_a_flipped_bit_is_no_torn_tail_even_if_it_was_never_synced(unsynced, where):
    folder, states = unsynced
    flip(segments(folder)[0], int(where * max(states)))
    assert_refused(folder, r"at byte \d+, is damaged: a frame fails its checksum")


@pytest.mark.parametrize("segment", range(3))
def test_a_blank_sector_in_synced_data_is_refused(synced, segment):
    blank_sector(segments(synced)[segment], 512)
    assert_refused(synced, "is damaged")


@pytest.mark.parametrize("file", range(3))
def test_a_missing_file_is_refused(synced, file):
    [synced / "checkpoint", *segments(synced)][file].unlink()
    assert_refused(synced, "is missing")


@pytest.mark.parametrize("file", range(3))
def test_a_shortened_file_is_refused(synced, file):
    path = [synced / "checkpoint", *segments(synced)][file]
    path.write_bytes(path.read_bytes()[:-9])
    assert_refused(synced, f"{path.name}.* is damaged")


def test_another_directorys_journal_is_refused(synced, tmp_path):
    DurableController(tmp_path / "other", small_config()).close()
    shutil.copy(segments(synced)[0], tmp_path / "other")
    assert_refused(tmp_path / "other", "comes from another directory")


def test_a_newer_format_is_refused(synced):
    old = (synced / "checkpoint").read_bytes()
    body = (3).to_bytes(4, "little") + old[24:]
    (synced / "checkpoint").write_bytes(old[:16] + crc32(body).to_bytes(4, "little") + body)
    assert_refused(synced, "version 3, from a newer release")


def test_a_creation_that_was_interrupted_starts_again(tmp_path):
    DurableController(tmp_path, small_config(seed=1)).close()
    (tmp_path / "checkpoint").rename(tmp_path / ".checkpoint.0a1b2c3d.tmp")
    DurableController(tmp_path, small_config(seed=2)).close()
    assert read_state(tmp_path).config.seed == 2
    assert not list(tmp_path.glob(".*"))


def test_calls_are_synced_in_the_background(tmp_path):
    with DurableController(tmp_path, small_config(), sync_s=0.01) as controller:
        drive(controller, 1)
        journal = segments(tmp_path)[0]

        def all_calls_are_vouched_for():
            frames = list(intact_frames(journal.read_bytes(), 0))
            return frames[-1].synced >= max(frame.end for frame in frames if frame.payload)

        eventually(all_calls_are_vouched_for)
