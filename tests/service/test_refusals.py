"""Bad input and calls past a limit are refused with the cause, and change nothing."""

import asyncio
import math
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import grpc
import pytest
from google.rpc import error_details_pb2
from grpc_status import rpc_status

from tests.service.town import PATIENCE_S, at, drive, eventually, served, town
from uactl import Cell, Context, Controller, InvalidInput, UactlError, UnknownCell
from uactl.client import Client, Forbidden, Overloaded, Reward, Rewards, Unavailable
from uactl.durable import DurableController, read_state
from uactl.policy import Policy
from uactl.service import Limits, Server
from uactl.service.address import Address
from uactl.service.gate import RateLimit
from uactl.v1 import controller_pb2, controller_pb2_grpc

NAN = math.nan
HERE = {"time_s": 1, "x_m": 0, "y_m": 0}


def good(ticket):
    return [Reward(ticket, "west", 1e8)]


def goods(ticket):
    return Rewards([ticket], ["west"], 1e8)


BAD_CALLS = [
    ("x_m", lambda c, t: c.estimate("car", replace(at(1), x_m=NAN))),
    ("x_m", lambda c, t: c.estimate("car", replace(at(1), x_m="12"))),
    ("y_m", lambda c, t: c.estimate("car", Context(1, x_m=0))),
    ("time_s", lambda c, t: c.estimate("car", replace(at(1), time_s=None))),
    ("heading_deg", lambda c, t: c.estimate("car", replace(at(1), heading_deg=NAN))),
    ("lat", lambda c, t: c.estimate("car", Context(1, lat=91, lon=0))),
    ("context", lambda c, t: c.estimate("car", None)),
    ("vehicle", lambda c, t: c.estimate("", at(1))),
    ("vehicle", lambda c, t: c.estimate("\ud800", at(1))),
    ("vehicle", lambda c, t: c.leave("x" * 9000)),
    ("eligible", lambda c, t: c.estimate("car", at(1), [])),
    ("eligible", lambda c, t: c.estimate("car", at(1), "west")),
    ("rate_bps", lambda c, t: c.update(t, "west", NAN)),
    ("rate_bps", lambda c, t: c.report(t, "west", -1)),
    ("rate_bps", lambda c, t: c.report(t, "west", None)),
    ("cell", lambda c, t: c.report(t, "nowhere", 1e8)),
    ("ticket", lambda c, t: c.associate(t + 1)),
    ("ticket", lambda c, t: c.associate(2**70)),
    ("x_m", lambda c, t: c.step("car", replace(at(1), x_m=NAN), pilots=good(t), reports=good(t))),
    ("eligible", lambda c, t: c.step("car", at(1), ["nowhere"], pilots=good(t))),
    ("rate_bps", lambda c, t: c.step("car", at(1), pilots=good(t), reports=[Reward(t, "west", NAN)])),
    ("pilots", lambda c, t: c.step("car", at(1), pilots=good(t) * 129)),
    ("x_m", lambda c, t: c.step_batch(["a", "b"], **{**HERE, "x_m": [0, NAN]}, pilots=goods(t))),
    ("x_m", lambda c, t: c.estimate_batch(["a", "b"], **{**HERE, "x_m": [0, 1, 2]})),
    ("cell", lambda c, t: c.step_batch(["a"], **HERE, pilots=goods(t), reports=Rewards([t], ["?"], 1))),
    ("cell", lambda c, t: c.step_batch(["a"], **HERE, pilots=Rewards([t], ["?"], 1), reports=goods(t))),
    ("speed", lambda c, t: c.step_batch(["a"], **HERE, speed=3)),
    ("rate_bps", lambda c, t: c.report_batch([t, t], ["west", "east"], [1e8, NAN])),
    ("vehicles", lambda c, t: c.estimate_batch(list("abcde"), **HERE)),
    ("vehicles", lambda c, t: c.step_batch(list("abcde"), **HERE, pilots=goods(t))),
    ("tickets", lambda c, t: c.associate_batch([t] * 5)),
    ("tickets", lambda c, t: c.update_batch([t] * 5, ["west"] * 5, 1e8)),
    ("message", lambda c, t: c.leave("x" * 20_000)),
    ("cell", lambda c, t: c.add_cell(Cell("west"))),
    ("cell", lambda c, t: c.remove_cell("nowhere")),
]


