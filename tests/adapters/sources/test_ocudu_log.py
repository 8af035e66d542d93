import os
import socket
import subprocess
import sys
from contextlib import closing

import pytest

from tests.adapters.live import read, source, wait_for
from tests.adapters.sources.logs import (
    OCUDU_HANDOVER,
    completed,
    context,
    logged,
    ngap,
    prepared,
    removed,
    report,
)
from tests.needs import ROOT
from uactl_adapters import (
    Handover,
    MeasurementReport,
    Mobility,
    Refused,
    Release,
    Restart,
    Site,
    Trouble,
    UeIds,
)
from uactl_adapters.actuators import build_actuator
from uactl_adapters.sources.ocudu_log.contexts import MAX_CONTEXTS

TIME_S = 1_782_907_200.25
BANNER = "\n--== OCUDU gNB (commit 1234567) ==--\n\n"


def events(text, wanted=object):
    return [event for event in read("ocudu-log", text.encode()) if isinstance(event, wanted)]


def test_a_commanded_handover():
    assert events(OCUDU_HANDOVER) == [
        UeIds("7", "17930", None, 31),
        MeasurementReport({"7": -97, "8": -87}, "7", "17930", time_s=TIME_S),
        UeIds("7", "17930", None, 31),
        Mobility("accepted", "7", "17930", "8"),
        Mobility("prepared", "7", "17930", "8", "17931", time_s=TIME_S),
        Mobility("succeeded", "7", "17930", "8", "17931", time_s=TIME_S),
        UeIds("8", "17931", None, 31),
        Release("7", "17930"),
    ]


@pytest.mark.parametrize(
    "carried",
    [
        "{}\r",
        "gnb-1  | {}",
        "Jul  1 12:00:00 ran gnb[81]: {}",
        "2026-07-01T12:00:00.3Z {}",
        "\x1b[32m{}\x1b[0m",
    ],
)
def test_what_carries_the_log_may_add_to_each_line(carried):
    assert events("\n".join(map(carried.format, OCUDU_HANDOVER.splitlines()))) == events(OCUDU_HANDOVER)


def test_a_report_that_was_cut_short_spoils_only_itself():
    whole = report(0, 0x460A, {7: 60})
    found = events(f"{whole[:400]}\n{whole}{whole[:300]}")
    assert [type(event) for event in found] == [Trouble, MeasurementReport, Trouble]
    assert "cut short" in found[0].detail


def test_a_console_reply_in_the_middle_of_a_report_spoils_neither():
    first, rest = report(0, 0x460A, {7: 60}).split("\n", 1)
    found = events(f"{first}\nInvalid UE RNTI.\n{rest}")
    assert [type(event) for event in found] == [Mobility, MeasurementReport]


def test_the_dus_own_numbers_for_its_ues_are_not_taken_for_the_cus():
    assert events(context(0, 7, 0x460A) + logged("DU-MNG", "ue=0: Removed")) == []


def test_an_unknown_target_is_refused_for_the_ue_that_was_sent_there():
    commands = "".join(f"Handover triggered for UE with pci=7 rnti=0x{n} to pci={n}.\n" for n in (8, 9))
    text = commands + logged("CU-CP", "Could not trigger handover, unknown target cell. pci=9", "W")
    refusal = events(text)[-1]
    assert (refusal.kind, refusal.ue, refusal.target_cell) == ("refused", "9", "9")


def test_an_older_gnb_asks_for_the_shorter_command():
    (refusal,) = events("Invalid handover command structure. Usage: ho <serving pci> <rnti> <target pci>")
    assert "with_plmn_and_tac = false" in refusal.detail


def test_a_target_that_goes_without_a_word_is_a_failure():
    steps = events(
        context(0, 7, 1) + context(1, 8, 2) + prepared(0, 1) + removed(1) + completed(1, 2), Mobility
    )
    assert [step.kind for step in steps] == ["prepared", "failed"]


def test_the_ngap_ids_link_two_contexts_unless_the_second_began_with_an_attachment():
    first = context(0, 7, 1) + ngap(0, 4, 31) + context(1, 8, 2)
    assert events(first + ngap(1, 4, 31), Mobility) == [
        Mobility("succeeded", "7", "1", "8", "2", time_s=TIME_S)
    ]
    attachment = logged("NGAP", "Tx PDU ue=1 ran_ue=4: InitialUEMessage", "I")
    assert events(first + attachment + ngap(1, 4, 31), Mobility) == []


@pytest.mark.parametrize("sign", [BANNER, logged("GNB", "Built in Release mode", "I"), context(1, 7, 5)])
def test_a_restart_ends_every_context(sign):
    found = events(context(0, 7, 1) + context(1, 8, 2) + sign + removed(0))
    assert found == [Restart("7"), Restart("8")]


