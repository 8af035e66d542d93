import io
import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.adapters.live import read
from tests.adapters.sources import logs
from tests.adapters.sources.frames import JSON_SAMPLES, RMC, SAMPLES, sentence
from tests.adapters.sources.fuzz import check
from tests.needs import ROOT
from uactl import Cell, Config, InvalidInput
from uactl.readers.config import read_toml
from uactl_adapters import Measurement, Site, Trouble
from uactl_adapters.bridge import view
from uactl_adapters.bridge.advisor import Advice
from uactl_adapters.bridge.config import BridgeConfig, KnownVehicle, Plan
from uactl_adapters.bridge.core import Bridge
from uactl_adapters.bridge.messages import Arrival, Reply, Tick
from uactl_adapters.bridge.recording import Diverged, Playback, Recorder

ODD_VALUES = [
    None,
    True,
    -1,
    0,
    1.5,
    1e308,
    10**400,
    float("nan"),
    "",
    "x" * 200,
    "\ud800",
    "\0",
    [],
    [[]],
    [1, 2],
    {},
]
ODD_VALUES += ["0001-01-01T00:00:00+23:00", "9999-12-31T23:59:59-23:00", {"a": {}}, [{}], [[], []]]


def with_each_value_replaced(tree):
    yield from ODD_VALUES
    if isinstance(tree, dict):
        for key, value in tree.items():
            yield {name: it for name, it in tree.items() if name != key}
            yield from (tree | {key: changed} for changed in with_each_value_replaced(value))
    elif isinstance(tree, list | tuple):
        for at, value in enumerate(tree):
            yield from ([*tree[:at], changed, *tree[at + 1 :]] for changed in with_each_value_replaced(value))


@pytest.mark.parametrize("kind", JSON_SAMPLES)
def test_any_value_of_a_json_frame_may_be_anything(kind):
    choice = [sample[0] for sample in SAMPLES].index(kind)
    for sample in JSON_SAMPLES[kind]:
        for frame in with_each_value_replaced(sample):
            check(choice, json.dumps(frame).encode())


def test_any_value_of_a_logged_report_may_be_anything():
    choice = [sample[0] for sample in SAMPLES].index("ocudu-log")
    for message in with_each_value_replaced(logs.rrc_message({7: 60, 8: 70})):
        check(choice, logs.containerized(0, 1, message).encode())


@pytest.mark.parametrize("choice", range(len(SAMPLES)), ids=[sample[0] for sample in SAMPLES])
@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.data())
def test_any_stretch_of_a_frame_may_be_any_bytes(choice, data):
    frame = data.draw(st.sampled_from(SAMPLES[choice][2]))
    start = data.draw(st.integers(0, len(frame)))
    check(
        choice,
        frame[:start] + data.draw(st.binary(max_size=8)) + frame[start + data.draw(st.integers(0, 8)) :],
    )


@pytest.mark.timeout(30)
def test_a_long_run_of_sentence_starts_is_not_searched_from_each():
    assert read("nmea", b"!" * 1_000_000 + sentence(RMC))[0].heading_deg == 45.5


@pytest.mark.timeout(60)
@pytest.mark.parametrize("kind", ["srsran", "ocudu-log", "oai-rrc", "oai-mac", "gpsd", "nmea"])
@pytest.mark.parametrize("run", [b" ", b"1", b'"', b"\\", b" \n"])
def test_a_long_run_of_one_character_is_not_searched_from_each(kind, run):
    assert all(isinstance(event, Trouble) for event in read(kind, run * 100_000 + b"x"))


@pytest.mark.parametrize("example", ["oran", "srsran-udp", "gnuradio", "oai"])
def test_any_value_of_a_config_may_be_anything(example):
    table = read_toml(ROOT / "examples" / "bridge" / f"{example}.toml")
    table |= {"rules": {"min_dwell_s": 1}, "pace": "tcp://127.0.0.1:1", "state": "folder"}
    for changed in with_each_value_replaced(table):
        if isinstance(changed, dict):
            with suppress(InvalidInput):
                BridgeConfig.from_dict(changed)


def test_any_value_of_a_recording_may_be_anything(tmp_path):
    plan = Plan(
        Config([Cell("a"), Cell("b")]),
        [Site("a"), Site("b")],
        ["gnb"],
        [KnownVehicle("car", 0, 0)],
        commanding=True,
    )
    recorder = Recorder(file := io.StringIO(), plan, None)
    bridge = Bridge(plan, recorder.advised_by(lambda turns, leaving: Advice({"car": "b"})))
    news = [Measurement("a", "1", "car"), Trouble("malformed", "why")]
    for item in (Arrival(1.0, "gnb", news), Tick(1.0), Reply(1.5, 10**6, "no")):
        recorder.write(item, bridge.take(item))
    header, *lines = map(json.loads, file.getvalue().splitlines())
    plans = ({**header, "plan": header["plan"] | {key: odd}} for key in header["plan"] for odd in ODD_VALUES)
    for changed in [
        *([it, *lines] for it in plans),
        *([header, *it] for it in with_each_value_replaced(lines) if isinstance(it, list)),
    ]:
        (tmp_path / "run").write_text("".join(json.dumps(line) + "\n" for line in changed))
        with suppress(InvalidInput, Diverged):
            for output in (playback := Playback(tmp_path / "run")):
                view.as_text(output)
            view.dashboard(playback.bridge.status())
