import json
import os
import pty
import socket
import subprocess
import sys
import tty

import pytest
import zmq
from typer.testing import CliRunner

from tests.adapters.live import PATIENCE_S, free_ports, source
from tests.adapters.sources import logs
from tests.adapters.sources.frames import RMC, TPV, UE, datagram, edgeric_5g, pmt_double, sentence
from tests.needs import ROOT, shared
from uactl import InvalidInput
from uactl.cli import build_app
from uactl_adapters.tap import Tap


def tap(*arguments):
    result = CliRunner().invoke(build_app(), ["tap", *map(str, arguments)], catch_exceptions=False)
    return [json.loads(line) for line in result.stdout.splitlines()], result.stderr


def first_live_line(feed, send):
    """Send whenever the tap has been waiting, since a subscriber misses what came before it."""

    def listen(frames=feed.listen):
        for frame in frames():
            send()
            yield frame

    feed.listen = listen
    lines = Tap(feed, lambda text: None).lines(seconds=60)
    try:
        return json.loads(next(lines))
    finally:
        lines.close()


def test_idle_ues_are_counted_and_shown_only_on_request(tmp_path):
    idle = UE | {"ul_brate": 0, "ul_nof_ok": 0, "ul_nof_nok": 0}
    (tmp_path / "saved").write_text(json.dumps(datagram(UE, idle)) + "\nrubbish\n")
    lines, summary = tap("srsran", tmp_path / "saved")
    assert [line["rate_bps"] for line in lines] == [5e6]
    assert "frame 2: not JSON" in summary
    assert "malformed 1, idle 1" in summary
    assert len(tap("srsran", tmp_path / "saved", "--all")[0]) == 2


def test_an_snr_is_shown_as_a_rate(tmp_path):
    (tmp_path / "saved").write_bytes(pmt_double(8.451) * 3)
    lines, _ = tap(
        "gnuradio", tmp_path / "saved", "--set", "bandwidth_hz=1e6", "--set", "cell=7", "--count", 2
    )
    assert [(line["cell"], round(line["rate_bps"], -3)) for line in lines] == [("7", 3e6)] * 2


def test_damage_amid_messages_says_that_the_rest_is_lost(tmp_path):
    (tmp_path / "saved").write_bytes(pmt_double(8.0) + b"\xff" + pmt_double(8.0))
    with pytest.raises(InvalidInput, match="at byte 9, so the rest is not read"):
        tap("gnuradio", tmp_path / "saved")


def test_a_capture_reads_back_as_it_was_and_says_when_it_is_cut_short(tmp_path):
    (tmp_path / "frame").write_bytes(edgeric_5g(1, 250))
    lines, _ = tap("edgeric", tmp_path / "frame", "--save", tmp_path / "capture")
    assert lines[0]["rate_bps"] == 2e6
    assert tap("edgeric", tmp_path / "capture")[0] == lines
    (tmp_path / "cut").write_bytes((tmp_path / "capture").read_bytes()[:-1])
    with pytest.raises(InvalidInput, match="cut short"):
        tap("edgeric", tmp_path / "cut")
    with pytest.raises(FileExistsError):
        tap("edgeric", tmp_path / "frame", "--save", tmp_path / "capture")


def test_the_example_source_works_by_its_name(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples" / "bridge")
    (tmp_path / "saved").write_text("north,car-7,41.5\nnonsense\n")
    lines, summary = tap("modem_source:Modem", tmp_path / "saved")
    assert [(line["vehicle"], line["rate_bps"]) for line in lines] == [("car-7", 41.5e6)]
    assert "malformed 1" in summary


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["srsrun", "x"], "kind: must be srsran"),
        (["json:loads", "x"], "no subclass of Source"),
        (["srsran", "tcp://127.0.0.1:1"], "ws://HOST:PORT"),
        (["gpsd", "tcp://127.0.0.1"], "tcp://HOST:PORT"),
        (["gpsd", "no-such-file"], "is no file"),
        (["gpsd", "x", "--set", "vehical=car"], "did you mean 'vehicle'"),
        (["gpsd", ROOT / "pyproject.toml"], "nothing that gpsd can read"),
    ],
)
def test_mistakes_are_named(arguments, complaint):
    with pytest.raises(InvalidInput, match=complaint):
        tap(*arguments)


