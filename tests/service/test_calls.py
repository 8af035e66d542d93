"""Over gRPC, a controller answers as it does in process."""

from dataclasses import fields

import grpc
import numpy as np
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

from tests.service.town import PATIENCE_S, at, drive, rate, served, town
from uactl import Cell, Context, Controller, Outcome, UnknownTicket
from uactl.client import Client, Reward, Rewards
from uactl.service import Server
from uactl.v1 import controller_pb2, controller_pb2_grpc

VEHICLES = ["a", "b", "c"]


def assert_same_columns(found, expected):
    for field in fields(expected):
        np.testing.assert_array_equal(getattr(found, field.name), getattr(expected, field.name), strict=True)


@pytest.mark.parametrize("policy", ["pooled", "sd-cc-ucb"])
def test_the_verbs_answer_as_in_process(policy):
    twin = Controller(town(policy=policy))
    with served(twin.config, ticket_offset=0) as (_, client):
        assert drive(client, range(40)) == drive(twin, range(40))
        client.leave("car")
        twin.leave("car")
        assert client.status() == twin.status()
        assert client.explain(at(3)) == twin.explain(at(3))
        assert client.config() == twin.config


def test_degrees_headings_and_eligible_cells_travel():
    twin = Controller(town(origin_lat=48.0, origin_lon=11.0))
    context = Context(1.0, lat=48.0001, lon=11.004, speed_mps=9.0, heading_deg=0.0)
    with served(twin.config, ticket_offset=0) as (_, client):
        estimate = client.estimate("car", context, {"east", "west"})
        assert estimate == twin.estimate("car", context, {"east", "west"})
        assert set(estimate.expected_rate_bps) == {"east", "west"}
        columns = {"time_s": 2, "lat": [48.0, 48.001, 48.0], "lon": 11.001}
        assert_same_columns(
            client.estimate_batch(VEHICLES, **columns), twin.estimate_batch(VEHICLES, **columns)
        )


def test_batches_answer_as_in_process():
    twin = Controller(town())
    with served(ticket_offset=0) as (_, client):
        for period in range(10):
            columns = {"time_s": period, "x_m": np.array([5, 190, 380]) + period, "y_m": 0, "speed_mps": 9}
            columns |= {"heading_deg": [90, np.nan, 270], "eligible": [None, ["east", "middle"], None]}
            estimates = client.estimate_batch(VEHICLES, **columns)
            assert_same_columns(estimates, twin.estimate_batch(VEHICLES, **columns))
            pilots = (estimates.tickets, estimates.probe_cells, [1e8, 5e8, 9e8])
            np.testing.assert_array_equal(
                client.update_batch(*pilots), twin.update_batch(*pilots), strict=True
            )
            chosen = client.associate_batch(estimates.tickets)
            assert_same_columns(chosen, twin.associate_batch(estimates.tickets))
            for verbs in (client, twin):
                outcomes = verbs.report_batch(chosen.tickets, chosen.cells, 4e8, handover=[True, False, True])
                assert list(outcomes) == [Outcome.APPLIED] * 3
        assert client.status() == twin.status()


def test_empty_batches_are_answered():
    with served() as (_, client):
        assert client.estimate_batch([], time_s=0, x_m=[], y_m=[]).expected_rate_bps.shape == (0, 3)
        assert len(client.associate_batch([])) == len(client.report_batch([], [], [])) == 0
        assert len(client.step_batch([]).associations) == 0


def test_a_step_is_last_periods_rewards_then_estimate_and_associate():
    twin = Controller(town())
    pilots, reports = [], []
    with served(ticket_offset=0) as (_, client):
        for period in range(40):
            context = at(period)
            step = client.step("car", context, pilots=pilots, reports=reports)
            assert step.pilot_outcomes == tuple(twin.update(r.ticket, r.cell, r.rate_bps) for r in pilots)
            assert step.report_outcomes == tuple(twin.report(r.ticket, r.cell, r.rate_bps) for r in reports)
            assert step.estimate == twin.estimate("car", context)
            assert step.association == twin.associate(step.estimate.ticket)
            ticket, probed, chosen = step.estimate.ticket, step.estimate.probe_cell, step.association.cell
            pilots = [Reward(ticket, probed, rate(probed, context))]
            reports = [Reward(ticket, chosen, rate(chosen, context))]
        assert client.status() == twin.status()


def test_a_batch_step_is_the_batch_verbs_in_turn():
    twin = Controller(town())
    pilots = reports = None
    with served() as (_, client):
        for period in range(10):
            columns = {"time_s": period, "x_m": [5, 190, 380], "y_m": 0}
            steps = client.step_batch(VEHICLES, pilots=pilots, reports=reports, **columns)
            estimates = twin.estimate_batch(VEHICLES, **columns)
            chosen = twin.associate_batch(estimates.tickets)
            assert (steps.probe_cells, steps.associations.cells) == (estimates.probe_cells, chosen.cells)
            assert list(steps.associations.handovers) == list(chosen.handovers)
            assert list(steps.report_outcomes) == [Outcome.APPLIED] * (3 if period else 0)
            twin.update_batch(estimates.tickets, estimates.probe_cells, [1e8, 5e8, 9e8])
            twin.report_batch(estimates.tickets, chosen.cells, 4e8)
            pilots = Rewards(steps.associations.tickets, steps.probe_cells, [1e8, 5e8, 9e8])
            reports = Rewards(steps.associations.tickets, steps.associations.cells, 4e8)
        client.step_batch([], pilots=pilots, reports=reports)
        assert client.status() == twin.status()


