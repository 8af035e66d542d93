"""Deadlines, retries, reconnection and failover, for the client and its asyncio twin."""

import asyncio
import inspect
import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.service.town import PATIENCE_S, at, drive, metric, served, town
from uactl import Controller, InvalidInput, Outcome, UactlError, UnknownCell, UnknownTicket, Verbs
from uactl.client import AsyncClient, Client, Reward, Unavailable
from uactl.controller import CHANGES
from uactl.service import Limits, Server
from uactl.service.dispatch import python_name
from uactl.v1 import admin_pb2, controller_pb2
from uactl.wire.admin import config_from_json


def public(kind):
    return {name for name in vars(kind) if not name.startswith("_")}


def test_both_clients_have_the_librarys_verbs():
    assert public(Client) == public(AsyncClient) > public(Verbs)
    for verb in public(Verbs):
        found, expected = (inspect.signature(getattr(kind, verb)) for kind in (Client, Verbs))
        assert list(found.parameters) == list(expected.parameters)


def test_the_contract_and_the_clients_have_a_call_for_every_change_that_is_made_from_afar():
    services = [controller_pb2.DESCRIPTOR.services_by_name, admin_pb2.DESCRIPTOR.services_by_name]
    on_the_wire = {
        python_name(method) for each in services for service in each.values() for method in service.methods
    }
    changes = set(CHANGES) - {"learn", "keep_samples", "adopt_map"}  # which sharing makes, at the server
    assert public(Verbs) < changes < on_the_wire & public(Client)
    assert on_the_wire - public(Client) == {"step_stream", "get_config", "get_status"}
    for name in (changes - public(Verbs)) | {"explain"}:
        found, expected = (inspect.signature(getattr(kind, name)) for kind in (Client, Controller))
        assert list(found.parameters) == list(expected.parameters)


def test_a_client_loads_without_numba():
    subprocess.run(
        [sys.executable, "-c", "import sys, uactl.client; assert 'numba' not in sys.modules"], check=True
    )


def awaited(address, *arguments, timeout_s, **options):
    async def step():
        async with AsyncClient(address, timeout_s=timeout_s) as client:
            return await client.step(*arguments, **options)

    return asyncio.run(step())


def blocking(address, *arguments, timeout_s, **options):
    with Client(address, timeout_s=timeout_s) as client:
        return client.step(*arguments, **options)


@pytest.mark.parametrize("step", [blocking, awaited])
def test_a_step_that_took_effect_after_its_deadline_is_not_repeated_by_the_retry(step):
    controller, release = Controller(town()), threading.Event()
    ticket = controller.estimate("car", at(0)).ticket
    with (
        Server(controller, "127.0.0.1:0", ticket_offset=0) as hanging,
        Server(controller, "127.0.0.1:0", ticket_offset=0) as answering,
    ):
        hanging.observer = lambda verb, *_: verb == "associate" and release.wait(PATIENCE_S)
        # Naming a server many times cuts the deadline into short tries.
        addresses = [hanging.address] + [answering.address] * 59
        found = step(addresses, "car", at(1), reports=[Reward(ticket, "west", 1e8)], timeout_s=30)
        release.set()
    assert found.estimate.ticket == ticket + 1
    assert [controller.status().counters[name] for name in ("estimates", "reports")] == [2, 1]


def test_a_stream_is_reopened_after_a_restart_and_threads_share_a_client():
    controller = Controller(town())
    with Server(controller, "127.0.0.1:0", ticket_offset=0) as server:
        client = Client(server.address, timeout_s=PATIENCE_S)
        client.step("car", at(0))
    with (
        client,
        Server(controller, server.address, ticket_offset=0) as server,
        ThreadPoolExecutor(12) as pool,
    ):
        cells = ["west", "middle", "east"] * 20
        steps = pool.map(lambda n: client.step(f"car-{n}", at(1), [cells[n]]), range(60))
        assert [step.association.cell for step in steps] == cells
        assert 1 <= metric(server, "uactl_open_streams") <= 8


def test_a_client_gives_up_at_its_deadline_and_reconnects_later():
    controller = Controller(town())
    with Server(controller, "127.0.0.1:0", ticket_offset=500) as server:
        hasty, patient = Client(server.address, timeout_s=0.2), Client(server.address, timeout_s=PATIENCE_S)
        ticket = patient.estimate("car", at(0)).ticket
    with hasty, patient, ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(patient.report, ticket, "west", 1e8)
        with pytest.raises(Unavailable, match=server.address):
            hasty.leave("car")
        with Server(controller, server.address, ticket_offset=500):
            assert waiting.result() is Outcome.APPLIED


def test_a_restart_without_state_voids_old_tickets():
    with Server(Controller(town()), "127.0.0.1:0") as server:
        client = Client(server.address, timeout_s=PATIENCE_S)
        ticket = client.estimate("car", at(0)).ticket
    with client, Server(Controller(town()), server.address):
        client.estimate("bus", at(0))
        with pytest.raises(UnknownTicket):
            client.report(ticket, "west", 1e8)


def test_a_client_fails_over_and_stays_where_it_is_answered():
    first, second = Controller(town()), Controller(town())
    with Server(second, "127.0.0.1:0") as standby:
        with Server(first, "127.0.0.1:0") as primary:
            client = Client(f"{primary.address}, {standby.address}", timeout_s=PATIENCE_S)
            drive(client, range(2))
        with client:
            drive(client, range(2, 5))
            with Server(first, primary.address):
                drive(client, range(5, 7))
    assert client.address == standby.address
    assert [each.status().counters["reports"] for each in (first, second)] == [2, 5]


def test_a_client_waits_out_its_rate_limit_at_the_same_site():
    with served(limits=Limits(max_calls_per_s=40)) as (_, busy), served() as (idle, other):
        with Client([busy.address, other.address], timeout_s=PATIENCE_S) as client:
            assert len(drive(client, range(14))) == 14
        assert idle.status().counters["estimates"] == 0


def test_a_change_of_cells_never_goes_to_another_site():
    with Server(Controller(town()), "127.0.0.1:0") as gone:
        pass
    with served() as (controller, other), Client([gone.address, other.address], timeout_s=0.2) as client:
        with pytest.raises(Unavailable):
            client.remove_cell("west")
        assert len(controller.cells) == 3


def test_the_asyncio_twin_answers_fails_over_and_raises_alike():
    with Server(Controller(town()), "127.0.0.1:0") as gone:
        pass

    async def run(address):
        async with AsyncClient([gone.address, address], timeout_s=PATIENCE_S) as client:
            assert await client.estimate("car", at(0)) == Controller(town()).estimate("car", at(0))
            steps = await asyncio.gather(*(client.step(f"car-{n}", at(1)) for n in range(40)))
            assert sorted(step.estimate.ticket for step in steps) == list(range(2, 42))
            with pytest.raises(UnknownCell):
                await client.update(1, "nowhere", 1e8)
        async with AsyncClient(gone.address, timeout_s=0.1) as client:
            with pytest.raises(Unavailable):
                await client.leave("car")

    with served(ticket_offset=0) as (_, client):
        asyncio.run(run(client.address))


def test_a_closed_client_says_so():
    with served() as (_, client):
        pass
    with pytest.raises(UactlError, match="closed"):
        client.leave("car")


@pytest.mark.parametrize("address", ["", [], ",", None, [50051]])
def test_a_client_needs_an_address(address):
    with pytest.raises(InvalidInput, match="address"):
        Client(address)


def test_keys_of_a_newer_servers_config_are_ignored():
    assert config_from_json(json.dumps({**town().to_dict(), "from_the_future": 1})) == town()
