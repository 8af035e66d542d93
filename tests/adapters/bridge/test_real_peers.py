"""The bridge against Debian's GNU Radio and gpsd."""

import json
import os
import signal
import subprocess

from tests import needs
from tests.adapters.live import (
    SYSTEM_PYTHON,
    LiveBridge,
    assert_same_fixes,
    free_ports,
    instant,
    process,
    saved_fixes,
    wait_for,
)
from uactl.readers.config import read_toml
from uactl_adapters import Fix
from uactl_adapters.bridge.messages import Decision

EXAMPLES = needs.ROOT / "examples"


def test_the_controller_learns_the_better_of_two_gnu_radio_cells_and_follows_a_swap():
    needs.program("gnuradio-config-info")
    table, port = read_toml(EXAMPLES / "bridge" / "gnuradio.toml"), free_ports(2)
    addresses = [f"tcp://127.0.0.1:{port + offset}" for offset in range(2)]
    table["feeds"] = [
        feed | {"address": address} for feed, address in zip(table["feeds"], addresses, strict=True)
    ]
    flowgraph = [SYSTEM_PYTHON, EXAMPLES / "gnuradio" / "two_cells.py", *addresses]

    def settles_on(cell):
        return [decision.advised for decision in bridge.of(Decision)[-10:]] == [cell] * 10

    with process(*flowgraph, stdin=subprocess.PIPE) as radio, LiveBridge(table) as bridge:
        for better in "aba":
            wait_for(lambda better=better: settles_on(better))
            print(file=radio.stdin, flush=True)
        assert bridge.count("probes") >= 30


def test_real_gpsd_replays_the_car_log_into_the_bridge_and_agrees_with_our_nmea(tmp_path):
    gpsfake, gpsd = needs.program("gpsfake"), needs.program("gpsd")
    log, port = needs.shared("feeds/gpsd_bt451_car.nmea"), free_ports()
    ours, recording = saved_fixes("nmea", log), tmp_path / "run"
    feed = {"kind": "gpsd", "address": f"tcp://127.0.0.1:{port}", "vehicle": "car"}
    table = {"cells": [{"id": "a", "lat": 55.79, "lon": 23.57}], "feeds": [feed]}

    def fixes_in_the_bridge():
        arrivals = [json.loads(line).get("Arrival") for line in recording.read_text().split("\n")[1:-1]]
        return [Fix(**event["Fix"]) for it in arrivals if it for event in it["events"] if "Fix" in event]

    environment = os.environ | {"GPSD_HOME": os.path.dirname(gpsd)}
    command = [SYSTEM_PYTHON, gpsfake, "--quiet", "--port", port, "--cycle", 0.005, log]
    with process(*command, env=environment, start_new_session=True) as replay:
        try:
            with LiveBridge(table, record=recording) as bridge:
                wait_for(lambda: set(map(instant, ours)) <= set(map(instant, fixes_in_the_bridge())))
                wait_for(lambda: "car" in bridge.status["vehicles"])
        finally:
            os.killpg(replay.pid, signal.SIGTERM)  # gpsfake, and the gpsd that it started
    assert_same_fixes(ours, fixes_in_the_bridge(), at_least=13)
    assert "malformed" not in bridge.status["feeds"]["gpsd car"]["counts"]
