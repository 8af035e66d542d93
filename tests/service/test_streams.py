"""`StepStream` as a client in any language meets it, and callers that stall."""

import itertools
import threading
import time
from contextlib import ExitStack, contextmanager
from queue import SimpleQueue

import grpc

from tests.service.town import PATIENCE_S, at, drive, eventually, metric, served, town
from uactl import Controller, Outcome
from uactl.client import Client
from uactl.durable import DurableController, read_state
from uactl.service import Limits, Server
from uactl.v1.controller_pb2 import StepStreamRequest, StepStreamResponse

METHODS = "/uactl.v1.ControllerService"
OWN_CONNECTION = [("grpc.use_local_subchannel_pool", 1)]


def request(time_s=1, **fields):
    step = {"vehicle": "car", "context": {"time_s": time_s, "x_m": 10, "y_m": 0}, **fields}
    return StepStreamRequest(step=step).SerializeToString()


def open_stream(channel, requests):
    return channel.stream_stream(f"{METHODS}/StepStream", None, StepStreamResponse.FromString)(requests)


@contextmanager
def stream_to(address):
    """A function that sends bytes, and returns the answer."""
    waiting = SimpleQueue()
    with grpc.insecure_channel(address, OWN_CONNECTION) as channel:
        answers = open_stream(channel, iter(waiting.get, None))
        try:
            yield lambda data: waiting.put(data) or next(answers)
        finally:
            waiting.put(None)


def test_a_bad_message_is_answered_with_its_error_and_the_stream_goes_on():
    controller = Controller(town())
    with Server(controller, "127.0.0.1:0") as server, stream_to(server.address) as send:
        ticket = send(request()).step.estimate.ticket
        before = controller.snapshot()
        for data, code, reason, field in [
            (b"\xff\xff", 3, "INVALID_INPUT", "message"),
            (request(vehicle="", time_s=2), 3, "INVALID_INPUT", "vehicle"),
            (request(time_s=float("nan")), 3, "INVALID_INPUT", "time_s"),
            (request(reports=[{"ticket": ticket, "cell": "?", "rate_bps": 1}]), 5, "UNKNOWN_CELL", "cell"),
            (request(vehicle="bus", pilots=[{"ticket": ticket, "rate_bps": 1}]), 7, "FORBIDDEN", ""),
        ]:
            refusal = send(data).refusal
            assert (refusal.code, refusal.reason, refusal.field) == (code, reason, field)
        assert controller.snapshot() == before
        assert send(request(2)).step.estimate.ticket == ticket + 1
        assert metric(server, "uactl_refusals_total", method="Step") == 5
        assert metric(server, "uactl_call_seconds_count", method="Step") == 2


def test_answers_come_in_order_and_a_repeat_on_another_stream_teaches_nothing():
    with served(ticket_offset=0) as (controller, client), grpc.insecure_channel(client.address) as channel:
        answers = open_stream(channel, (request(time_s) for time_s in range(50)))
        assert [answer.step.estimate.ticket for answer in answers] == list(range(1, 51))
        repeated = request(50, request_id=7, reports=[{"ticket": 50, "cell": "west", "rate_bps": 1e8}])
        first, second = (next(open_stream(channel, iter([repeated]))).step for _ in range(2))
        assert (first.estimate, first.association) == (second.estimate, second.association)
        assert [*first.report_outcomes, *second.report_outcomes] == [Outcome.APPLIED, Outcome.DUPLICATE]
        assert controller.status().counters["reports"] == 1


def test_a_step_is_in_the_journal_before_it_is_answered(tmp_path):
    with (
        DurableController(tmp_path, town()) as controller,
        Server(controller, "127.0.0.1:0") as server,
        stream_to(server.address) as send,
    ):
        send(request())
        assert read_state(tmp_path).status().counters["associations"] == 1


def test_each_message_counts_toward_the_rate_limit():
    with served(limits=Limits(max_calls_per_s=1)) as (_, client), stream_to(client.address) as send:
        assert {send(request()).refusal.reason for _ in range(20)} == {"", "OVERLOADED"}


def test_a_client_keeps_to_one_stream_and_does_without_past_the_limit():
    with Server(Controller(town()), "127.0.0.1:0", limits=Limits(max_streams=1)) as server:
        with (
            Client(server.address, timeout_s=PATIENCE_S) as first,
            Client(server.address, timeout_s=PATIENCE_S) as second,
        ):
            for period in range(5):
                assert first.step("car", at(period)).association
                assert second.step("bus", at(period), serving="west").association
            assert metric(server, "uactl_open_streams") == 1
            assert metric(server, "uactl_refusals_total", method="StepStream") == 1
        eventually(lambda: not metric(server, "uactl_open_streams"))


def test_stalled_calls_and_idle_streams_hold_no_thread_and_block_nobody():
    release = threading.Event()

    def silence():
        release.wait(PATIENCE_S)
        yield from ()

    def servers_threads():
        return [thread for thread in threading.enumerate() if thread.name.startswith("uactl-")]

    limits = Limits(max_concurrent_calls=8)
    with Server(Controller(town()), "127.0.0.1:0", limits=limits) as server, ExitStack() as stack:
        stack.callback(release.set)
        before, stalled = servers_threads(), []
        for _ in range(10):
            channel = stack.enter_context(grpc.insecure_channel(server.address, OWN_CONNECTION))
            stalled += [channel.stream_unary(f"{METHODS}/Step").future(silence()) for _ in range(8)]
            stalled += [open_stream(channel, silence()) for _ in range(8)]
        eventually(lambda: metric(server, "uactl_open_streams") == 80)
        assert set(servers_threads()) <= set(before)
        with Client(server.address, timeout_s=PATIENCE_S) as client:
            assert drive(client, range(3))
            assert client.step_batch(["bus"], time_s=1, x_m=0, y_m=0).probe_cells
        assert not any(call.done() for call in stalled)


def test_a_stream_that_is_never_read_is_no_longer_read_either():
    sent = itertools.count()
    bad = request(vehicle="x" * 1000)
    small_window = [*OWN_CONNECTION, ("grpc.http2.bdp_probe", 0)]
    with (
        served(limits=Limits(max_calls_per_s=1e6)) as (_, client),
        grpc.insecure_channel(client.address, small_window) as channel,
    ):
        unread = open_stream(channel, (bad for _ in sent))

        def has_stopped():
            before = repr(sent)
            time.sleep(0.3)
            return repr(sent) == before != "count(0)"

        eventually(has_stopped)
        assert not unread.done()
        assert next(sent) * len(bad) < 32 << 20
        assert client.step("car", at(0)).association


def test_closing_ends_an_idle_stream_at_once_and_tells_its_client_to_retry():
    waiting = SimpleQueue()
    with (
        Server(Controller(town()), "127.0.0.1:0") as server,
        grpc.insecure_channel(server.address) as channel,
    ):
        answers = open_stream(channel, iter(waiting.get, None))
        waiting.put(request())
        next(answers)
        server.close()
        assert (answers.code(), answers.details()) == (grpc.StatusCode.UNAVAILABLE, "the server is stopping")
        waiting.put(None)
