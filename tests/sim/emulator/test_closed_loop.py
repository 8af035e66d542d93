import pytest

from tests.sim.emulator.loops import run_bridged
from tests.sim.emulator.three_processes import in_process, over_sockets
from uactl_sim.scene import load_scene
from uactl_sim.setting import Setting
from uactl_sim.world import World


@pytest.mark.timeout(600)
def test_three_processes_outlast_a_restart_of_each_and_come_within_3_points_of_one(tmp_path):
    remote, local = over_sockets(tmp_path, 0, 240, 900), in_process(0, 240, 900)
    print(f"% of WCS: {remote:.1f} in three processes, {local:.1f} in one")
    assert remote >= local - 3


def test_vehicles_are_followed_through_a_busy_city_without_being_mixed_up():
    _, bridge, mistaken = run_bridged(World(load_scene(None), Setting()), 200, fail_share=0.1)
    counts = bridge.status()["counts"]
    assert min(counts[outcome] for outcome in ("confirmed", "cancelled", "failed", "moved")) > 0
    assert counts["confirmed"] > 0.7 * counts["command"]
    assert mistaken < 0.003 * counts["samples"]