@pytest.mark.parametrize(
    ("text", "setting"),
    [
        (BANNER + "==== gNB started ===\nType <h> to view help\n", "log.filename"),
        (logged("GNB", "Built in Release mode", "I") + "Type <h> to view help\n", "log.cu_level"),
        (
            logged("RRC", "ue=0 c-rnti=0x1: Rx SRB1 DCCH UL measurementReport (14 B)", "I") * 9,
            "log.rrc_level",
        ),
        (
            context(0, 7, 1).splitlines()[0] + "\n" + logged("CU-CP", "ue=0 c-rnti=0x1: UE created", "I"),
            "log.cu_level",
        ),
    ],
)
def test_a_wrong_setting_is_named_until_the_gnb_restarts_though_it_started_first(text, setting, tmp_path):
    (log := tmp_path / "gnb.out").write_text(text)
    with closing(Listener(log)) as listener:
        trouble = listener.next()
        assert (trouble.kind, setting in trouble.detail) == ("misconfigured", True)
        assert listener.feed.read(b"Invalid UE RNTI.")[1:] == [trouble]
        assert listener.feed.read(BANNER.encode()) == []


def test_a_ue_that_comes_back_after_its_context_has_gone_still_says_who_it_was():
    def rejected(cause):
        text = f"Rejecting RRC Reestablishment to old UE c-rnti=0x1, pci=7. Cause: {cause}. Fallback to RRC"
        return context(1, 8, 2) + logged("RRC", f"ue=1 c-rnti=0x2: {text}", "I")

    assert events(rejected("Old UE context not found")) == [
        Mobility("reestablished", "7", "1", "8", "2", time_s=TIME_S)
    ]
    assert events(rejected("Old UE is already in reestablishment procedure")) == []


def test_the_oldest_context_makes_room():
    feed = source("ocudu-log")
    for index in range(MAX_CONTEXTS + 1):
        feed.read(context(index, 7, index + 1).encode())
    assert feed.read((removed(0) + removed(1)).encode()) == [Release("7", "2")]


class Listener:
    def __init__(self, address):
        self.feed = source("ocudu-log", address=str(address))
        self._frames = self.feed.listen()
        next(self._frames)

    def poll(self):
        return (frame := next(self._frames)) is not None and self.feed.read(frame)

    def next(self):
        return wait_for(self.poll)[0]

    def close(self):
        self._frames.close()


def append(path, text):
    with path.open("a") as file:
        file.write(text)


def test_a_file_is_followed_from_its_end_through_renames_and_truncations(tmp_path):
    (log := tmp_path / "gnb.out").write_text(context(0, 7, 1) + report(0, 1, {7: 10}) + removed(0)[:20])
    with closing(Listener(log)) as listener:
        append(log, removed(0)[20:])
        assert listener.next() == Release("7", "1")
        old = log.rename(tmp_path / "gnb.out.1")
        append(old, report(1, 2, {7: 20}))
        append(log, report(1, 2, {7: 30}))
        assert [listener.next().rsrp_dbm for _ in range(2)] == [{"7": -137}, {"7": -127}]
        append(log, "a line that is never finished")
        assert not any(listener.poll() for _ in range(4))
        log.write_text(report(11, 3, {8: 40, 7: 50}))
        assert listener.next().rsrp_dbm == {"8": -117, "7": -107}


def test_a_file_that_appears_later_is_read_from_its_start(tmp_path):
    feed = source("ocudu-log", address=str(log := tmp_path / "gnb.out"))
    with pytest.raises(FileNotFoundError):
        next(feed.listen())
    log.write_text(report(0, 1, {7: 10}))
    with closing(feed.listen()) as frames:
        assert feed.read(wait_for(lambda: next(frames)))[0].rsrp_dbm == {"7": -147}


def test_a_named_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with closing(Listener(pipe)) as listener:
        append(pipe, report(0, 1, {7: 10}))
        assert listener.next().rsrp_dbm == {"7": -147}


@pytest.mark.parametrize("family", [socket.AF_INET, socket.AF_UNIX])
def test_a_socket(family, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    is_tcp = family == socket.AF_INET
    with socket.create_server(("127.0.0.1", 0) if is_tcp else "log", family=family) as server:
        address = f"tcp://127.0.0.1:{server.getsockname()[1]}" if is_tcp else "log"
        with closing(Listener(address)) as listener, server.accept()[0] as connection:
            connection.sendall(report(0, 1, {7: 10}).strip().encode())
            connection.shutdown(socket.SHUT_WR)
            assert listener.next().rsrp_dbm == {"7": -147}


STAND_IN = """
import os
_, pci, rnti, target, *_ = os.read(0, 99).decode().split()
print(f"Handover triggered for UE with pci={pci} rnti=0x{rnti} to pci={target}.")
"""


def test_the_start_script_joins_the_console_and_the_log_at_every_start(tmp_path):
    """The gNB here is a stand-in that answers one command."""
    (log := tmp_path / "gnb.out").touch()
    console = build_actuator(
        {"kind": "console", "address": str(tmp_path / "gnb-console"), "with_plmn_and_tac": True}
    )
    command = [ROOT / "examples" / "bridge" / "start-gnb.sh", sys.executable, "-c", STAND_IN]

    def is_sent(rnti):
        try:
            console.send(Handover(1, "car", rnti, Site("a", pci=7), Site("b", pci=8, plmn="00101", tac=7)))
        except (Refused, FileNotFoundError):
            return False
        return True

    with closing(Listener(log)) as listener:
        for rnti in ("17930", "17931"):
            with subprocess.Popen(command, cwd=tmp_path):
                wait_for(lambda rnti=rnti: is_sent(rnti))
                assert listener.next() == Mobility("accepted", "7", rnti, "8")
