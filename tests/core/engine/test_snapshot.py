"""Stopping and continuing, and state that cannot be trusted."""

import errno
import os
import random
import struct
import zlib

import pytest

from tests.core.rigs import both_maps, build, drive, every_policy, here
from uactl import Cell, Controller, Outcome, StateError, UnknownCell

MAGIC = b"uactl state\n"


def lived_in(policy, **keys):
    """A controller with wrapped rings, freed rows, changed cells and an open ticket."""
    controller = build(policy, max_tickets=16, max_vehicles=6, max_samples=10, **keys)
    drive(controller)
    controller.leave("car-1")
    controller.add_cell(Cell("west", 0, 90))
    controller.add_cell(Cell("unplaced"))
    controller.remove_cell("south")
    controller.set_in_service("east", False)
    controller.update(controller.estimate("van", here(30), request_id=9).ticket, "north", 700)
    return controller


def carry_on(controller):
    estimate = controller.estimate("van", here(30), request_id=9)
    answers = [
        estimate,
        controller.update(estimate.ticket, "north", 1),
        controller.associate(estimate.ticket),
    ]
    return [*answers, *drive(controller, 1, start_s=31), controller.cells, controller.status()]


def resealed(data):
    return data[:-4] + struct.pack("<I", zlib.crc32(data[:-4]))


@every_policy
@pytest.mark.parametrize("lowest", ["running", "current"])
def test_a_restored_controller_continues_exactly(policy, lowest):
    original = lived_in(policy, lowest_pseudo_reward=lowest)
    restored = Controller.restore(original.snapshot())
    assert restored.snapshot() == original.snapshot()
    assert restored.config == original.config
    answers = carry_on(restored)
    assert answers == carry_on(original)
    assert answers[1] is Outcome.DUPLICATE
    assert restored.snapshot() == original.snapshot()


@every_policy
def test_looking_changes_nothing(policy):
    controller = lived_in(policy)
    before = controller.snapshot()
    for context in (here(30), here(1e9, x_m=-9000, speed_mps=99)):
        controller.explain(context)
    controller.places(), controller.status(), controller.samples(0, 5), controller.owns("van", 1)
    assert controller.snapshot() == before


@both_maps
def test_a_snapshot_holds_only_what_is_in_use(policy):
    controller = build(policy, max_contexts=30_000, max_vehicles=4096, max_tickets=16_384)
    drive(controller, periods=2)
    assert len(controller.snapshot()) < controller.status().memory_bytes / 50


@both_maps
def test_damage_anywhere_is_noticed(policy):
    data, rng = lived_in(policy).snapshot(), random.Random(0)
    for at in [*range(24), *rng.sample(range(len(data)), 100), len(data) - 1]:
        flipped = bytearray(data)
        flipped[at] ^= 1 << rng.randrange(8)
        for damaged in (flipped, data[:at], data + data[: at + 1]):
            with pytest.raises(StateError):
                Controller.restore(damaged)


@every_policy
def test_a_cell_in_the_place_of_a_configured_one_is_restored_as_itself(policy):
    controller = build(policy)
    controller.remove_cell("north")
    controller.add_cell(Cell("west", -400, 90))
    restored = Controller.restore(controller.snapshot())
    assert drive(restored) == drive(controller)
    assert restored.update_batch([119], ["west"], 5) == controller.update_batch([119], ["west"], 5)
    with pytest.raises(UnknownCell):
        restored.update_batch([119], ["north"], 5)


def test_a_newer_format_is_named():
    data = build().snapshot()
    newer = resealed(MAGIC + struct.pack("<I", 4) + data[len(MAGIC) + 4 :])
    with pytest.raises(StateError, match="format 4, and this release reads formats 1 to 3"):
        Controller.restore(newer)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b'"max_tickets": 16', b'"max_tickets": 12'),
        (b'"grid_m"', b'"grid_x"'),
        (b'"sd-cc-ucb"', b'"no:Policy"'),
    ],
)
def test_a_sound_checksum_does_not_excuse_a_header_that_does_not_fit(old, new):
    data = lived_in("sd-cc-ucb").snapshot()
    assert old in data
    with pytest.raises(StateError, match="cannot be used"):
        Controller.restore(resealed(data.replace(old, new)))


def test_save_replaces_the_file_and_load_reads_it(tmp_path):
    controller, path = lived_in("pooled"), tmp_path / "state"
    build().save(path)
    controller.save(str(path))
    assert Controller.load(path).snapshot() == controller.snapshot()
    assert os.listdir(tmp_path) == ["state"]


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    old, path = build(), tmp_path / "state"
    old.save(path)
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises((OSError, StateError), match="No space"):
        lived_in("sd-cc-ucb").save(path)
    assert path.read_bytes() == old.snapshot()
    assert os.listdir(tmp_path) == ["state"]


def test_loading_another_kind_of_file_names_it(tmp_path):
    (tmp_path / "city.toml").write_text("[[cells]]\nid = 'a'\n" * 9)
    with pytest.raises(StateError, match=r"city\.toml: this is not a controller's state"):
        Controller.load(tmp_path / "city.toml")
