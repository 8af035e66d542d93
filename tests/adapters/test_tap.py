import json
import os
import pty
import socket
import tty

import pytest
import zmq
from typer.testing import CliRunner

from tests.adapters.live import free_ports, source
from tests.adapters.sources.frames import RMC, UE, datagram, edgeric_5g, pmt_double, sentence
from tests.needs import ROOT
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
