import struct
import subprocess
from contextlib import closing

import pytest

from tests import needs
from tests.adapters.live import SYSTEM_PYTHON, free_ports, process, read, source, wait_for
from tests.adapters.sources.frames import pmt_dict, pmt_double, pmt_symbol, tagged
from uactl_adapters.sources.pmt import Pair, PmtReader

EVERY_SINK = """
import sys, pmt
from gnuradio import analog, blocks, digital, gr, zeromq
keyed, tags, rate, pushed = (f"tcp://127.0.0.1:{int(sys.argv[1]) + n}" for n in range(4))
graph = gr.top_block()
note = gr.tag_utils.python_to_tag((0, pmt.intern("note"), pmt.to_pmt({"a": [1, "b"]}), pmt.PMT_F))
# Each has a source of its own, since a push sink that nobody pulls from stalls all that share its stream.
for sink in zeromq.pub_sink(4, 1, keyed, 100, True, -1, "cell-1"), zeromq.push_sink(4, 1, pushed, 100, False):
    graph.connect(blocks.vector_source_f([10.0, 14.0] * 8, True, 1, [note]), blocks.throttle(4, 20000), sink)
bytes_, probe = blocks.throttle(1, 50000), blocks.probe_rate(1, 100.0, 1.0)
bytes_.set_max_noutput_items(500)
graph.connect(blocks.null_source(1), bytes_, probe)
graph.msg_connect(probe, "rate", zeromq.pub_msg_sink(rate), "in")
channel = blocks.add_cc()
graph.connect(blocks.vector_source_c([1, 1j, -1, -1j], True), blocks.throttle(8, 50000), (channel, 0))
graph.connect(analog.noise_source_c(analog.GR_GAUSSIAN, 10 ** (-10 / 20), 1), (channel, 1))
estimator = digital.mpsk_snr_est_cc(digital.SNR_EST_M2M4, 5000)
graph.connect(channel, estimator, zeromq.pub_sink(8, 1, tags, 100, True))
graph.start()
sys.stdin.read()
"""

EVERY_PMT = """
import pmt
values = [True, False, None, "snr", -5, 2**40, 1.5, 1 - 2j, (1, 2.0), [1, "a"], {"a": 1.0, "b": {"c": 2}}]
pmts = [*map(pmt.to_pmt, values), pmt.from_uint64(2**63), pmt.cons(pmt.from_long(1), pmt.from_long(2))]
for name in "u8 s8 u16 s16 u32 s32 u64 s64 f32 f64 c32 c64".split():
    pmts.append(getattr(pmt, f"init_{name}vector")(2, [1, 100]))
print(*(pmt.serialize_str(it).hex() for it in pmts))
"""


@pytest.mark.parametrize(
    ("frame", "keys", "rate_bps", "snr_db"),
    [
        (pmt_double(12.5), {}, None, 12.5),
        (pmt_double(3e6), {"value": "rate_bps"}, 3e6, None),
        (pmt_double(100.0), {"value": "snr_linear"}, None, 20),
        (b"\x07" + pmt_symbol("snr") + pmt_double(7.0), {}, None, 7),
        (pmt_dict(rate_bps=2e6, snr=9.0, other=1.0), {}, 2e6, 9),
        (b"\x07" + pmt_dict(rate_now=1000.0, rate_avg=5.0) + b"\x06", {"bits_per_item": 2}, 2000, None),
        (
            b"\x07" + pmt_dict(b"\x07", rate_now=1000.0, rate_avg=5.0) + b"\x06",
            {},
            8000,
            None,
        ),  # as 3.8 wrote it
        (struct.pack("=3f", 10, float("nan"), 14), {"sink": "float32"}, None, 12),
        (tagged(struct.pack("=d", 5e5), note=1.0), {"sink": "float64", "value": "rate_bps"}, 5e5, None),
        (tagged(b"any items", note=1.0, snr=6.0), {"sink": "tags"}, None, 6),
    ],
)
def test_each_form_of_frame(frame, keys, rate_bps, snr_db):
    (link,) = read("gnuradio", frame, **keys)
    assert (link.rate_bps, link.snr_db, link.probe) == (rate_bps, snr_db, True)


def test_zeros_teach_nothing():
    assert read("gnuradio", bytes(64), sink="float32")[0].reward_bps is None
    assert read("gnuradio", pmt_double(0.0), value="rate_bps")[0].reward_bps is None


def test_the_wrong_sink_is_pointed_out():
    assert "float32" in read("gnuradio", struct.pack("=2f", 10, 14))[0].detail
    assert "Pass Tags" in read("gnuradio", struct.pack("=2f", 10, 14), sink="tags")[0].detail


def test_a_file_of_messages_back_to_back(tmp_path):
    (tmp_path / "saved").write_bytes(pmt_double(1.0) + pmt_dict(snr=2.0) + pmt_double(3.0)[:4])
    feed = source("gnuradio")
    first, second, cut = (feed.read(frame)[0] for frame in feed.split(tmp_path / "saved"))
    assert (first.snr_db, second.snr_db, cut.kind) == (1, 2, "malformed")


def test_every_pmt_type_as_real_gnu_radio_writes_it():
    needs.program("gnuradio-config-info")
    written = subprocess.run([SYSTEM_PYTHON, "-c", EVERY_PMT], capture_output=True, text=True, check=True)
    values = [PmtReader(bytes.fromhex(text)).value() for text in written.stdout.split()]
    assert values[:8] == [True, False, None, "snr", -5, 2**40, 1.5, 1 - 2j]
    assert values[8:13] == [[1, 2.0], [1, "a"], {"a": 1.0, "b": {"c": 2}}, 2**63, Pair(1, 2)]
    assert [vector.tolist() for vector in values[13:]] == [[1, 100]] * 12


def test_every_sink_of_real_gnu_radio():
    needs.program("gnuradio-config-info")
    port = free_ports(4)

    def heard(offset, fits, **keys):
        feed = source("gnuradio", address=f"tcp://127.0.0.1:{port + offset}", **keys)
        try:
            with closing(feed.listen()) as frames:
                return wait_for(lambda: (frame := next(frames)) and any(map(fits, feed.read(frame))))
        except ConnectionError:
            return False

    with process(SYSTEM_PYTHON, "-c", EVERY_SINK, port, stdin=subprocess.PIPE):
        wait_for(lambda: heard(3, lambda link: link.snr_db == 12, sink="float32", socket="pull"))
        assert heard(0, lambda link: link.snr_db == 12, sink="float32", topic="cell-1")
        assert heard(1, lambda link: abs(link.snr_db - 10) < 1, sink="tags")
        assert heard(2, lambda link: abs(link.rate_bps / 400_000 - 1) < 0.2)
