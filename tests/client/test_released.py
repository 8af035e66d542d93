"""Released clients against today's server, and today's clients against a released server."""

import asyncio
import json
import subprocess
import sys
from dataclasses import replace

import pytest

from tests.client.released import unpack_release
from tests.service.servers import ServerProcess
from tests.service.town import CELLS, PATIENCE_S, at, drive, served, signals, town, write_town
from uactl import Cell, Outcome
from uactl.client import (
    AgentStatus,
    AsyncClient,
    Client,
    Measurement,
    Measurements,
    Reward,
    Unsupported,
    VehicleAgent,
)

RELEASED_PROGRAM = """
import json, sys
import uactl.client
from uactl import Cell, Context, UnknownCell
from uactl.client import Client, Reward, Rewards, VehicleAgent

assert not hasattr(Client, "measure")
with Client(sys.argv[1], timeout_s=60) as client:
    first = client.step("car", Context(0, 10, 0))
    data = Reward(first.estimate.ticket, first.association.cell, 1e8)
    outcomes = [*client.step("car", Context(1, 20, 0), pilots=[data], reports=[data]).report_outcomes]
    chosen = client.step_batch(["a", "b"], time_s=1, x_m=[0, 400], y_m=0).associations
    outcomes += client.report_batch(chosen.tickets, chosen.cells, 1e8).tolist()
    with VehicleAgent(client, "bus", deadline_s=60) as agent:
        for period in range(2, 7):
            estimate = agent.estimate(Context(period, 13 * period, 0, 13))
            assert estimate.ticket
            agent.update(estimate.probe_cell, 1e8)
            agent.report(agent.associate().cell, 1e8)
    client.add_cell(Cell("north"))
    try:
        client.update(first.estimate.ticket, "nowhere", 1e8)
    except UnknownCell as error:
        refused = error.field
    cells = [cell.id for cell in client.cells()]
    assert client.explain(Context(7, 10, 0))
    print(json.dumps([outcomes, refused, cells, client.status().counters["reports"]]))
"""


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return unpack_release(tmp_path_factory.mktemp("release"))


@pytest.fixture(scope="module")
def old_server(release):
    # The simplest policy, which is quick enough without a compiler.
    with ServerProcess(
        "--config", write_town(release["cwd"] / "town.toml", policy="ts"), **release
    ) as server:
        yield server.address


def test_a_released_client_and_agent_work_with_a_server_that_has_every_new_setting(release):
    cells = [replace(CELLS[0], bias_db=2.0, max_vehicles=9), *CELLS[1:]]
    with served(replace(town(objective="fair"), cells=cells)) as (_, client):
        printed = subprocess.check_output([sys.executable, "-c", RELEASED_PROGRAM, client.address], **release)
    assert json.loads(printed) == [[Outcome.APPLIED] * 3, "cell", ["west", "middle", "east", "north"], 8]


def test_both_clients_fall_back_to_the_single_call(old_server):
    async def awaited():
        async with AsyncClient(old_server, timeout_s=PATIENCE_S) as client:
            return await asyncio.gather(*(client.step(f"car-{n}", at(0)) for n in range(3)))

    with Client(old_server, timeout_s=PATIENCE_S) as client:
        ticket = client.step("car", at(0)).estimate.ticket
        assert client.step("car", at(1), reports=[Reward(ticket, "west", 1e8)]).report_outcomes == (
            Outcome.APPLIED,
        )
        assert drive(client, range(2, 4))
        tickets = client.estimate_batch(["a", "b"], time_s=4, x_m=0, y_m=0, serving=[None, None]).tickets
        assert list(client.report_batch(tickets, "west", 1e8)) == [Outcome.APPLIED] * 2
        assert client.config() == town(policy="ts", objective="sum")
        assert (client.status().time_s, client.explain(at(4))["west"].known) == (None, True)
    assert all(step.association for step in asyncio.run(awaited()))


def test_what_a_released_server_would_ignore_is_refused_and_changes_nothing(old_server):
    here = {"time_s": 1, "x_m": 0, "y_m": 0}
    with Client(old_server, timeout_s=PATIENCE_S) as client:
        before = client.status()
        for call in (
            lambda: client.measure("car", at(1), {}),
            lambda: client.measure_batch(["car"], [{}], **here),
            lambda: client.step("car", at(1), measurements=[Measurement(at(1), {})]),
            lambda: client.step("car", at(1), serving="west"),
            lambda: client.step_batch(["car"], measurements=Measurements(["car"], [{}], **here), **here),
            lambda: client.estimate("car", at(1), serving="west"),
            lambda: client.estimate_batch(["car"], serving="west", **here),
            lambda: client.explain(at(1), vehicle="car"),
            lambda: client.add_cell(Cell("north", bias_db=3)),
            lambda: client.set_preference("west", max_vehicles=3),
        ):
            with pytest.raises(Unsupported, match=f"{old_server} is too old"):
                call()
        assert client.status() == before


def test_the_agent_keeps_its_reports_to_itself_and_says_so(old_server):
    with Client(old_server, timeout_s=PATIENCE_S) as client:
        before = client.status().counters["reports"]
        with VehicleAgent(client, "tram", deadline_s=PATIENCE_S) as agent:
            for period in range(3):
                agent.measure(at(period), signals(at(period)))
                assert agent.estimate(at(period), serving="west").ticket
                agent.report("west", 1e8)
                assert period or "too old for measurement reports" in agent.status().problem
        assert client.status().counters["reports"] == before + 3


def test_an_agent_without_reports_has_no_problem_with_a_released_server(old_server):
    with Client(old_server, timeout_s=PATIENCE_S) as client:
        with VehicleAgent(client, "van", deadline_s=PATIENCE_S) as agent:
            for period in range(3):
                assert agent.estimate(at(period)).ticket
                agent.report(agent.associate().cell, 1e8)
        assert agent.status() == AgentStatus(0, 0, 0, None)
