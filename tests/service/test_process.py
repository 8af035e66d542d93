"""`uactl serve` as its operator meets it."""

import resource
import signal
import socket
import ssl
import urllib.request

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from prometheus_client.parser import text_string_to_metric_families

from tests.service.certificates import Authority
from tests.service.servers import PATIENCE_S, ServerProcess
from tests.service.town import at, drive, eventually, town, uactl, write_town
from uactl import Controller, InvalidInput, Outcome, StateError, UactlError
from uactl.client import Client, Forbidden
from uactl.durable import create_state, read_state
from uactl.service.tickets import stored_offset
from uactl_sim.scene import load_scene


def choices(answers):
    return [(estimate.probe_cell, association.cell) for estimate, _, association, _ in answers]


def scrape(url, context=None):
    opener = urllib.request.build_opener(
        urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context)
    )
    with opener.open(url, timeout=PATIENCE_S) as page:
        families = text_string_to_metric_families(page.read().decode())
    return {
        (sample.name, *sample.labels.values()): sample.value for each in families for sample in each.samples
    }


def test_with_no_config_it_serves_the_bundled_city_with_metrics_and_logs_and_drains():
    with ServerProcess("--metrics", "127.0.0.1:0") as server, Client(server.address) as client:
        cells = [cell.id for cell in client.cells()]
        assert cells == list(load_scene().site_ids)
        for period, cell in enumerate(cells[:2]):
            ticket = client.estimate("car", at(period), [cell]).ticket
            assert client.associate(ticket).handover == bool(period)
            assert [client.report(ticket, cell, 1e8) for _ in range(2)] == [
                Outcome.APPLIED,
                Outcome.DUPLICATE,
            ]
        with pytest.raises(InvalidInput):
            client.leave("")
        metrics = scrape(f"http://{server.metrics}/metrics")
        assert server.stop() == 0
    assert metrics["uactl_call_seconds_count", "Report"] == 4
    assert metrics["uactl_refusals_total", "INVALID_ARGUMENT", "Leave"] == 1
    assert metrics["uactl_handovers_total",] == 1
    assert [metrics["uactl_rewards_total", outcome] for outcome in ("applied", "duplicate", "late")] == [
        2,
        2,
        0,
    ]
    assert metrics["uactl_table_used", "vehicles"] == 1
    assert [event["event"] for event in server.events()] == [
        "listening",
        "call refused",
        "draining",
        "stopped",
    ]
    assert len(server.events()) == len(server.lines)


def test_after_a_kill_tickets_and_decisions_continue_and_a_second_server_is_refused(tmp_path):
    twin, state = Controller(town()), tmp_path / "state"
    twin.save(tmp_path / "start")
    with ServerProcess("--state", state, "--start-from", tmp_path / "start") as server:
        with Client(server.address, timeout_s=PATIENCE_S) as client:
            assert choices(drive(client, range(20))) == choices(drive(twin, range(20)))
            ticket, twins = client.estimate("bus", at(20)).ticket, twin.estimate("bus", at(20)).ticket
            server.kill()
            server.start()
            assert client.report(ticket, "west", 1e8) == twin.report(twins, "west", 1e8) == Outcome.APPLIED
            assert choices(drive(client, range(20, 40))) == choices(drive(twin, range(20, 40)))
        with pytest.raises(StateError, match="in use"):
            serve("--state", state)
        assert server.stop(signal.SIGINT) == 0
    assert read_state(state).status() == twin.status()


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_a_full_disk_is_reported_and_passes(tmp_path):
    arguments = ("--state", tmp_path / "state", "--config", write_town(tmp_path / "town.toml"))
    with ServerProcess(*arguments) as server, Client(server.address, timeout_s=PATIENCE_S) as client:
        ticket = client.estimate("car", at(0)).ticket
        unlimited = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (1, unlimited[1]))
        with Client(server.address, timeout_s=0.3) as hasty:
            eventually(lambda: isinstance(failure_of(hasty.report, ticket, "west", 1e8), StateError))
        assert "cannot write" in client.problems()[0]
        eventually(lambda: not is_healthy(server.address))
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, unlimited)
        client.report(ticket, "west", 1e8)
        assert client.problems() == ()
        eventually(lambda: is_healthy(server.address))
    assert read_state(tmp_path / "state").status().counters["reports"] == 1


