"""What the tests of live feeds share."""

import json
import random
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager

import pytest

from uactl_adapters.bridge.config import BridgeConfig
from uactl_adapters.bridge.runner import Runner
from uactl_adapters.sources import build_source

PATIENCE_S = 120
SMALL_TABLES = {"max_contexts": 4096, "max_vehicles": 256, "max_tickets": 1024}
SYSTEM_PYTHON = "/usr/bin/python3"  # the one that Debian's GNU Radio and gpsfake are installed for


def source(kind, **keys):
    return build_source({"kind": kind, "address": "-", **keys})


def read(kind, frame, **keys):
    return source(kind, **keys).read(frame if isinstance(frame, bytes) else json.dumps(frame).encode())


def free_ports(count=1):
    """The first of `count` free ports in a row, below those that the kernel hands to outgoing connections."""
    while True:
        first = random.SystemRandom().randrange(20_000, 32_000)
        try:
            with ExitStack() as stack:
                for port in range(first, first + count):
                    for kind in (socket.SOCK_STREAM, socket.SOCK_DGRAM):
                        stack.enter_context(socket.socket(type=kind)).bind(("127.0.0.1", port))
            return first
        except OSError:
            continue


def wait_for(condition, poke=lambda: None):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "it never happened"
        poke()
        time.sleep(0.01)
    return result


def uactl(*arguments):
    command = [sys.executable, "-m", "uactl", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S, check=False)


@contextmanager
def process(*command, **options):
    with subprocess.Popen(list(map(str, command)), text=True, **options) as child:
        try:
            yield child
        finally:
            child.terminate()


class LiveBridge:
    """A bridge on a thread of its own, with what it has put out so far and its latest status."""

    def __init__(self, table, record=None):
        if "server" not in table:
            table = table | {"controller": SMALL_TABLES | table.get("controller", {})}
        self._stop = threading.Event()
        self._runner = Runner(BridgeConfig.from_dict(table), self._stop, record=record).open()
        self.outputs, self.status = [], self._runner.status()
        self._thread = threading.Thread(target=self._run)

    def _run(self):
        with self._runner:
            for outputs in self._runner:
                self.outputs += outputs
                self.status = self._runner.status()

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        alive = self._thread.is_alive()
        self._stop.set()
        self._thread.join()
        assert alive, "the bridge died"

    def of(self, kind):
        return [output for output in self.outputs if isinstance(output, kind)]

    def count(self, name):
        return self.status["counts"].get(name, 0)

    def state(self, feed):
        return self.status["feeds"][feed]["state"]


def saved_fixes(kind, path):
    feed = source(kind)
    return [event for frame in feed.split(path) for event in feed.read(frame)]


def instant(fix):
    """A gpsd much newer than a log takes its dates for a GPS week rollover, and adds 1,024 weeks."""
    return fix.time_s and fix.time_s % (1024 * 7 * 86_400)


def assert_same_fixes(ours, theirs, at_least):
    """gpsd also makes fixes of other sentences than RMC, so only the instants that both have are compared."""
    by_time = {instant(fix): fix for fix in theirs}
    pairs = [(fix, by_time[instant(fix)]) for fix in ours if instant(fix) in by_time]
    assert len(pairs) >= at_least
    for mine, gpsds in pairs:
        assert (mine.lat, mine.lon) == pytest.approx((gpsds.lat, gpsds.lon), abs=1e-8, rel=0)
        assert mine.speed_mps == pytest.approx(gpsds.speed_mps, abs=1e-3)
        assert mine.heading_deg is None or mine.heading_deg == pytest.approx(gpsds.heading_deg)