@pytest.fixture(scope="module")
def service():
    limits = Limits(max_batch=4, max_message_bytes=10_000)
    with served(town(origin_lat=48, origin_lon=11), limits=limits) as (controller, client):
        yield controller, client, client.estimate("car", at(0)).ticket


@pytest.mark.parametrize(("field", "call"), BAD_CALLS, ids=[field for field, _ in BAD_CALLS])
def test_bad_input_is_named_and_changes_nothing(service, field, call):
    controller, client, ticket = service
    before = controller.snapshot()
    with pytest.raises(InvalidInput) as refusal:
        call(client, ticket)
    assert refusal.value.field == field
    assert controller.snapshot() == before


def test_errors_keep_their_class(service):
    _, client, ticket = service
    with pytest.raises(UnknownCell):
        client.update(ticket, "nowhere", 1e8)
    with pytest.raises(Forbidden):
        client.step("bus", at(1), reports=good(ticket))


@pytest.mark.parametrize(
    ("method", "fields", "code", "field"),
    [
        ("Step", {"vehicle": "car", "context": {**HERE, "x_m": NAN}}, "INVALID_ARGUMENT", "x_m"),
        ("Step", {"vehicle": "car", "context": HERE, "request_id": -1}, "INVALID_ARGUMENT", "request_id"),
        ("Estimate", {"vehicle": "car"}, "INVALID_ARGUMENT", "time_s"),
        (
            "Estimate",
            {"vehicle": "car", "context": {"time_s": 1, "lat_deg": 99}},
            "INVALID_ARGUMENT",
            "lat_deg",
        ),
        ("Associate", {"ticket": -(2**63)}, "NOT_FOUND", "ticket"),
        ("AssociateBatch", {"tickets": [-(2**63)]}, "NOT_FOUND", "ticket"),
        ("ReportBatch", {"rewards": {"tickets": [1], "cells": ["west"]}}, "INVALID_ARGUMENT", "rate_bps"),
        ("StepBatch", {"contexts": {"vehicles": ["a"], "time_s": [1]}}, "INVALID_ARGUMENT", "x_m"),
    ],
)
def test_any_client_gets_a_status_code_with_the_field(service, method, fields, code, field):
    with grpc.insecure_channel(service[1].address) as channel, pytest.raises(grpc.RpcError) as failure:
        getattr(controller_pb2_grpc.ControllerServiceStub(channel), method)(
            getattr(controller_pb2, f"{method}Request")(**fields)
        )
    assert failure.value.code().name == code
    details = error_details_pb2.BadRequest()
    assert rpc_status.from_call(failure.value).details[1].Unpack(details)
    assert details.field_violations[0].field == field


def test_bytes_that_are_no_request_are_refused(service):
    with grpc.insecure_channel(service[1].address) as channel, pytest.raises(grpc.RpcError) as failure:
        channel.unary_unary("/uactl.v1.ControllerService/Step")(b"\xff\xff")
    assert failure.value.code() is grpc.StatusCode.INVALID_ARGUMENT


def test_a_fault_in_the_controller_is_logged_and_not_shown(monkeypatch, caplog):
    with served() as (controller, client):
        monkeypatch.setattr(controller, "leave", lambda vehicle: 1 / 0)
        with pytest.raises(UactlError, match="its log has the cause"):
            client.leave("car")
        assert "ZeroDivisionError" in caplog.text
        assert drive(client, [0])


class Fragile(Policy):
    """It raises `error` west of the town."""

    error = ZeroDivisionError

    def expect(self, context, cells):
        if context.x_m < 0:
            raise self.error("a secret")
        return dict.fromkeys(cells, 1e8)

    def learn(self, context, cell, rate_bps):
        pass


@pytest.mark.parametrize("error", [ZeroDivisionError, SystemExit, StopIteration, asyncio.CancelledError])
def test_a_policy_that_raises_fails_that_call_alone(tmp_path, monkeypatch, error):
    monkeypatch.setattr(Fragile, "error", error)
    with (
        DurableController(tmp_path, town(policy=f"{__name__}:Fragile")) as controller,
        Server(controller, "127.0.0.1:0") as server,
        Client(server.address, timeout_s=PATIENCE_S) as client,
    ):
        for call in (
            lambda: client.step("car", Context(0, -1, 0)),
            lambda: client.estimate("car", Context(0, -1, 0)),
            lambda: client.step_batch(["car", "bus"], time_s=0, x_m=[0, -1], y_m=0),
        ):
            with pytest.raises(UactlError, match=f"policy raised {error.__name__}; its log") as raised:
                call()
            assert "secret" not in str(raised.value)
        assert client.step("car", at(1)).association
        assert client.problems() == ()
        assert read_state(tmp_path).status() == client.status()


