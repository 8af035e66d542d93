"""A certificate that has expired, or soon will, is named at both ends."""

import time
from dataclasses import replace
from datetime import timedelta

import pytest
from cryptography import x509

from tests.service.certificates import Authority
from tests.service.town import PATIENCE_S, at, eventually, metric, town
from uactl import Controller
from uactl.client import Client, Tls, Unavailable
from uactl.service import Server
from uactl.wire.certificates import certificates_in
from uactl.wire.tls import own_certificates


@pytest.fixture
def authority(tmp_path):
    return Authority(tmp_path)


def logged(caplog, name):
    return " ".join(
        f"{each.getMessage()} {vars(each).get('cause')}" for each in caplog.records if each.name == name
    )


@pytest.mark.parametrize(
    "days", [(-10_000, -9000), (-1, 1), (0, 20_000)]
)  # dates after 2049 have another form
def test_the_dates_are_read_as_a_real_library_reads_them(authority, days):
    pem = authority.issue("site", days).cert.read_bytes()
    expected = x509.load_pem_x509_certificate(pem)
    (found,) = certificates_in(b"a comment\r\n" + pem.replace(b"\n", b"\r\n"), "it")
    assert found.starts_s == expected.not_valid_before_utc.timestamp()
    assert found.ends_s == expected.not_valid_after_utc.timestamp()


def test_a_damaged_certificate_has_no_dates(authority):
    begin, *body, end = authority.ca.read_bytes().splitlines()
    for lines in ([], body[:1], [b"AAAA"], [b"=A"], [b"MIH/" * 20]):
        assert certificates_in(b"\n".join([begin, *lines, end]), "it") == []


def test_a_bundle_of_authorities_lasts_as_long_as_its_last(authority, tmp_path):
    (tmp_path / "bundle.pem").write_bytes(
        authority.issue("old", (-9, -1)).cert.read_bytes() + authority.ca.read_bytes()
    )
    assert [each.warning() for each in own_certificates(Tls(tmp_path / "bundle.pem"))] == [None]


@pytest.mark.parametrize(
    ("days", "words", "is_problem"),
    [
        ((-30, -1), "expired on", True),
        ((1, 30), "is not valid until", True),
        ((-300, 3), "expires on", True),
        ((-1, 3), "expires on", False),
    ],
)
def test_a_server_names_its_own(authority, caplog, days, words, is_problem):
    site = authority.issue("site", days)
    with Server(Controller(town()), "127.0.0.1:0", tls=site) as server:
        eventually(lambda: f"{site.cert} {words}" in logged(caplog, "uactl.service"))
        assert [words in problem for problem in server.status()[1]] == [True] * is_problem
        left_s = metric(server, "uactl_certificate_expiry_timestamp_seconds") - time.time()
    assert left_s == pytest.approx(timedelta(days[1]).total_seconds(), abs=3600)


def test_both_ends_name_a_clients_that_is_near_its_end_and_the_server_does_so_once(authority, caplog):
    car = authority.issue("car", (-300, 3))
    with (
        Server(Controller(town()), "127.0.0.1:0", tls=authority.issue("site")) as server,
        Client(server.address, timeout_s=PATIENCE_S, tls=car) as client,
    ):
        client.step("car", at(0))
        client.leave("car")
    assert f"{car.cert} expires on" in logged(caplog, "uactl.client")
    assert logged(caplog, "uactl.service").count("the client 'car' expires on") == 1


def test_a_client_that_cannot_connect_says_whose_has_expired(authority):
    expired, controller = authority.issue("car", (-30, -1)), Controller(town())
    with (
        Server(controller, "127.0.0.1:0", tls=authority.issue("site")) as server,
        Client(server.address, timeout_s=0.3, tls=expired) as client,
        pytest.raises(Unavailable, match=f"{expired.cert} expired on"),
    ):
        client.step("car", at(0))

    def failure():
        with pytest.raises(Unavailable) as raised:
            client.config()
        return str(raised.value)

    with (
        Server(controller, "127.0.0.1:0", tls=replace(expired, ca=None)) as server,
        Client(server.address, timeout_s=0.3, tls=Tls(authority.ca)) as client,
    ):
        eventually(lambda: "certificate has expired" in failure())
