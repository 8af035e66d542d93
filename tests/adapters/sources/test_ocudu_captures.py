"""Output of the real OCUDU, against the reading in the README beside it."""

import pytest

from tests import needs
from tests.adapters.live import source
from uactl_adapters import Measurement, MeasurementReport, Mobility, Release, Trouble, UeIds

CAPTURES = needs.shared("ocudu")

A, B, C = {"1": -81, "2": -91}, {"2": -79, "1": -93}, {"1": -92, "2": -82}


def frames_of(kind, name):
    feed = source(kind)
    return [feed.read(frame) for frame in feed.split(CAPTURES / name)]


def events_of(kind, name, wanted):
    return [event for events in frames_of(kind, name) for event in events if isinstance(event, wanted)]


def named(cell, ue):
    return f"{cell}/{int(ue):x}" if ue else cell


def story(name):
    """The log's reports, steps and releases in order, with RNTIs in hexadecimal."""
    for event in events_of("ocudu-log", name, MeasurementReport | Mobility | Release | Trouble):
        match event:
            case MeasurementReport():
                yield named(event.cell, event.ue), event.rsrp_dbm
            case Mobility():
                yield named(event.cell, event.ue), event.kind, named(event.target_cell, event.target_ue)
            case Release():
                yield named(event.cell, event.ue), "released"
            case _:
                yield event


def handover(old, new):
    return [(old, "prepared", new), (old, "succeeded", new), (old, "released")]


def came_back(new):
    return [("1/4601", "reestablished", new), ("1/4601", "released")]


FAILURE = [
    ("1/4601", A),
    ("1/4601", "prepared", "2/5601"),
    ("1/4601", "failed", "2/5601"),
    ("2/5601", "released"),
]
STORIES = {
    "inter-du-measured": [("1/4601", A), ("1/4601", C), *handover("1/4601", "2/5601"), ("2/5601", B)],
    "inter-du-manual": [("1/4601", A), *handover("1/4601", "2/5601"), ("2/5601", B)],
    "intra-du": [("1/4601", A), *handover("1/4601", "2/4602"), ("2/4602", B)],
    "failed-back-to-source": [*FAILURE, *came_back("1/4602"), ("1/4602", A)],
    "failed-on-to-target": [*FAILURE, *came_back("2/5602"), ("2/5602", B)],
    "failed-ue-gone": [*FAILURE, ("1/4601", "released")],
    "reestablishment": [("1/4601", A), *came_back("1/4602"), ("1/4602", A)],
    "two-ues": [
        ("1/4601", "prepared", "2/5601"),
        *handover("1/4602", "2/5602"),
        *handover("1/4601", "2/5601")[1:],
        *handover("2/5601", "1/4603"),
    ],
    "refused": [
        ("1/4699", "refused", None),
        (None, "refused", "9"),
        ("1/4601", "refused", None),
        ("1/4601", "refused", None),
        ("1/4601", A),
    ],
    "reports": [
        ("1/4601", {"1": -81, "2": -87, "3": -99, "500": -112, "1007": -126}),
        ("1/4601", {"1": -80}),
        ("1/4601", {"1": -83, "2": -89}),
        ("1/4601", {"1": -84, "2": -90}),
        ("1/4601", {"1": -85}),
        ("1/4601", {"1": -31, "2": -157}),
        ("1/4601", C),
    ],
}


@pytest.mark.parametrize("name", STORIES)
def test_each_log_of_the_cu_cp_tells_its_story(name):
    assert list(story(f"cucp-{name}.log")) == STORIES[name]


def test_the_ngap_id_follows_each_ue_through_its_contexts():
    ids = {
        named(it.cell, it.ue): it.amf_ue_ngap_id for it in events_of("ocudu-log", "cucp-two-ues.log", UeIds)
    }
    assert ids == {"1/4601": 101, "2/5601": 101, "1/4603": 101, "1/4602": 102, "2/5602": 102}


def test_every_command_to_the_console_is_seen_to_be_refused():
    def answers(*commands):
        return [(ue, kind, target) for kind in ("accepted", "refused") for ue, target in commands]

    rejected = [(None, "refused", None)]
    assert list(story("console-replies.txt")) == [
        *rejected,
        *answers(("1/4601", "2")),
        *answers(("1/4601", "2"), ("2/4603", "1")),
        *answers(("1/7921", "2")),
        *answers(("1/4601", "9")),
        *rejected * 2,
    ]
    first, *_, plmn, tac = (step.detail for step in events_of("ocudu-log", "console-replies.txt", Mobility))
    assert ("with_plmn_and_tac = true" in first, "PLMN" in plmn, "TAC" in tac) == (True, True, True)


def reports_of(name):
    """Line 1 answers the subscription, and each report follows a frame of the MAC's."""
    frames = frames_of("srsran", name)
    assert not any([frames[0], *frames[1::2]])
    return frames[2::2]


def links(report):
    return [event for event in report if isinstance(event, Measurement)]


def test_steady_traffic():
    first, *rest = reports_of("ws-steady.jsonl")
    ues = ["1/4601", "1/4602", "2/4603", "2/4604"]
    assert [named(it.cell, it.ue) for it in first if isinstance(it, Release)] == ues
    assert [round(link.reward_bps, -5) for link in links(first)] == [2.1e6] * 4
    assert [[named(link.cell, link.ue) for link in report] for report in rest] == [ues] * 24
    rates = [link.reward_bps for report in rest for link in report]
    assert (min(rates), max(rates)) == (11_101_920, 11_384_320)


def test_the_consoles_table_is_those_reports_rounded():
    exact = events_of("srsran", "ws-steady.jsonl", Measurement)
    rows = events_of("srsran", "console-table.txt", Measurement | Trouble)
    assert len(exact) == 100
    assert all(isinstance(row, Measurement) for row in rows)
    for row, link in zip(rows, exact, strict=False):
        assert (row.cell, row.ue, row.mcs, row.blocks_ok) == (link.cell, link.ue, link.mcs, link.blocks_ok)
        assert row.reward_bps == pytest.approx(link.reward_bps, rel=0.005)
    assert len(rows) >= 100


def test_a_removed_ue_is_no_dead_link():
    reports = dict(enumerate(reports_of("ws-attach-detach.jsonl"), 1))
    assert len(reports) == 30
    changes = [n for n, report in reports.items() if any(isinstance(it, Release) for it in report)]
    assert changes == [1, 9, 11, 18, 21, 28, 30]
    assert [n for n, report in reports.items() if not links(report)] == [10, 19, 20, 29]
    assert [(link.rate_bps, link.reward_bps) for link in links(reports[9])] == [(0, None)] * 4
    assert all(link.reward_bps != 0 for report in reports.values() for link in links(report))


def test_idle_ues_give_no_sample():
    reports = reports_of("ws-idle.jsonl")
    assert [[(it.snr_db, it.reward_bps) for it in links(report)] for report in reports] == [
        [(None, None)] * 4
    ] * 8


def test_an_fr2_cell():
    first, *rest = (link for report in reports_of("ws-fr2.jsonl") for link in links(report))
    assert {named(link.cell, link.ue) for link in (first, *rest)} == {"1/4601"}
    megabits = [round(link.reward_bps / 1e6) for link in rest]
    assert (round(first.reward_bps / 1e6), len(megabits), min(megabits), max(megabits)) == (83, 8, 108, 148)


def test_a_gnb_without_json_metrics_says_so():
    handover_reply, (trouble,) = frames_of("srsran", "ws-errors.jsonl")
    assert handover_reply == []
    assert (trouble.kind, "enable_json" in trouble.detail) == ("misconfigured", True)
