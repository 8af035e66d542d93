"""Measurement reports and serving cells reach the controller, and its journal, by every route."""

import asyncio
import math
from collections import Counter

import numpy as np
import pytest

from tests.service.town import CELLS, PATIENCE_S, at, served, signals, town
from uactl import Context, Controller, InvalidInput, Outcome
from uactl.client import AsyncClient, Client, Measurement, Measurements, Reward, Rewards
from uactl.core.engine import batch
from uactl.durable import DurableController, read_state
from uactl.service import Server

IDS = [cell.id for cell in CELLS]
VEHICLES = ["a", "b", "c"]


def script():
    """Each period's context, report and serving cell. Some have no position, and some no serving cell."""
    for period in range(12):
        context = Context(float(period)) if period % 4 == 3 else at(period)
        yield context, signals(at(period)), [None, *IDS][period % 4]


def by_verbs(verbs, context, rsrp_dbm, serving):
    verbs.measure("car", context, rsrp_dbm)
    return verbs.associate(verbs.estimate("car", context, serving=serving).ticket).cell


def by_step(client, context, rsrp_dbm, serving):
    taken = [Measurement(context, rsrp_dbm)]
    return client.step("car", context, measurements=taken, serving=serving).association.cell


def by_awaited_step(client, context, rsrp_dbm, serving):
    async def step():
        async with AsyncClient(client.address, timeout_s=PATIENCE_S) as twin:
            taken = [Measurement(context, rsrp_dbm)]
            return await twin.step("car", context, measurements=taken, serving=serving)

    return asyncio.run(step()).association.cell


def by_batch_verbs(client, context, rsrp_dbm, serving):
    client.measure_batch(
        ["car"], [[rsrp_dbm.get(cell, math.nan) for cell in IDS]], cells=IDS, **vars(context)
    )
    return client.associate_batch(
        client.estimate_batch(["car"], serving=serving, **vars(context)).tickets
    ).cells[0]


def by_step_batch(client, context, rsrp_dbm, serving):
    taken = Measurements(["car"], [rsrp_dbm], **vars(context))
    return client.step_batch(
        ["car"], measurements=taken, serving=[serving], **vars(context)
    ).associations.cells[0]


@pytest.mark.parametrize("route", [by_verbs, by_step, by_awaited_step, by_batch_verbs, by_step_batch])
def test_each_route_decides_and_learns_as_in_process(tmp_path, route):
    twin = Controller(town())
    with (
        DurableController(tmp_path, twin.config) as controller,
        Server(controller, "127.0.0.1:0") as server,
        Client(server.address, timeout_s=PATIENCE_S) as client,
    ):
        for period in script():
            assert route(client, *period) == by_verbs(twin, *period)
        replayed = read_state(tmp_path)
        for found in (client, replayed):
            assert found.status() == twin.status()
            assert found.explain(at(11), vehicle="car") == twin.explain(at(11), vehicle="car")
    assert twin.status().counters["measurements"] == 12


@pytest.mark.parametrize("route", [by_step, by_step_batch])
@pytest.mark.parametrize(
    ("field", "rsrp_dbm", "serving"),
    [("rsrp_dbm", {"west": 99}, None), ("rsrp_dbm", {"west": math.nan}, None), ("serving", {}, "nowhere")],
)
def test_a_bad_report_or_serving_cell_changes_nothing(route, field, rsrp_dbm, serving):
    with served() as (controller, client):
        before = controller.snapshot()
        with pytest.raises(InvalidInput) as refusal:
            route(client, at(0), rsrp_dbm, serving)
        assert (refusal.value.field, controller.snapshot()) == (field, before)


@pytest.mark.parametrize("taken_s", [-5000, 5000])
def test_a_period_with_neither_a_position_nor_a_recent_report_changes_nothing(taken_s):
    with served() as (controller, client):
        ticket = client.estimate("car", at(0)).ticket
        before, heard = controller.snapshot(), {"west": -70}
        with pytest.raises(InvalidInput, match="x_m"):
            client.step(
                "car",
                Context(1),
                reports=[Reward(ticket, "west", 1e8)],
                measurements=[Measurement(Context(taken_s), heard)],
            )
        with pytest.raises(InvalidInput, match="x_m"):
            client.step_batch(["car"], time_s=1, measurements=Measurements(["car"], [heard], time_s=taken_s))
        assert controller.snapshot() == before


def test_one_cell_stands_for_all_rows_as_in_process():
    twin, here = Controller(town()), {"time_s": 1, "x_m": 0, "y_m": 0}
    with served(ticket_offset=0) as (_, client):
        for verbs in (client, twin):
            tickets = verbs.estimate_batch(VEHICLES, serving="east", **here).tickets
            assert list(verbs.update_batch(tickets, "west", 9e8)) == [Outcome.APPLIED] * 3
            chosen = verbs.associate_batch(tickets)
            assert list(chosen.handovers) == [cell != "east" for cell in chosen.cells]
            assert list(verbs.report_batch(tickets[:2], np.str_("middle"), 1e8)) == [Outcome.APPLIED] * 2
        client.step_batch([], reports=Rewards(tickets[2:], "west", 1e8))
        twin.report_batch(tickets[2:], "west", 1e8)
        assert client.status() == twin.status()
        assert twin.status().samples == {"west": 4, "middle": 2, "east": 0}


def test_a_batch_step_reads_each_of_its_parts_once(tmp_path, monkeypatch):
    reads, here = Counter(), {"time_s": 1, "x_m": 0, "y_m": 0}
    parts = ("measure_batch", "estimate_batch", "update_batch", "report_batch")
    with (
        DurableController(tmp_path, town()) as controller,
        Server(controller, "127.0.0.1:0") as server,
        Client(server.address, timeout_s=PATIENCE_S) as client,
    ):
        rewards = Rewards(client.estimate_batch(VEHICLES, **here).tickets, "west", 1e8)
        for name, read in [(name, getattr(batch, name)) for name in parts]:
            monkeypatch.setattr(
                batch, name, lambda *a, _n=name, _r=read, **k: reads.update([_n]) or _r(*a, **k)
            )
        taken = Measurements(VEHICLES, [{"west": -70}] * 3, **here)
        client.step_batch(VEHICLES, pilots=rewards, reports=rewards, measurements=taken, **here)
    assert reads == Counter(parts)
