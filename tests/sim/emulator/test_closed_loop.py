"""The whole loop on the bundled city: in one process, as one command, and as three processes."""

import json
import subprocess
import sys
import threading
from collections import Counter
from contextlib import ExitStack

import pytest

from tests.adapters.live import free_ports, process, uactl, wait_for
from tests.service.servers import ServerProcess
from tests.sim.emulator.loops import careless_a3, run_bridged
from uactl_sim.emulator.stacks import PORTS
from uactl_sim.scene import load_scene
from uactl_sim.setting import Setting
from uactl_sim.world import World

UACTL = [sys.executable, "-m", "uactl"]


def test_with_the_log_twenty_vehicles_that_announce_themselves_once_are_never_mixed_up():
    world = World(load_scene(None), Setting(network="turns"))
    results, bridge, identities = run_bridged(world, 250, careless_a3(0.05), once=True, fail_share=0.1)
    assert results.mean_vehicles > 18
    assert results.tracks["testbed"].failed_handovers.sum() > 5
    assert bridge.status()["counts"]["confirmed"] > 100
    assert identities["wrong"] == 0
    assert identities["right"] > 10 * identities["unknown"]


def test_one_command_runs_the_bridge_too_and_compares_each_window_with_a3(tmp_path):
    log, windows = tmp_path / "gnb.log", ["--window", "0:10", "--window", "10:40"]
    run = uactl(
        "emulate", "--bridge", "--fast", "--periods", 40, "--port", free_ports(PORTS), "--log", log, *windows
    )
    assert run.returncode == 0, run.stderr
    assert [line for line in run.stdout.splitlines() if ":" in line] == [
        "periods 0 to 10:",
        "periods 10 to 40:",
    ]
    assert run.stdout.count("typical rate") == run.stdout.count("network's A3") == 2
    assert "Handover triggered" in log.read_text()


@pytest.mark.parametrize(
    ("options", "error"),
    [
        (["--window", "5:50", "--periods", 20], "--window: must be START:STOP within 0:20"),
        (["--stack", "sdr", "--trigger-handover"], "is for the stack ocudu"),
        (["--bridge", "--fast", "--server", " "], "the bridge ended early"),
    ],
)
def test_what_cannot_run_says_why(options, error):
    run = uactl("emulate", "--port", free_ports(PORTS), *options)
    assert run.returncode == 1
    assert error in run.stderr


class BridgeProcess:
    def __init__(self, stack, config):
        self.child = stack.enter_context(process(*UACTL, "bridge", config, "--json", stdout=subprocess.PIPE))
        self.periods, self.notices = set(), Counter()
        (reader := threading.Thread(target=self._read)).start()
        stack.callback(reader.join)
        stack.callback(self.child.kill)

    def _read(self):
        for line in self.child.stdout:
            event = json.loads(line) if line.endswith("\n") else {}
            if event.get("event") == "decision":
                self.periods.add(event["time_s"])
            elif event.get("event") == "notice":
                self.notices[event["subject"], event["text"].partition(":")[0]] += 1

    def decide(self, periods):
        goal = len(self.periods) + periods
        wait_for(lambda: len(self.periods) >= goal)


@pytest.mark.timeout(600)
def test_three_processes_outlast_a_restart_of_each_and_keep_up_with_a3(tmp_path):
    config, port = tmp_path / "bridge.toml", free_ports(PORTS)
    with ExitStack() as stack:
        server = stack.enter_context(ServerProcess("--state", tmp_path / "state"))

        def emulator(*options):
            command = [*UACTL, "emulate", "--fast", "--json", "--port", port, "--server", server.address]
            return stack.enter_context(process(*command, *options, stdout=subprocess.PIPE))

        city = emulator("--write-config", config)
        wait_for(config.exists)
        bridge = BridgeProcess(stack, config)
        bridge.decide(20)

        server.kill()
        wait_for(lambda: any(subject == "controller" for subject, _ in list(bridge.notices)))
        server.start()
        wait_for(lambda: bridge.notices["controller", "ok"])

        bridge.child.kill()
        bridge = BridgeProcess(stack, config)
        bridge.decide(20)

        city.kill()
        city.wait()
        scores = json.loads(emulator("--seed", 1, "--periods", 200).communicate()[0])["policies"]
    assert scores["testbed"]["typical_rate_bps"] > 0.95 * scores["a3"]["typical_rate_bps"]
    assert scores["testbed"]["percent_of_wcs"] > 50
