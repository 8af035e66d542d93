"""The page in Chromium, served by the real commands."""

import json
import re
import socket
import subprocess
import sys
from contextlib import contextmanager

import pytest

from tests import needs
from tests.adapters.live import SMALL_TABLES, free_ports, process, wait_for
from tests.service.servers import ServerProcess
from tests.service.town import at, rate, write_town
from uactl.client import Client

needs.extra("test", "playwright")
CHROMIUM = needs.program("chromium")

PATIENCE_MS = 120_000
MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu", "--disable-quic"])


@contextmanager
def opened(browser, url):
    """The page, which must throw nothing, ask nothing of another host, and make no element of a name."""
    page, errors, asked = browser.new_page(), [], []
    page.set_default_timeout(PATIENCE_MS)
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda line: "net::" in line.text or errors.append(line.text))
    page.on("request", lambda request: asked.append(request.url))
    page.goto(url)
    yield page
    assert page.locator("img").count() == 0
    page.close()
    assert errors == []
    assert all(address.startswith(url) for address in asked)


def row(page, table, text):
    return page.locator(f"#{table} tbody tr", has_text=text).first.inner_text()


def test_a_servers_page_shows_its_vehicles_and_says_when_the_server_has_gone(browser, tmp_path):
    def drive(periods):
        for period in periods:
            for vehicle, cell in ((MARKUP, "west" if period < 3 else "middle"), ("__proto__", "east")):
                client.report(client.estimate(vehicle, at(period)).ticket, cell, rate(cell, at(period)))

    with (
        ServerProcess("--config", write_town(tmp_path / "town.toml", period_s=60), "--web", 0) as server,
        Client(server.address, timeout_s=60) as client,
        opened(browser, next(it["web"] for it in server.events() if it["event"] == "listening")) as page,
    ):
        page.get_by_text("No vehicle has been heard of yet").wait_for()
        drive(range(6))
        assert re.search(r"west\s+middle\s+confirmed\s+Expected", row(page, "moves", MARKUP))
        assert "east" in row(page, "vehicles", "__proto__")
        page.locator("#map .square title").first.wait_for(state="attached")
        assert [page.locator(f"#map .{mark}").count() for mark in ("site", "vehicle", "link")] == [3, 2, 2]

        page.check("#pause")
        page.check("input[value=rate]")
        assert "Mbit/s" in page.inner_text("#map-key")
        page.locator("#vehicles button", has_text="__proto__").click()
        assert "no move" in page.inner_text("#moves")
        page.uncheck("#pause")

        client.set_in_service("east", False)
        assert "east" in row(page, "cells", "out of service")
        assert server.stop() == 0
        page.get_by_text("uactl does not answer").wait_for()


BRIDGE = """
[controller]
max_rate_bps = 60e6
period_s = 0.1
{tables}
[[cells]]
id = "{markup}"
pci = 1
x_m = 0
y_m = 0
[[cells]]
id = "far"
pci = 2
x_m = 300
y_m = 0
[[vehicles]]
id = "bench"
x_m = 40
y_m = 30
[[feeds]]
kind = "srsran"
address = "udp://127.0.0.1:{port}"
[[feeds]]
kind = "ocudu-log"
address = "{log}"
"""


def test_a_shadow_bridges_page_compares_its_choices_and_names_a_feed_that_is_down(browser, tmp_path):
    port, tables = free_ports(), "\n".join(f"{key} = {size}" for key, size in SMALL_TABLES.items())
    config = BRIDGE.format(tables=tables, markup=MARKUP, port=port, log=tmp_path / "missing")
    (tmp_path / "bridge.toml").write_text(config)
    report = json.dumps({"ue_list": [{"pci": 1, "rnti": 7, "ul_brate": 12e6}]}).encode()
    command = [sys.executable, "-m", "uactl", "bridge", tmp_path / "bridge.toml", "--web", 0]
    with (
        process(*command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL) as bridge,
        opened(browser, next(line for line in bridge.stderr if "live page" in line).split()[-1]) as page,
        socket.socket(type=socket.SOCK_DGRAM) as gnb,
    ):

        def is_drawn():
            marks = ("#predictions .dot", "#map .link", "#map .square title", "#rates .trace[d^=M]")
            return all(page.locator(mark).count() for mark in marks)

        wait_for(is_drawn, lambda: gnb.sendto(report, ("127.0.0.1", port)))
        page.check("#pause")
        assert page.inner_text("#mode") == "shadow"
        assert re.search(r"\d+%\s+of [\d,]+ decisions, uactl would have chosen", page.inner_text("#verdicts"))
        assert re.search(r"down\s+.*No such file", row(page, "feeds", "ocudu-log"))
        assert MARKUP in row(page, "cells", "img")
