import json
import math
import socket
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from typing import Annotated
from urllib.parse import urlsplit

import pytest
import typer
from typer.testing import CliRunner

from tests.service.town import eventually, uactl
from uactl import InvalidInput
from uactl.service.address import Address
from uactl.web.learned import LearnedMap
from uactl.web.option import WebCommand, web_address, web_option
from uactl.web.server import MAX_CONNECTIONS, live_page

OVERVIEW = {"time_s": math.nan, "grid_m": 20.0, "vehicles": {}, "cells": []}


def page(overview=lambda: OVERVIEW):
    return live_page(Address("--web", "127.0.0.1", 0), overview, LearnedMap(dict, list))


def ask(url, path, method="GET", **headers):
    with closing(HTTPConnection(urlsplit(url).netloc, timeout=60)) as connection:
        connection.request(method, path, headers=headers)
        answer = connection.getresponse()
        return answer.status, answer.read()


def test_it_gives_its_own_files_and_strict_json_and_takes_nothing():
    with page() as url:
        assert ask(url, "/")[1].startswith(b"<!doctype html>")
        assert json.loads(ask(url, "/data.json?x=1")[1])["time_s"] is None
        assert [ask(url, path)[0] for path in ("/../server.py", "/static/page.js")] == [404, 404]
        assert [ask(url, "/data.json", method)[0] for method in ("POST", "PUT", "DELETE")] == [501] * 3


def test_on_loopback_it_answers_to_no_other_sites_name():
    with page() as url:
        hosts = ["localhost:9000", "[::1]:9000", "example.org", "127.0.0.1.example.org", "["]
        assert [ask(url, "/data.json", Host=host)[0] for host in hosts] == [200, 200, 403, 403, 403]


def test_a_failure_behind_the_page_is_its_answer():
    with page(lambda: 1 / 0) as url:
        status, body = ask(url, "/data.json")
        assert (status, b"ZeroDivisionError" in body, ask(url, "/")[0]) == (500, True, 200)


def test_connections_beyond_the_limit_are_closed_until_there_is_room():
    def is_served():
        try:
            return ask(url, "/")[0] == 200
        except OSError:
            return False

    with page() as url:
        with ExitStack() as idle:
            for _ in range(MAX_CONNECTIONS):
                idle.enter_context(socket.create_connection(("127.0.0.1", urlsplit(url).port)))
            assert not is_served()
        eventually(is_served)


@pytest.mark.parametrize(
    ("arguments", "address"),
    [
        ("a.toml --web", "127.0.0.1:8050"),
        ("--web a.toml", "127.0.0.1:8050"),
        ("--web 9000 a.toml", "127.0.0.1:9000"),
        ("a.toml --web=:9000", "127.0.0.1:9000"),
        ("--web [::1]:9000 a.toml", "[::1]:9000"),
    ],
)
def test_the_options_value_may_be_left_out(arguments, address):
    app = typer.Typer()

    @app.command(cls=WebCommand)
    def command(config: str, web: Annotated[str | None, web_option(8050)] = None):
        print(config, web_address(web, 8050))

    assert CliRunner().invoke(app, arguments.split()).output == f"a.toml {address}\n"


def test_a_server_refuses_an_exposed_or_taken_address_before_it_starts(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for address, said in [("0.0.0.0:0", "--insecure"), (taken.getsockname()[1], "in use")]:
            with pytest.raises(InvalidInput, match=said):
                uactl("serve", "--listen", "127.0.0.1:0", "--state", tmp_path / "state", "--web", address)
    assert not (tmp_path / "state").exists()
