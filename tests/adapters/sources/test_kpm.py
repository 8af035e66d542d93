import pytest

from tests.adapters.live import read
from tests.adapters.sources.frames import KPM_BY_CONDITION, du_ue, indication, kpm_report


def rates(events):
    return [(link.cell, link.ue, link.reward_bps) for link in events]


def test_format_1_is_matched_by_position_averaged_and_read_as_kilobits():
    report = kpm_report([("integer", 1), ("integer", 20)], [("integer", 1), ("real", 40.0)])
    assert rates(read("kpm", indication(1, report))) == [("du-1", None, 30_000)]
    assert rates(read("kpm", indication(1, report, ue=0))) == [("du-1", "0", 30_000)]


def test_format_2_has_a_record_for_each_metric_and_ue():
    assert rates(read("kpm", indication(2, KPM_BY_CONDITION))) == [
        ("du-1", "4", 20_000),
        ("du-1", "9", 30_500),
    ]


def test_format_2_with_no_matching_ue_is_empty():
    body = {"measData": [{"measRecord": [("noValue", None)]}]}
    body["measCondUEidList"] = [{"measType": ("measName", "DRB.UEThpUl")}]
    assert read("kpm", indication(2, body)) == []


def test_format_3_keeps_the_first_ue_when_the_second_is_corrupt():
    good, corrupt = (kpm_report([("integer", 0), ("real", value)]) for value in (7.0, float("nan")))
    body = {"ueMeasReportList": [du_ue(0) | {"measReport": good}, du_ue(1) | {"measReport": corrupt}]}
    link, trouble = read("kpm", indication(3, body))
    assert (link.ue, link.reward_bps, trouble.kind) == ("0", 7000, "malformed")


def test_a_cu_names_a_ue_by_its_listed_f1ap_id():
    ue = {"ueID": ("gNB-UEID", {"amf-UE-NGAP-ID": 1, "gNB-CU-UE-F1AP-ID-List": [{"gNB-CU-UE-F1AP-ID": 6}]})}
    body = {"ueMeasReportList": [ue | {"measReport": kpm_report([("integer", 0), ("integer", 1)])}]}
    assert read("kpm", indication(3, body))[0].ue == "6"


@pytest.mark.parametrize("record", [("noValue", None), ("notSatisfied", None), ("integer", 0)])
def test_no_value_and_a_bare_zero_are_no_sample(record):
    assert rates(read("kpm", indication(1, kpm_report([("integer", 5), record])))) == [("du-1", None, None)]


def test_a_row_that_is_marked_incomplete_is_left_out():
    report = kpm_report([("integer", 1), ("integer", 20)], [("integer", 1), ("integer", 9999)])
    report["measData"][1]["incompleteFlag"] = "true"
    assert read("kpm", indication(1, report))[0].rate_bps == 20_000


def test_a_subscription_without_the_metric_is_named():
    (trouble,) = read("kpm", indication(1, kpm_report([("integer", 1)], names=["RRU.PrbUsedUl"])))
    assert "lacks DRB.UEThpUl" in trouble.detail