def test_a_client_past_its_rate_is_refused_while_another_is_served():
    with (
        served(limits=Limits(max_calls_per_s=1)) as (_, client),
        grpc.insecure_channel(client.address) as channel,
    ):
        leave = controller_pb2_grpc.ControllerServiceStub(channel).Leave
        codes = {leave.future(controller_pb2.LeaveRequest(vehicle="car")).code() for _ in range(20)}
        assert codes == {grpc.StatusCode.OK, grpc.StatusCode.RESOURCE_EXHAUSTED}
        assert client.estimate("bus", at(0))


def test_a_rate_limit_refills_and_remembers_a_bounded_number_of_clients():
    limit = RateLimit(calls_per_s=2, max_clients=2)
    for now_s in (0, 0, 0.5, 100, 100):
        limit.spend("a", now_s)
    with pytest.raises(Overloaded):
        limit.spend("a", 100.4)
    for client in "bca":
        limit.spend(client, 100.4)


def test_calls_past_the_concurrency_limit_are_refused_without_waiting(monkeypatch):
    entered, release = threading.Event(), threading.Event()
    with served(limits=Limits(max_concurrent_calls=1)) as (controller, client), ThreadPoolExecutor(1) as pool:
        monkeypatch.setattr(controller, "leave", lambda _: (entered.set(), release.wait(PATIENCE_S)))
        held = pool.submit(client.leave, "car")
        assert entered.wait(PATIENCE_S)
        with grpc.insecure_channel(client.address) as channel:
            refused = controller_pb2_grpc.ControllerServiceStub(channel).Leave.future(
                controller_pb2.LeaveRequest()
            )
            assert refused.code() is grpc.StatusCode.RESOURCE_EXHAUSTED
        assert not held.done()
        release.set()


def test_closing_finishes_the_calls_under_way(monkeypatch):
    entered, release, controller = threading.Event(), threading.Event(), Controller(town())
    monkeypatch.setattr(controller, "leave", lambda _: (entered.set(), release.wait(PATIENCE_S)))
    server = Server(controller, "127.0.0.1:0")
    with grpc.insecure_channel(server.address) as channel, ThreadPoolExecutor(1) as pool:
        leave = controller_pb2_grpc.ControllerServiceStub(channel).Leave
        held = leave.future(controller_pb2.LeaveRequest(vehicle="car"))
        assert entered.wait(PATIENCE_S)
        closing = pool.submit(server.close)
        eventually(lambda: not is_answering(server.address))
        release.set()
        assert held.code() is grpc.StatusCode.OK
        closing.result()


def is_answering(address):
    with Client(address, timeout_s=0.2) as client:
        try:
            return bool(client.config())
        except Unavailable:
            return False


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_two_servers_never_share_a_port(host):
    with served() as (controller, client), pytest.raises(InvalidInput, match="already in use"):
        Server(controller, client.address.replace("127.0.0.1", host))


def test_not_even_a_server_that_would_share_the_port_can():
    with served() as (_, client), pytest.raises(RuntimeError, match="bind"):
        grpc.server(ThreadPoolExecutor(1), options=[("grpc.so_reuseport", 1)]).add_insecure_port(
            client.address
        )


@pytest.mark.parametrize("text", ["0.0.0.0:0", "[::]:0", "testbed.invalid:0"])
def test_an_address_beyond_loopback_needs_protection(text):
    address = Address.parse("listen", text)
    address.check_exposure(protected=True)
    with pytest.raises(InvalidInput, match="--insecure"):
        address.check_exposure(protected=False)


@pytest.mark.parametrize(
    "text", ["", "50051", ":50051", "localhost", "localhost:x", "localhost:65536", "::1:80"]
)
def test_an_address_is_host_and_port(text):
    with pytest.raises(InvalidInput, match="HOST:PORT"):
        Address.parse("listen", text)
