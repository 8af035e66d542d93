"""The life cycle of a UE, as the scheduler's metrics show it."""

import json
from collections import Counter

import pytest

from tests.sim.emulator.scripts import BOTH, FIRST, NONE, SECOND, Script, handed_over
from uactl_sim.emulator import formats
from uactl_sim.emulator.fleet import Announcer


def timelines(script):
    """For each PCI and RNTI, a letter a period: sends, has a backlog, idles, or x for removed."""
    lines = {}
    for period, now in enumerate(script.moments):
        for cell in json.loads(formats.ocudu_frames(now)[1])["cells"]:
            removed = [it["rnti"] for it in cell.get("event_list", []) if it["event_type"] == "ue_rem"]
            for ue in cell.get("ue_list", []):
                letter = (
                    "s" if ue["ul_brate"] else "x" if ue["rnti"] in removed else "b" if ue["bsr"] else "i"
                )
                lines.setdefault(f"{ue['pci']}/{ue['rnti']:x}", ["."] * len(script.moments))[period] = letter
    return {name: "".join(letters) for name, letters in lines.items()}


def kinds(script):
    return [event.kind for now in script.moments for event in now.report.events]


def test_after_a_handover_the_source_is_listed_once_more_with_its_backlog():
    script = handed_over(BOTH, BOTH)
    assert timelines(script) == {"1/4601": "sx.", "2/4601": ".ss"}
    assert json.loads(formats.ocudu_frames(script.moments[1])[1])["cells"][0]["ue_list"][0]["bsr"] > 0


def test_a_target_that_cannot_be_reached_idles_until_the_ue_is_back_under_a_third_rnti():
    script = handed_over(FIRST, FIRST, FIRST, FIRST)
    assert timelines(script) == {"1/4601": "sbbx.", "2/4601": ".iix.", "1/4602": "...ss"}
    assert [now.report.vehicles[0].rsrp_dbm is None for now in script.moments] == [0, 1, 1, 0, 0]


def test_if_the_ue_never_comes_back_the_target_goes_after_3_s_and_the_source_after_7():
    assert timelines(handed_over(*[NONE] * 9)) == {"1/4601": "sbbbbbbbx.", "2/4601": ".iiix....."}


def test_a_dead_link_stays_for_4_s_after_its_failure_and_the_ue_returns_as_a_stranger():
    script = Script().drive(FIRST, *[NONE] * 7, SECOND)
    assert timelines(script) == {"1/4601": "sbbbbbbx.", "2/4601": "........s"}
    assert kinds(script) == ["attached", "removed", "attached"]
    assert len({script.moments[period].report.vehicles[0].context.ngap_id for period in (0, -1)}) == 2


def test_a_ue_that_is_back_after_5_s_has_forgotten_its_context():
    assert "reestablished" in kinds(handed_over(*[NONE] * 4, FIRST))
    assert "reestablished" not in kinds(handed_over(*[NONE] * 5, FIRST))


def test_a_trip_ends_in_a_dead_link_or_in_two_idle_minutes():
    endings = {timelines(Script(seed=seed).drive(FIRST, *[None] * 121))["1/4601"] for seed in range(8)}
    assert endings == {"sbbbbx".ljust(122, "."), "s" + "i" * 120 + "x"}


def test_handovers_fail_at_the_share_asked_for_half_refused_and_half_on_the_air():
    outcomes = Counter()
    for seed in range(200):
        script = Script(fail_share=0.6, seed=seed).drive(BOTH)
        script.type("ho 1 4601 2 00101 7")
        outcomes[kinds(script.drive(BOTH))[-1]] += 1
    assert outcomes == pytest.approx({"removed": 80, "refused": 60, "prepared": 60}, abs=18)


def test_a_vehicle_says_which_ue_it_is_as_often_as_asked():
    moments = handed_over(FIRST, FIRST, *[FIRST] * 4).moments

    def periods(announcer):
        return [period for period, now in enumerate(moments) if announcer.due(now.report)]

    assert periods(Announcer(3)) == [0, 3, 6]
    assert periods(Announcer(5)) == [0, 3]
    assert periods(Announcer(3, once=True)) == [0]
    assert periods(Announcer(0)) == []
