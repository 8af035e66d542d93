"""The manual's programs run as they stand."""

import re

from tests.needs import ROOT
from tests.service.town import served
from uactl.readers.config import read_config
from uactl.wire import DEFAULT_ADDRESS


def programs(page):
    return re.findall(r"^```python\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.DOTALL | re.MULTILINE)


def test_the_client_and_the_agent_each_deliver_a_report_and_a_rate():
    with served(read_config(ROOT / "uactl/data/city.toml")) as (controller, client):
        for program in programs("vehicle.md"):
            exec(program.replace(DEFAULT_ADDRESS, client.address), {})
    assert [controller.status().counters[name] for name in ("measurements", "reports")] == [2, 2]


def test_the_durable_controller_keeps_its_note(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (program,) = programs("state.md")
    exec(program, names := {})
    with names["DurableController"]("state") as controller:
        assert controller.recall("line") == b"1"