def is_healthy(address):
    with grpc.insecure_channel(address) as channel:
        reply = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
    return reply.status == reply.SERVING


def failure_of(call, *arguments):
    try:
        call(*arguments)
    except UactlError as error:
        return error


def test_certificates_guard_the_calls_and_the_metrics(tmp_path):
    authority = Authority(tmp_path)
    site, operator = authority.issue("site"), authority.issue("operator")
    arguments = ["--tls-ca", site.ca, "--tls-cert", site.cert, "--tls-key", site.key, "--admin", "operator"]
    with ServerProcess(*arguments, "--metrics", "127.0.0.1:0") as server:
        with Client(server.address, tls=authority.issue("car")) as client, pytest.raises(Forbidden):
            client.status()
        files = ["--tls-ca", operator.ca, "--tls-cert", operator.cert, "--tls-key", operator.key]
        assert "runs pooled" in uactl("status", "--controller", server.address, "--timeout-s", 60, *files)
        context = ssl.create_default_context(cafile=authority.ca)
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        with pytest.raises(OSError, match=r"(?i)certificate|reset|EOF|pipe|closed"):
            scrape(f"https://{server.metrics}/metrics", context)
        context.load_cert_chain(operator.cert, operator.key)
        with socket.create_connection(server.metrics.split(":")):  # a peer that never says a word
            assert scrape(f"https://{server.metrics}/metrics", context)["uactl_problems",] == 0
            assert server.stop() == 0
    assert len(server.events()) == len(server.lines)


def serve(*arguments):
    """For options that are refused, so that it never gets to listen."""
    return uactl("serve", "--listen", "127.0.0.1:0", *arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--config", "typo.toml"], "handover_cots: unknown key; did you mean 'handover_cost'"),
        (["--listen", "0.0.0.0:0"], "--insecure"),
        (["--metrics", "0.0.0.0:0"], "--insecure"),
        (["--max-batch", "0"], "max_batch"),
        (["--admin", "operator"], "--tls-ca"),
        (["--share-ca", "ca.pem"], "--share"),
        (["--config", "typo.toml", "--start-from", "saved"], "cannot go with"),
    ],
)
def test_a_mistaken_option_is_named_before_any_state_is_made(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "typo.toml").write_text('handover_cots = 0.1\n[[cells]]\nid = "a"\n')
    with pytest.raises(InvalidInput, match=message):
        serve("--state", "state", *arguments)
    assert not (tmp_path / "state").exists()


def test_a_config_that_contradicts_the_state_is_refused(tmp_path):
    create_state(tmp_path / "state", Controller(town()))
    with pytest.raises(StateError, match="handover_cost"):
        serve(
            "--state", tmp_path / "state", "--config", write_town(tmp_path / "town.toml", handover_cost=0.3)
        )


def test_the_ticket_offset_lasts_as_long_as_its_state(tmp_path):
    first = stored_offset(tmp_path, renew=False)
    assert stored_offset(tmp_path, renew=False) == first != stored_offset(tmp_path, renew=True)


@pytest.mark.parametrize(
    "text", ["", "[]", '{"version": 1}', '{"version": 1, "offset": -1}', '{"version": 2}']
)
def test_a_damaged_or_newer_ticket_offset_is_refused_and_kept(tmp_path, text):
    (tmp_path / "tickets.json").write_text(text)
    with pytest.raises(StateError, match=r"tickets\.json"):
        stored_offset(tmp_path, renew=False)
    assert (tmp_path / "tickets.json").read_text() == text
