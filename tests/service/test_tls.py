"""With client certificates, a caller can do what its role allows and no more."""

from contextlib import ExitStack
from dataclasses import replace

import pytest

from tests.service.certificates import Authority
from tests.service.town import PATIENCE_S, at, drive, town
from uactl import Cell, Controller, InvalidInput
from uactl.client import Client, Forbidden, Reward, Tls, Unavailable
from uactl.service import Roles, Server


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("authority"))


@pytest.fixture(scope="module")
def controller():
    return Controller(town())


@pytest.fixture(scope="module")
def clients(authority, controller):
    roles = Roles(admins=["operator", "both"], rans=["ric", "both"])
    with ExitStack() as stack:
        server = stack.enter_context(
            Server(controller, "127.0.0.1:0", tls=authority.issue("site"), roles=roles)
        )
        yield {
            name: stack.enter_context(Client(server.address, timeout_s=PATIENCE_S, tls=authority.issue(name)))
            for name in ("car", "bus", "operator", "ric", "both", None)
        }


def test_each_role_does_its_own_work(clients):
    assert drive(clients["car"], range(2), "car")
    assert clients["car"].config() == clients["operator"].config()
    assert drive(clients["ric"], range(2), "tram")
    for name in ("ric", "both"):
        assert clients[name].step_batch(["tram"], time_s=3, x_m=0, y_m=0).probe_cells
    for name in ("operator", "both"):
        clients[name].set_in_service("west", True)


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("bus", lambda c, t: c.estimate("car", at(1))),
        ("bus", lambda c, t: c.step("car", at(1))),
        ("bus", lambda c, t: c.leave("car")),
        ("bus", lambda c, t: c.measure("car", at(1), {})),
        ("bus", lambda c, t: c.measure_batch(["bus"], [{}], time_s=1)),
        ("ric", lambda c, t: c.set_preference("west", bias_db=3)),
        ("operator", lambda c, t: c.step("operator", at(1))),
        (None, lambda c, t: c.step("car", at(1))),
        ("bus", lambda c, t: c.update(t, "west", 1e8)),
        ("bus", lambda c, t: c.associate(t)),
        ("bus", lambda c, t: c.report(t, "west", 1e8)),
        ("bus", lambda c, t: c.step("bus", at(1), pilots=[Reward(t, "west", 1e8)])),
        ("bus", lambda c, t: c.step("bus", None, reports=[Reward(t, "west", 1e8)])),
        ("bus", lambda c, t: c.step_batch(["bus"], time_s=1, x_m=0, y_m=0)),
        ("bus", lambda c, t: c.estimate_batch(["car"], time_s=1, x_m=0, y_m=0)),
        ("bus", lambda c, t: c.update_batch([t], ["west"], 1e8)),
        ("bus", lambda c, t: c.associate_batch([t])),
        ("bus", lambda c, t: c.report_batch([t], ["west"], 1e8)),
        ("bus", lambda c, t: c.add_cell(Cell("new"))),
        ("bus", lambda c, t: c.status()),
        ("bus", lambda c, t: c.explain(at(1))),
        ("ric", lambda c, t: c.remove_cell("west")),
        ("ric", lambda c, t: c.set_in_service("west", False)),
        ("operator", lambda c, t: c.estimate("car", at(1))),
        (None, lambda c, t: c.config()),
    ],
)
def test_a_call_beyond_ones_role_id_or_ticket_is_forbidden(clients, controller, name, call):
    ticket = clients["car"].step("car", at(0)).estimate.ticket
    before = controller.snapshot()
    with pytest.raises(Forbidden):
        call(clients[name], ticket)
    assert controller.snapshot() == before


def test_no_certificate_or_a_strangers_gets_no_connection(clients, authority, controller, tmp_path):
    stranger = replace(Authority(tmp_path / "other").issue("car"), ca=authority.ca)
    before = controller.snapshot()
    for tls in (None, Tls(authority.ca), stranger):
        with Client(clients["car"].address, timeout_s=0.5, tls=tls) as client, pytest.raises(Unavailable):
            client.estimate("car", at(0))
    assert controller.snapshot() == before


def test_tls_alone_proves_the_server_and_asks_nothing_of_clients(authority, tmp_path):
    with Server(Controller(town()), "127.0.0.1:0", tls=replace(authority.issue("site"), ca=None)) as server:
        from_windows = tmp_path / "ca.pem"
        from_windows.write_text(authority.ca.read_text(), encoding="utf-8-sig", newline="\r\n")
        with Client(server.address, timeout_s=PATIENCE_S, tls=Tls(from_windows)) as client:
            assert drive(client, range(2))
        doubter = Client(server.address, timeout_s=0.5, tls=Tls(Authority(tmp_path / "other").ca))
        with doubter, pytest.raises(Unavailable):
            doubter.config()


def test_settings_that_cannot_work_are_named(authority, controller):
    site, car = authority.issue("site"), authority.issue("car")
    for message, options in [
        ("unencrypted key", {"tls": replace(site, key=car.key)}),
        ("no PEM certificate", {"tls": replace(site, ca=site.key)}),
        ("needs a certificate", {"tls": Tls(authority.ca)}),
        ("need client certificates", {"roles": Roles(admins=["operator"])}),
    ]:
        with pytest.raises(InvalidInput, match=message):
            Server(controller, "127.0.0.1:0", **options)
    with pytest.raises(InvalidInput, match="go together"):
        Tls(cert=site.cert)
    with pytest.raises(InvalidInput, match="list of names"):
        Roles(admins="operator")
