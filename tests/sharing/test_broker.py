import base64
import json
import secrets

import pytest

from tests import needs
from tests.durable.traffic import drive, small_config
from tests.service.certificates import Authority
from tests.sharing.brokers import NatsServer
from uactl import Controller, InvalidInput
from uactl.sharing import Broker, Sharing, SharingError

needs.extra("cluster", "nats")


def share_through(url, timeout_s=60, **options):
    controller = Controller(small_config(max_samples=10))
    with Sharing(controller, Broker(url, **options)) as sharing:
        drive(controller, 1)
        sharing.exchange(timeout_s)
        assert sharing.status().published == 2


@pytest.mark.parametrize(
    ("keys", "field"),
    [
        ({"url": "127.0.0.1:4222"}, "url"),
        ({"url": "nats://site:hunter2@127.0.0.1:port"}, "url"),
        ({"url": "nats://127.0.0.1,"}, "url"),
        ({"group": "a.b"}, "group"),
        ({"key": "site.key"}, "cert"),
        ({"max_stream_bytes": 10}, "max_stream_bytes"),
    ],
)
def test_a_bad_setting_is_named(keys, field):
    with pytest.raises(InvalidInput) as refusal:
        Broker(**{"url": "nats://127.0.0.1", **keys})
    assert refusal.value.field == field
    assert "hunter2" not in str(refusal.value)


@pytest.mark.cluster
@pytest.mark.parametrize("field", ["credentials", "ca", "cert"])
def test_a_file_that_cannot_be_used_is_named(nats, tmp_path, field):
    (tmp_path / "file").write_text("two\nlines")
    with pytest.raises(InvalidInput, match=f"{field}: .*file"):
        share_through(nats.url, **{field: tmp_path / "file"})


@pytest.mark.cluster
@pytest.mark.parametrize(
    ("settings", "secret"), [("user: site, password: hunter2", "site:hunter2"), ("token: hunter2", "hunter2")]
)
def test_a_password_or_a_token_lets_a_site_in_and_is_never_shown(tmp_path, settings, secret):
    (tmp_path / "secret").write_text(f"{secret}\r\n", encoding="utf-8-sig")
    with NatsServer(tmp_path / "nats", f"authorization {{ {settings} }}") as nats:
        share_through(nats.url, credentials=tmp_path / "secret")
        share_through(nats.url.replace("//", f"//{secret}@"))
        for wrong in (nats.url, nats.url.replace("//", f"//{secret}x@")):
            with pytest.raises(SharingError, match="refuses this site's credentials") as refusal:
                share_through(wrong)
            assert "hunter2" not in f"{refusal.value} {Broker(wrong)!r}"


class Identity:
    """A NATS operator, account or user: a key pair that can sign claims."""

    def __init__(self, kind):
        import nkeys

        self.seed = nkeys.encode_seed(secrets.token_bytes(32), getattr(nkeys, f"PREFIX_BYTE_{kind.upper()}"))
        self._kind, self._pair = kind, nkeys.from_seed(self.seed)
        self.key = self._pair.public_key.decode()

    def vouch_for(self, other, **claims):
        def encoded(data):
            return base64.urlsafe_b64encode(data).rstrip(b"=")

        body = {"iss": self.key, "sub": other.key, "nats": {"type": other._kind, "version": 2, **claims}}
        parts = {"typ": "JWT", "alg": "ed25519-nkey"}, body
        signed = b".".join(encoded(json.dumps(part).encode()) for part in parts)
        return (signed + b"." + encoded(self._pair.sign(signed))).decode()


@pytest.mark.cluster
def test_a_creds_file_lets_a_site_in(tmp_path):
    needs.extra("cluster", "nkeys")
    operator, system, account, user = map(Identity, ["operator", "account", "account", "user"])
    unlimited = dict.fromkeys(["subs", "data", "payload", "conn", "disk_storage", "streams", "consumer"], -1)
    accounts = {system.key: operator.vouch_for(system)}
    accounts[account.key] = operator.vouch_for(account, limits=unlimited)
    settings = {"operator": operator.vouch_for(operator), "system_account": system.key, "resolver": "MEMORY"}
    token = account.vouch_for(user, **unlimited)
    (tmp_path / "site.creds").write_text(
        f"-----BEGIN NATS USER JWT-----\n{token}\n------END NATS USER JWT------\n\n"
        f"-----BEGIN USER NKEY SEED-----\n{user.seed.decode()}\n------END USER NKEY SEED------",
        newline="\r\n",
    )
    with NatsServer(tmp_path / "nats", json.dumps(settings | {"resolver_preload": accounts})) as nats:
        share_through(nats.url, credentials=tmp_path / "site.creds")


@pytest.mark.cluster
def test_mutual_tls(tmp_path):
    ours, strangers = Authority(tmp_path / "ours"), Authority(tmp_path / "strangers")
    server, site = ours.issue("broker"), ours.issue("site")
    files = {"cert_file": server.cert, "key_file": server.key, "ca_file": ours.ca}
    settings = {"tls": {**files, "verify": True, "timeout": 60}}
    with NatsServer(tmp_path / "nats", json.dumps(settings, default=str)) as nats:
        share_through(nats.url, ca=ours.ca, cert=site.cert, key=site.key)
        with pytest.raises(SharingError, match=r"TLS failed.*certificate verify failed"):
            share_through(nats.url, ca=strangers.ca, cert=site.cert, key=site.key)
        with pytest.raises(SharingError):  # by an alert or a reset, whichever comes first
            share_through(nats.url, timeout_s=1, ca=ours.ca)


@pytest.mark.cluster
def test_a_site_that_asks_for_tls_never_goes_without(nats):
    with pytest.raises(SharingError, match="TLS failed"):
        share_through(nats.url.replace("nats:", "tls:"))


@pytest.mark.cluster
def test_the_next_server_is_tried_when_one_is_down(nats, tmp_path):
    with NatsServer(tmp_path / "down") as down:
        pass
    share_through(f"{down.url},{nats.url}")
