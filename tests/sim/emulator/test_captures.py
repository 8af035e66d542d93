"""The emulated OCUDU beside captures of the real one."""

import json
import re
from dataclasses import fields
from itertools import count

import pytest

from tests.adapters.live import source
from tests.needs import shared
from tests.sim.emulator.scripts import BOTH, FIRST, NONE, SECOND, Script, handed_over
from uactl_adapters.model import MeasurementReport, Mobility, Release
from uactl_sim.emulator import cucp_log, formats
from uactl_sim.emulator.ocudu import RemoteControl

CAPTURES = shared("ocudu")


def refused():
    for seed in count():
        script = Script(fail_share=1, seed=seed).drive(BOTH)
        for command in ("ho 1 4699 2 00101 7", "ho 1 4601 9 00101 7", "ho 1 4601 2 00101 7"):
            script.type(command)
        if script.drive(BOTH).gnb.report.events[0].kind == "refused":
            script.type("ho 1 4601 2 00101 7")
            return script.drive(BOTH)


STORIES = {
    "inter-du-manual": lambda: handed_over(BOTH),
    "failed-back-to-source": lambda: handed_over(FIRST, FIRST, FIRST),
    "failed-on-to-target": lambda: handed_over(FIRST, NONE, SECOND),
    "failed-ue-gone": lambda: handed_over(*[NONE] * 8),
    "reestablishment": lambda: Script().drive(FIRST, NONE, NONE, NONE, NONE, FIRST),
    "refused": refused,
}


def shape(line):
    """A line with every number taken out."""
    return re.sub(r"0x[0-9a-f]+|[0-9]+(\.[0-9]+)?", "#", line.partition("\n")[0].rstrip())


def paths(value, path=()):
    """Where in a JSON document each value stands, and whether it is text."""
    if isinstance(value, dict):
        return {it for key, inner in value.items() for it in paths(inner, (*path, key))}
    if isinstance(value, list):
        return {it for inner in value for it in paths(inner, (*path, "[]"))}
    return {(*path, isinstance(value, str))}


def moves(frames):
    """What `ocudu-log` makes of a log, with the UEs numbered as they appear."""
    feed, numbers, story = source("ocudu-log"), {}, []
    for event in (event for frame in frames for event in feed.read(frame)):
        if isinstance(event, Release | Mobility):
            said = {it.name: getattr(event, it.name) for it in fields(event)}
            ues = [(said.get(f"{side}cell"), said.get(f"{side}ue")) for side in ("", "target_")]
            story.append((said.get("kind"), [(ue[0], numbers.setdefault(ue, len(numbers))) for ue in ues]))
    return story


@pytest.mark.parametrize("name", STORIES)
def test_the_log_has_the_real_lines_in_the_real_order_and_reads_alike(name):
    capture = CAPTURES / f"cucp-{name}.log"
    log = [line for line in STORIES[name]().log if line[0].isdigit()]  # These captures have no console.
    real = map(shape, capture.read_text().splitlines())
    for line in log:
        if "Containerized" not in line:
            assert shape(line) in real, line  # This also uses up the real lines as far as that one.
    story = moves(map(str.encode, log))
    assert story == moves(source("ocudu-log").split(capture))
    assert story


@pytest.mark.parametrize(("gains", "number"), [(FIRST, 2), (BOTH, 1)])
def test_a_measurement_report_is_laid_out_as_a_real_one(gains, number):
    name = "reports" if gains == FIRST else "inter-du-manual"
    real = re.findall(
        r"(?ms)^\S+ [^\n]*measurementReport: \[$.*?^\]$", (CAPTURES / f"cucp-{name}.log").read_text()
    )
    record = Script().drive(gains).log[-1]
    assert list(map(shape, record.splitlines())) == list(map(shape, real[number - 1].splitlines()))
    (report,) = (it for it in source("ocudu-log").read(record.encode()) if isinstance(it, MeasurementReport))
    assert report.rsrp_dbm == ({"1": -79} if gains == FIRST else {"1": -79, "2": -89})


def test_the_console_starts_and_answers_in_the_real_words():
    real = (CAPTURES / "console-replies.txt").read_text().splitlines()
    assert {shape(line) for line in cucp_log.banner(2)} <= set(map(shape, real))
    commands = (
        "ho 1 4601 2;ho 1 4601 2 00101 7;ho 1 4601 2 00101 7;ho 2 4603 1 00101 7;ho 1 17921 2 00101 7;"
        "ho 1 0x4601 9 00101 7;ho 1 4601 2 101 7;ho 1 4601 2 00101 0"
    )
    script = Script()  # As in the capture, the CU-CP knows no UE.
    replies = [line for command in commands.split(";") for line in script.type(command)]
    answers = [line for line in real if re.search("^Invalid|^Handover triggered|Could not trigger", line)]
    assert sorted(line.split("] ")[-1] for line in replies) == sorted(
        line.split("] ")[-1] for line in answers
    )


def test_the_remote_control_has_no_trigger_handover():
    real = json.loads((CAPTURES / "ws-errors.jsonl").read_text().splitlines()[0])
    control = RemoteControl(Script().gnb, trigger_handover=False)
    assert control.obey(None, {"cmd": real["cmd"]}) == real["error"]


def test_the_metrics_have_real_keys_and_show_a_removed_and_an_idle_ue_as_the_real_ones_do():
    real = {
        name: list(map(json.loads, (CAPTURES / f"ws-{name}.jsonl").read_text().splitlines()))
        for name in ("attach-detach", "idle")
    }
    ours = [
        json.loads(it) for now in handed_over(FIRST, FIRST, FIRST).moments for it in formats.ocudu_frames(now)
    ]
    assert paths(ours) <= paths(real["attach-detach"])
    assert [set(frame) for frame in ours[:2]] == [set(frame) for frame in real["attach-detach"][1:3]]
    assert shape(ours[1]["timestamp"]) == shape(real["idle"][2]["timestamp"])

    def uplink(frames, report, cell):
        ue = [frame for frame in frames if "cells" in frame][report - 1]["cells"][cell]["ue_list"][-1]
        return [bool(ue.get(key)) for key in ("ul_brate", "ul_nof_ok", "ul_nof_nok", "bsr", "pusch_snr_db")]

    assert uplink(ours, 1, 0) == uplink(real["attach-detach"], 2, 0)  # sending
    assert uplink(ours, 2, 1) == uplink(real["idle"], 2, 1)  # the prepared target
    assert uplink(ours, 4, 0) == uplink(real["attach-detach"], 9, 0)  # the removed source