def test_a_repeated_step_gives_the_same_answer_and_teaches_nothing():
    with served() as (controller, client), grpc.insecure_channel(client.address) as channel:
        stub = controller_pb2_grpc.ControllerServiceStub(channel)
        reward = {"ticket": client.estimate("car", at(0)).ticket, "cell": "west", "rate_bps": 5e8}
        context = {"time_s": 1, "x_m": 10, "y_m": 0}
        request = controller_pb2.StepRequest(
            vehicle="car", context=context, request_id=7, pilots=[reward], reports=[reward]
        )
        first, second = stub.Step(request), stub.Step(request)
        assert (first.estimate, first.association) == (second.estimate, second.association)
        assert [*second.pilot_outcomes, *second.report_outcomes] == [Outcome.DUPLICATE] * 2
        counters = controller.status().counters
        assert [counters[name] for name in ("estimates", "associations", "updates", "reports")] == [
            2,
            1,
            1,
            1,
        ]


def test_a_repeated_batch_gives_the_same_tickets_and_never_one_ticket_to_two_rows():
    with served(ticket_offset=0) as (_, client), grpc.insecure_channel(client.address) as channel:
        stub = controller_pb2_grpc.ControllerServiceStub(channel)

        def tickets(vehicles, request_id):
            contexts = {"vehicles": vehicles, "time_s": [1, 2], "x_m": [0, 9], "y_m": [0, 0]}
            request = controller_pb2.StepBatchRequest(contexts=contexts, request_id=request_id)
            return list(stub.StepBatch(request).associations.tickets)

        assert tickets(["a", "b"], 7) == tickets(["a", "b"], 7) == [1, 2]
        assert [tickets(["a", "a"], 8), tickets(["a", "a"], 8)] == [[3, 4], [5, 6]]


def test_another_controllers_ticket_is_never_taken_for_ones_own():
    with served() as (_, here), served() as (controller, there):
        foreign, own = here.estimate("car", at(0)).ticket, there.estimate("car", at(0)).ticket
        assert max(foreign, own) < 2**53
        for call in (
            lambda: there.update(foreign, "west", 1e8),
            lambda: there.associate(foreign),
            lambda: there.report(foreign, "west", 1e8),
            lambda: there.associate_batch([own, foreign]),
            lambda: there.report_batch([own, foreign], ["west"] * 2, 1e8),
        ):
            with pytest.raises(UnknownTicket, match=str(foreign)):
                call()
        step = there.step("car", at(1), reports=[Reward(foreign, "west", 1e8)])
        assert step.report_outcomes == (Outcome.EXPIRED,)
        assert controller.status().counters["reports"] == 0
        steps = there.step_batch([], reports=Rewards([foreign, own], ["west", "east"], 1e8))
        assert list(steps.report_outcomes) == [Outcome.EXPIRED, Outcome.APPLIED]
        assert controller.status().samples == {"west": 0, "middle": 0, "east": 1}


def test_cells_are_added_rested_and_removed():
    with served() as (controller, client):
        client.add_cell(Cell("north", 0, 300))
        client.add_cell(Cell("unplaced"))
        client.set_in_service("west", False)
        client.remove_cell("east")
        assert client.cells() == controller.cells
        assert {cell.id for cell in client.cells()} == {"west", "middle", "north", "unplaced"}
        assert client.status().out_of_service == ("west",)


def test_an_observer_sees_each_verb_that_ran_and_cannot_fail_a_call(caplog):
    seen = []
    with (
        Server(Controller(town()), "127.0.0.1:0") as server,
        Client(server.address, timeout_s=PATIENCE_S) as client,
    ):
        server.observer = lambda *event: seen.append(event)
        chosen = client.step("car", at(0)).association
        client.report_batch([chosen.ticket], "west", 1e8)
        server.observer = lambda *_: 1 / 0
        assert client.step("car", at(1)).association
        server.observer = None
        client.leave("car")
    assert [verb for verb, _, _ in seen] == ["estimate", "associate", "report_batch"]
    assert (seen[0][1]["context"], seen[1][2].cell, seen[2][1]["cells"]) == (at(0), chosen.cell, ["west"])
    assert caplog.text.count("observer failed") == 1


def test_health_and_reflection_are_standard():
    with served() as (_, client), grpc.insecure_channel(client.address) as channel:
        for service in ("", "uactl.v1.ControllerService"):
            reply = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(service=service))
            assert reply.status == reply.SERVING
        database = ProtoReflectionDescriptorDatabase(channel)
        assert {"uactl.v1.ControllerService", "uactl.v1.AdminService"} < set(database.get_services())
        assert database.FindFileContainingSymbol("uactl.v1.StepRequest").name == "uactl/v1/controller.proto"
