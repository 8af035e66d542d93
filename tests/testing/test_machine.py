"""The state machine, aimed at everything that we ship."""

import re
import sys
from contextlib import contextmanager
from tempfile import mkdtemp

import pytest
from hypothesis import settings

from tests.needs import ROOT
from uactl import Cell, Config, Controller
from uactl.client import Client
from uactl.core.config import BUILT_IN_POLICIES
from uactl.durable import DurableController
from uactl.service import Server
from uactl.testing import INVARIANTS, Subject, check_controller, configs, machine_for

MANUAL = (ROOT / "docs" / "testing.md").read_text(encoding="utf-8")


def holding_for(policy):
    return {name for name, invariant in INVARIANTS.items() if invariant.holds_for(policy)}


@pytest.mark.parametrize("policy", BUILT_IN_POLICIES)
def test_every_shipped_policy_passes(policy):
    examples = 20 if policy == "pooled" else 8
    assert check_controller(Controller, configs(policy), examples=examples) == holding_for(policy)


def test_pooled_passes_over_grpc():
    @contextmanager
    def served(config):
        with Server(Controller(config), "127.0.0.1:0") as server, Client(server.address) as client:
            yield client

    checked = check_controller(served, configs("pooled"), examples=4)
    assert holding_for("pooled") - checked == {"save_and_load_changes_nothing"}


def test_a_running_server_in_degrees_can_be_checked():
    cells = [Cell("north", lat=51.501, lon=7.4), Cell("south", lat=51.499, lon=7.401)]
    config = Config(
        cells, policy="cc-ucb", origin_lat=51.5, origin_lon=7.4, max_contexts=4096, max_bounds=2**16
    )
    with Server(Controller(config), "127.0.0.1:0") as server, Client(server.address) as client:
        subject = Subject(lambda _: Client(server.address), fresh=False)
        checked = check_controller(subject, client.config(), examples=3)
        assert client.status().counters["estimates"] > 0
    assert {"counts_add_up", "only_the_wedge_changes"} <= checked
    assert "batch_equals_single" not in checked


def test_a_state_directory_can_be_reopened_at_any_point(tmp_path):
    folders = {}

    def open_in(folder, config=None):
        controller = DurableController(folder, config)
        folders[id(controller)] = folder
        return controller

    def reopen(controller):
        controller.close()
        return open_in(folders[id(controller)])

    subject = Subject(lambda config: open_in(mkdtemp(dir=tmp_path), config), restart=reopen)
    only = ["save_and_load_changes_nothing"]
    assert check_controller(subject, configs("pooled"), examples=5, only=only) == set(only)


def test_the_examples_in_the_manual_pass(tmp_path, monkeypatch):
    blocks = re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)
    (tmp_path / "my_policy.py").write_text(next(block for block in blocks if "class GridMeans" in block))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "my_policy", raising=False)
    names = {}
    exec("\n".join(blocks), names)
    examples = [value for name, value in names.items() if name.startswith("test_")]
    assert len(examples) == 2
    for example in examples:
        example()


def test_the_manual_lists_every_invariant():
    assert re.findall(r"^\| `(\w+_\w+)` \|", MANUAL, re.MULTILINE) == list(INVARIANTS)


TestAsATestCase = machine_for(Controller).TestCase
TestAsATestCase.settings = settings(TestAsATestCase.settings, max_examples=3, derandomize=True, database=None)
