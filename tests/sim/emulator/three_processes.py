"""`uactl emulate`, `uactl bridge` and `uactl serve` in closed loop on the bundled city, each killed once.

    python -m tests.sim.emulator.three_processes SEED FIRST_PERIODS SCORED_PERIODS

The server and then the bridge are killed in a first stretch of traffic, and then the emulator. Started again
on other traffic, it scores the loop. An in-process controller goes through the same two stretches.
"""

import json
import subprocess
import sys
import tempfile
import threading
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from statistics import fmean

from tests.adapters.live import free_ports, process, wait_for
from tests.service.servers import ServerProcess
from tests.sim.emulator.loops import run_direct
from uactl import Controller
from uactl_sim.emulator.stacks import PORTS
from uactl_sim.policies.learner import config_for
from uactl_sim.scene import load_scene
from uactl_sim.setting import Setting
from uactl_sim.world import World

UACTL = [sys.executable, "-m", "uactl"]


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
        while len(self.periods) < goal:
            wait_for(lambda so_far=len(self.periods): len(self.periods) > so_far)  # noqa: B008


def over_sockets(folder, seed, first_periods, scored_periods):
    config, port = folder / "bridge.toml", free_ports(PORTS)
    with ExitStack() as stack:
        server = stack.enter_context(ServerProcess("--state", folder / "state"))

        def emulator(*options):
            command = [
                *UACTL,
                "emulate",
                "--fast",
                "--json",
                "--port",
                port,
                "--server",
                server.address,
                *options,
            ]
            return stack.enter_context(process(*command, stdout=subprocess.PIPE))

        city = emulator("--seed", seed, "--write-config", config)
        wait_for(config.exists)
        bridge = BridgeProcess(stack, config)
        bridge.decide(first_periods // 3)

        server.kill()
        wait_for(lambda: any(subject == "controller" for subject, _ in list(bridge.notices)))
        server.start()
        bridge.decide(first_periods // 3)
        assert bridge.notices["controller", "ok"]

        bridge.child.kill()
        bridge = BridgeProcess(stack, config)
        bridge.decide(first_periods // 3)

        city.kill()
        wait_for(lambda: bridge.notices["gnb", "down"])
        city = emulator("--seed", seed + 1, "--periods", scored_periods)
        return json.loads(city.communicate()[0])["policies"]["testbed"]["percent_of_wcs"]


def in_process(seed, first_periods, scored_periods):
    """The mean over three of the controller's own seeds, since one run's luck is worth about a point."""
    scene, shares = load_scene(None), []
    for own_seed in range(3):
        controller = Controller(config_for(scene, Setting(own_seed), "pooled"))
        run_direct(World(scene, Setting(seed)), first_periods, controller)
        results = run_direct(
            World(scene, Setting(seed + 1)), scored_periods, controller, start_s=first_periods
        )
        shares.append(results.summary("testbed").percent_of_wcs)
    return fmean(shares)


if __name__ == "__main__":
    sizes = list(map(int, sys.argv[1:]))
    with tempfile.TemporaryDirectory() as scratch:
        remote = over_sockets(Path(scratch), *sizes)
    print(f"% of WCS: {remote:.1f} in three processes, {in_process(*sizes):.1f} in one")