def test_each_cell_of_a_report_is_a_line_and_so_is_each_step_of_a_handover(tmp_path):
    (tmp_path / "log").write_text(logs.OCUDU_HANDOVER)
    lines, _ = tap("ocudu-log", tmp_path / "log", "--save", tmp_path / "capture")
    assert [(line["cell"], line["ue"], line["rsrp_dbm"], line["serving"]) for line in lines[:2]] == [
        ("7", "17930", -97, "7"),
        ("8", "17930", -87, "7"),
    ]
    assert [line["kind"] for line in lines[2:]] == ["accepted", "prepared", "succeeded"]
    assert tap("ocudu-log", tmp_path / "capture")[0] == lines
    assert tap("ocudu-log", tmp_path / "log", "--follow", "--count", 5)[0] == lines


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        ("nmea", "", "is empty$"),
        ("nmea", "#BESTPOSA,COM1\n", "but for blank lines or comments"),
        ("nmea", sentence("GPRMC,,V,,,,,,,,,,N").decode(), "the receiver has no fix"),
        ("nmea", sentence("GPGSV,1,1,00").decode(), "hold no position"),
        ("nmea", f"${RMC}", "has no checksum"),
        ("nmea", json.dumps(TPV), "try `uactl tap gpsd`"),
        ("gpsd", json.dumps(TPV | {"mode": 1}), "the receiver has no fix"),
        ("gpsd", sentence(RMC).decode(), "try `uactl tap nmea`"),
        ("srsran", '{"du": {}, "timestamp": 1}', "only frames of du"),
        ("srsran", json.dumps(datagram()), "without UEs"),
        ("srsran", '{"cmd": "metrics_subscribe", "error": "no"}', "enable_json"),
        ("srsran", logs.OCUDU_HANDOVER, "try `uactl tap ocudu-log`"),
        ("ocudu-log", logs.logged("GNB", "Stopping..."), "no fix, sample, measurement report or handover"),
        ("oai-mac", logs.oai_mac_ue(1, 9, 99), "add --follow"),
        ("oai-rrc", logs.oai_rrc(logs.oai_rrc_ue(3, 1, 21)), "without a measurement report"),
        ("oai-rrc", logs.oai_mac_ue(1, 9, 99), "try `uactl tap oai-mac`"),
        ("srsran", "time;nof_ue;dl_brate\n1.0;1;5e6\n", "It needs the JSON metrics"),
        ("edgeric", "\x08\x01\x08\x02", "several frames run together"),
        ("sdr", sentence(RMC).decode(), "try `uactl tap nmea`"),
    ],
    ids=lambda value: value[:20],
)
def test_a_file_that_gives_nothing_is_an_error_with_its_cause(tmp_path, kind, text, cause):
    (tmp_path / "saved").write_text(text)
    with pytest.raises(InvalidInput, match=cause):
        tap(kind, tmp_path / "saved")


def test_standard_input():
    command = [sys.executable, "-m", "uactl", "tap", "ocudu-log", "-"]
    shown = subprocess.check_output(command, input=logs.report(0, 1, {7: 60}), text=True, timeout=PATIENCE_S)
    assert json.loads(shown)["rsrp_dbm"] == -97


def test_a_reward_that_the_file_cannot_give_is_not_blamed_on_idle_ues(tmp_path):
    ues = [UE | {"pusch_snr_db": None}, UE | {"ul_brate": 0, "ul_nof_ok": 0, "ul_nof_nok": 0}]
    (tmp_path / "saved").write_text(json.dumps(datagram(*ues)) + json.dumps({"du": {}}))
    with pytest.raises(InvalidInput, match="reward = 'snr'"):
        tap("srsran", tmp_path / "saved", "--set", "reward=snr")
    (tmp_path / "saved").write_text(json.dumps(datagram(UE | {"ul_brate": 0})))
    assert "every UE is idle" in tap("srsran", tmp_path / "saved")[1]


def test_what_is_passed_over_is_told(tmp_path):
    (tmp_path / "saved").write_bytes(b"\n".join(map(sentence, [RMC, "GPRMC,,V,,,,,,,,,,N"])))
    assert "passed over 1: sentences in which the receiver has no fix" in tap("nmea", tmp_path / "saved")[1]


@pytest.mark.parametrize(
    ("kind", "case", "key", "values"),
    [
        ("nmea", "nmea-gga-only/car.nmea", "speed_mps", [18.52] * 5),
        ("srsran", "srsran-4g-report/enb_report.json", "reward_bps", [8.1e6] * 2),
        ("srsran", "srsran-nan/metrics.json", "snr_db", [21.5, None] * 4),
    ],
)
def test_files_as_users_have_them(kind, case, key, values):
    assert [line.get(key) for line in tap(kind, shared(f"../cases/files/{case}"))[0]] == pytest.approx(values)


def test_a_feed_that_never_comes_up_is_an_error():
    with pytest.raises(InvalidInput, match="refused"):
        tap("gpsd", f"tcp://127.0.0.1:{free_ports()}", "--seconds", 0.01)


def test_live_over_udp():
    port = free_ports()
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        frame = json.dumps(datagram(UE), indent=2).encode()
        feed = source("srsran", address=f"udp://127.0.0.1:{port}")
        assert first_live_line(feed, lambda: sender.sendto(frame, ("127.0.0.1", port)))["rate_bps"] == 5e6


def test_live_over_zeromq():
    with zmq.Context() as context, context.socket(zmq.PUB) as publisher:
        publisher.bind(f"tcp://127.0.0.1:{(port := free_ports())}")
        feed = source("edgeric", address=f"tcp://127.0.0.1:{port}", slots=1)
        assert first_live_line(feed, lambda: publisher.send(edgeric_5g(1, 250)))["rate_bps"] == 2e6


def test_live_from_a_serial_port():
    receiver, port = pty.openpty()
    tty.setraw(port)
    try:
        feed = source("nmea", address=os.ttyname(port))
        assert (
            first_live_line(feed, lambda: os.write(receiver, sentence(RMC) + b"\r\n"))["heading_deg"] == 45.5
        )
    finally:
        os.close(receiver)
        os.close(port)
