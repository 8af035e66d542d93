"""The blocking client's stream, through gRPC's private interface and through its public one."""

import pickle
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.service.relay import Relay
from tests.service.town import PATIENCE_S, at, eventually, metric, served, town
from uactl import Controller, InvalidInput, UactlError
from uactl.client import Client, Unavailable, grpc_private
from uactl.service import Limits, Server


@pytest.fixture(autouse=True, params=["as installed", "private names missing"])
def grpc_names(request, monkeypatch):
    if request.param == "private names missing":
        monkeypatch.setattr(grpc_private, "_core", None)


@pytest.fixture
def server():
    with Server(
        Controller(town(period_s=0.1)), "127.0.0.1:0", limits=Limits(max_message_bytes=2000)
    ) as server:
        yield server


@pytest.fixture
def hang(server):
    """Two events: the server sets the first when it hangs in a step, and goes on at the second."""
    entered, release = threading.Event(), threading.Event()
    server.observer = lambda *_: (entered.set(), release.wait(PATIENCE_S))
    yield entered, release
    release.set()


def test_a_stream_needs_helper_threads_only_through_the_public_interface(server):
    with Client(server.address, timeout_s=PATIENCE_S) as client:
        before = set(threading.enumerate())
        step = client.step("car", at(0))
        helpers = [each for each in set(threading.enumerate()) - before if not each.name.startswith("uactl-")]
        assert bool(helpers) != bool(grpc_private.IS_SUPPORTED and grpc_private._core)
        assert metric(server, "uactl_open_streams") == 1
    eventually(lambda: not metric(server, "uactl_open_streams") and not any(t.is_alive() for t in helpers))
    assert pickle.loads(pickle.dumps(step)) == step


def test_a_message_past_the_size_limit_is_named_and_the_client_goes_on(server):
    with Client(server.address, timeout_s=PATIENCE_S) as client:
        for period in range(2):
            with pytest.raises(InvalidInput, match="larger than max"):
                client.step("car", at(period), ["west"] * 1000)
            assert client.step("car", at(period)).association


def test_an_idle_stream_answers_the_keepalives(server):
    with Relay(server.address) as relay, Client(relay.address, timeout_s=PATIENCE_S) as client:
        client.step("car", at(0))
        time.sleep(2.2)  # the server gives a silent connection 1.75 s
        client.step("car", at(1))
        assert len(relay.links) == 1


def test_a_stream_that_ended_between_steps_is_no_reason_to_fail_over(server):
    with (
        Relay(server.address) as relay,
        served() as (standby, other),
        Client([relay.address, other.address], timeout_s=PATIENCE_S) as client,
    ):
        client.step("car", at(0))
        relay.cut()
        eventually(lambda: relay.links[0].closed_by == {"client", "server"})
        eventually(lambda: not metric(server, "uactl_open_streams"))
        client.step("car", at(1))
    assert standby.status().counters["estimates"] == 0


def test_a_late_answer_is_not_taken_for_the_next_steps(server, hang):
    def answer():
        try:
            return client.step("car", None)
        except Unavailable:
            return None

    with Client(server.address, timeout_s=0.3) as client:
        with pytest.raises(Unavailable, match=server.address):
            client.step("car", at(0))
        hang[1].set()
        assert next(filter(None, (answer() for _ in range(200)))).estimate is None


def test_ctrl_c_ends_a_step_and_the_client_goes_on(server, hang):
    main = threading.get_ident()
    threading.Thread(
        target=lambda: hang[0].wait(PATIENCE_S) and signal.pthread_kill(main, signal.SIGUSR1)
    ).start()
    before = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        with Client(server.address, timeout_s=PATIENCE_S) as client:
            with pytest.raises(KeyboardInterrupt):
                client.step("car", at(0))
            hang[1].set()
            assert client.step("car", None).estimate is None
    finally:
        signal.signal(signal.SIGUSR1, before)


def test_closing_the_client_ends_another_threads_step(server, hang):
    with ThreadPoolExecutor(1) as pool:
        with Client(server.address, timeout_s=PATIENCE_S) as client:
            waiting = pool.submit(client.step, "car", at(0))
            assert hang[0].wait(PATIENCE_S)
        with pytest.raises(UactlError, match="closed"):
            waiting.result()
