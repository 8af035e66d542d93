import json
import socket
import threading
from dataclasses import dataclass
from itertools import repeat

import pytest
from typer.testing import CliRunner

from tests.adapters.live import SMALL_TABLES, LiveBridge, free_ports, wait_for
from tests.adapters.sources.frames import UE, datagram
from uactl import Cell, Config, Controller, InvalidInput
from uactl.cli import build_app
from uactl.durable import read_state
from uactl.service import Server
from uactl_adapters import Actuator, Source
from uactl_adapters.bridge.messages import Arrival, Decision, Notice
from uactl_adapters.bridge.recording import Diverged, Playback
from uactl_adapters.bridge.workers import MAX_WAITING, Inbox, Reader

PERIOD_S = 0.1
BENCH = {
    "cells": [{"id": "a", "pci": 1}, {"id": "b", "pci": 2}],
    "vehicles": [{"id": "car", "x_m": 0, "y_m": 0}],
}
CONTROLLER = {"period_s": PERIOD_S, "max_rate_bps": 1e7}


@dataclass(kw_only=True)
class Broken(Source):
    """A user's source with a bug, which also sends as fast as it can."""

    frames: int = 10**9

    def listen(self):
        yield from repeat(b"frame", self.frames)

    def parse(self, frame):
        raise KeyError("bug")


class Jammed(Actuator):
    def send(self, handover):
        raise ZeroDivisionError("bug")


@pytest.fixture
def gnb():
    """A feed's table, and a function that sends it a frame: by default a report of one busy UE."""
    port = free_ports()
    with socket.socket(type=socket.SOCK_DGRAM) as sender:

        def send(frame=None):
            sender.sendto(frame or json.dumps(datagram(UE, timestamp=None)).encode(), ("127.0.0.1", port))

        yield {"name": "gnb", "kind": "srsran", "address": f"udp://127.0.0.1:{port}"}, send


def test_bad_feeds_and_a_bad_actuator_are_named_and_the_good_feed_teaches(gnb):
    feed, send = gnb
    feeds = [
        feed,
        {"name": "absent", "kind": "gpsd", "address": f"tcp://127.0.0.1:{free_ports()}"},
        {"name": "absent too", "kind": "sdr", "address": f"tcp://127.0.0.1:{free_ports()}"},
        {"name": "quiet", "kind": "kpm", "address": f"udp://127.0.0.1:{free_ports()}"},
        {"name": "buggy", "kind": f"{__name__}:Broken", "address": "-", "frames": 1},
    ]
    table = BENCH | {
        "feeds": feeds,
        "controller": CONTROLLER | {"policy": "cucb"},
        "actuator": {"kind": f"{__name__}:Jammed"},
    }
    with LiveBridge(table) as bridge:
        wait_for(lambda: bridge.status["feeds"]["gnb"]["counts"].get("malformed"), lambda: send(b"\xff{"))
        wait_for(lambda: bridge.count("samples") >= 3 and bridge.count("refused"), send)
        wait_for(
            lambda: (
                [bridge.state(name) for name in ("absent", "absent too", "quiet")]
                == ["down", "down", "silent"]
            )
        )
        assert bridge.status["feeds"]["buggy"]["counts"]["malformed"] >= 1
    assert any("refused: bug" in notice.text for notice in bridge.of(Notice))


def test_a_flood_is_dropped_unread_and_counted():
    inbox, stop = Inbox(lambda: 0.0), threading.Event()
    reader = Reader(Broken(name="flood", address="-", frames=3 * MAX_WAITING), inbox, stop)
    reader.start()
    wait_for(lambda: inbox.frames["flood"] >= 3 * MAX_WAITING)
    stop.set()
    reader.join()
    *kept, last = inbox.drain()
    assert len(kept) <= MAX_WAITING
    assert last.events[0].kind == "flooding"
    assert last.events[0].count >= 2 * MAX_WAITING


def test_a_feed_that_restarts_is_connected_to_again():
    with socket.create_server(("127.0.0.1", 0)) as gpsd:
        feed = {"kind": "gpsd", "address": f"tcp://127.0.0.1:{gpsd.getsockname()[1]}"}
        with LiveBridge(BENCH | {"feeds": [feed]}) as bridge:
            for _ in range(2):
                with gpsd.accept()[0] as client:
                    assert client.recv(99).startswith(b"?WATCH=")
                    client.sendall(b'{"class":"VERSION"}\r\n')
            wait_for(lambda: bridge.status["feeds"]["gpsd"]["counts"].get("restarted"))


def record(table, send, path):
    with LiveBridge(table, record=path) as bridge:
        wait_for(lambda: bridge.count("samples") >= 4, send)
    return bridge.outputs


def test_a_run_that_began_from_saved_state_plays_back_to_the_same_outputs(gnb, tmp_path):
    feed, send = gnb
    table = BENCH | {"feeds": [feed], "controller": CONTROLLER, "state": str(tmp_path / "state")}
    record(table, send, None)
    assert read_state(tmp_path / "state").status().samples["a"] >= 4
    outputs = record(table, send, path := tmp_path / "run")
    assert list(Playback(path)) == outputs

    text = path.read_text()
    path.write_text(text + '{"Tick":{"time_')  # as a killed bridge leaves it
    result = CliRunner().invoke(build_app(), ["bridge", "--play", str(path), "--json"])
    *lines, status = map(json.loads, result.stdout.splitlines())
    assert (len(lines), status["event"]) == (len(outputs), "status")

    path.write_text(text.replace('["car","a",', '["car","b",'))
    with pytest.raises(Diverged):
        list(Playback(path))
    for damaged, complaint in [
        (text.replace('"version":2', '"version":3'), "version 1 to 2"),
        (text + "[]\n", "line"),
        ("", "not a"),
    ]:
        path.write_text(damaged)
        with pytest.raises(InvalidInput, match=complaint):
            list(Playback(path))


def test_a_run_against_a_server_plays_back_without_it(gnb, tmp_path):
    feed, send = gnb
    controller = Controller(Config([Cell("a"), Cell("b")], **CONTROLLER, **SMALL_TABLES))
    with Server(controller, "127.0.0.1:0") as server:
        outputs = record(BENCH | {"feeds": [feed], "server": server.address}, send, tmp_path / "run")
    assert controller.status().samples["a"] >= 4
    assert any(isinstance(output, Decision) for output in outputs)
    assert list(Playback(tmp_path / "run")) == outputs


def test_the_command_ends_with_the_status(tmp_path):
    feed = f'[[feeds]]\nkind = "gpsd"\naddress = "tcp://127.0.0.1:{free_ports()}"\n'
    (tmp_path / "bridge.toml").write_text(
        f'[[cells]]\nid = "a"\npci = 1\n{feed}[actuator]\nkind = "console"\naddress = "x"'
    )
    result = CliRunner().invoke(
        build_app(), ["bridge", str(tmp_path / "bridge.toml"), "--shadow", "--seconds", "0.2"]
    )
    assert "shadow mode, controller: ok" in result.stdout


def test_a_verbose_log_is_no_flood():
    inbox = Inbox(lambda: 0.0)
    for _ in range(3 * MAX_WAITING):
        assert inbox.admit("log")
        inbox.put("log", [])
    assert inbox.drain() == [Arrival(0.0, "log", [], 3 * MAX_WAITING)]
