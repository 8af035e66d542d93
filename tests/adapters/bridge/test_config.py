import pytest

from tests.needs import ROOT
from uactl import InvalidInput
from uactl_adapters.actuators.base import Shadow
from uactl_adapters.bridge.config import BridgeConfig, read_bridge_config

GNB = {"kind": "srsran", "address": "ws://127.0.0.1:8001"}
LEAST = {"cells": [{"id": "a", "pci": 1}], "feeds": [GNB]}


@pytest.mark.parametrize(
    "path", sorted((ROOT / "examples" / "bridge").glob("*.toml")), ids=lambda path: path.name
)
def test_the_examples_are_valid(path):
    assert len(read_bridge_config(path).controller_config().cells) == 2


def test_shadow_is_the_default_and_the_origin_is_the_first_cell_in_degrees():
    config = BridgeConfig.from_dict(LEAST | {"cells": [{"id": "a"}, {"id": "b", "lat": 5, "lon": 6}]})
    assert isinstance(config.actuator, Shadow)
    assert config.controller_config().origin_lon == 6


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"feed": []}, "feed: unknown key; did you mean 'feeds'"),
        ({"feeds": []}, "feeds: must be 1 to"),
        ({"feeds": [GNB, GNB]}, "'srsran' stands for two feeds"),
        ({"feeds": [GNB | {"reward": "cqi"}]}, r"feeds\[0\].reward: must be one of"),
        ({"feeds": [GNB | {"address": "127.0.0.1:8001"}]}, r"feeds\[0\].address: must look like ws://"),
        ({"feeds": [GNB | {"cell": "b"}]}, "'b' is not among the cells"),
        ({"feeds": [{"kind": "edgeric", "address": "ipc:///tmp/x"}]}, r"feeds\[0\].cell: is missing"),
        ({"cells": [{"id": "a", "pci": 1}, {"id": "1"}]}, "'1' stands for two cells"),
        ({"cells": [{"id": "a", "plmn": 101}]}, "in quotes"),
        ({"actuator": {"kind": "ocudu"}}, r"cells\[0\].plmn: is missing, and the actuator needs it"),
        ({"actuator": {"kind": "console"}}, "actuator.address: is missing"),
        ({"actuator": "ocudu"}, "actuator: must be a table"),
        ({"vehicles": [{"id": "car", "ue": 1}]}, "cell and ue go together"),
        ({"vehicles": [{"id": "car", "cell": "a", "ue": "0x4601"}]}, "without quotes"),
        ({"rules": {"min_dwell_s": -1}}, "rules.min_dwell_s"),
        ({"controller": {"polcy": "ts"}}, "controller.polcy: unknown key"),
        ({"controller": {"seed": 1}, "server": "127.0.0.1:1"}, "belongs to the server"),
        ({"tls": {}}, "needs server"),
    ],
)
def test_a_mistake_is_named(change, complaint):
    with pytest.raises(InvalidInput, match=complaint):
        BridgeConfig.from_dict(LEAST | change)
