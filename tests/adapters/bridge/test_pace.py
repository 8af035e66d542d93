from contextlib import contextmanager

import pytest
import zmq

from tests.adapters.live import PATIENCE_S, LiveBridge, free_ports, wait_for
from uactl.v1.feed_pb2 import FeedFrame
from uactl_adapters.bridge import runner
from uactl_adapters.bridge.messages import Decision, Notice


class Simulator:
    """One parked car, as the docs tell a user to attach it."""

    def __init__(self, feed, pace):
        self.feed, self.pace = feed, pace
        assert feed.poll(PATIENCE_S * 1000), "the bridge never subscribed"
        feed.recv()

    def step(self, time_s, before_replying=lambda: None, **reply):
        assert self.pace.poll(PATIENCE_S * 1000)
        assert self.pace.recv() == b""
        frame = FeedFrame()
        frame.fixes.add(vehicle="car", lat=50, lon=8, time_s=time_s)
        frame.measurements.add(cell="a", vehicle="car", rate_bps=1e6, time_s=time_s)
        self.feed.send(frame.SerializeToString())
        before_replying()
        self.pace.send_json({"version": 1, "time_s": time_s, "frames": {"sdr": 1}} | reply)


@contextmanager
def simulator(port):
    with zmq.Context() as context, context.socket(zmq.XPUB) as feed, context.socket(zmq.REP) as pace:
        feed.linger = pace.linger = 1000
        feed.bind(f"tcp://127.0.0.1:{port}")
        pace.bind(f"tcp://127.0.0.1:{port + 1}")
        yield Simulator(feed, pace)


@pytest.fixture
def paced(monkeypatch):
    monkeypatch.setattr(runner, "_PATIENCE_S", 0.0)
    port = free_ports(2)
    table = {
        "pace": f"tcp://127.0.0.1:{port + 1}",
        "cells": [{"id": "a", "lat": 50, "lon": 8}],
        "feeds": [{"kind": "sdr", "address": f"tcp://127.0.0.1:{port}"}],
    }
    with LiveBridge(table) as bridge:
        yield bridge, port


def decided(bridge, count):
    wait_for(lambda: len(bridge.of(Decision)) >= count)
    return [decision.time_s for decision in bridge.of(Decision)]


def said(bridge, words):
    return sum(words in notice.text for notice in bridge.of(Notice))


def test_a_slow_step_is_waited_for_and_asked_for_once(paced):
    bridge, port = paced
    with simulator(port) as world:
        world.step(1)
        decided(bridge, 1)
        before = said(bridge, "waiting for the simulator")
        world.step(2, lambda: wait_for(lambda: said(bridge, "waiting for the simulator") > before))
        world.step(3)
        assert decided(bridge, 3) == [1, 2, 3]
    assert said(bridge, "is on a") == 1


def test_steps_may_be_shorter_than_a_period(paced):
    bridge, port = paced
    with simulator(port) as world:
        for quarter in range(12):
            world.step(quarter / 4)
        assert decided(bridge, 4) == [0, 0.5, 1.5, 2.5]


def test_a_simulator_that_starts_again_carries_on_from_the_last_step(paced):
    bridge, port = paced
    for run in (1, 2):
        with simulator(port) as world:
            for time_s in range(1, 6):
                world.step(time_s)
            wait_for(lambda run=run: decided(bridge, 1)[-1] == 5 * run)
        wait_for(lambda: bridge.state("sdr") == "down")


def test_a_bad_reply_is_named_and_moves_no_clock(paced):
    bridge, port = paced
    with simulator(port) as world:
        world.step(1, version=2)
        wait_for(lambda: said(bridge, "reply cannot be used: version"))
        world.step(2)
        assert decided(bridge, 1) == [2]
