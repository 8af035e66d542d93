"""QPSK through noise to two receivers, each of which publishes its own estimate of the SNR.

Run it with the Python that GNU Radio is installed for, beside `uactl bridge examples/bridge/gnuradio.toml`.
Each press of Enter swaps the good channel and the poor one.
"""

import sys

from gnuradio import analog, blocks, digital, gr, zeromq

SYMBOLS_PER_S = 20_000
SYMBOLS_PER_MESSAGE = 500


def noise_voltage(snr_db):
    return 10 ** (-snr_db / 20)


def main(addresses):
    snrs_db = [18.0, 6.0]
    qpsk = [complex(i, q) / 2**0.5 for i in (-1, 1) for q in (-1, 1)]
    graph, throttle = gr.top_block(), blocks.throttle(gr.sizeof_gr_complex, SYMBOLS_PER_S)
    throttle.set_max_noutput_items(SYMBOLS_PER_MESSAGE)
    graph.connect(analog.random_uniform_source_b(0, 4, 1), digital.chunks_to_symbols_bc(qpsk), throttle)
    noises = []
    for seed, (address, snr_db) in enumerate(zip(addresses, snrs_db, strict=True), 1):
        noise, channel = (
            analog.noise_source_c(analog.GR_GAUSSIAN, noise_voltage(snr_db), seed),
            blocks.add_cc(),
        )
        estimator = digital.probe_mpsk_snr_est_c(digital.SNR_EST_M2M4, SYMBOLS_PER_MESSAGE, 0.002)
        graph.connect(throttle, (channel, 0))
        graph.connect(noise, (channel, 1))
        graph.connect(channel, estimator)
        graph.msg_connect(estimator, "snr", zeromq.pub_msg_sink(address), "in")
        noises.append(noise)
    graph.start()
    for _ in sys.stdin:
        snrs_db.reverse()
        for noise, snr_db in zip(noises, snrs_db, strict=True):
            noise.set_amplitude(noise_voltage(snr_db))
    graph.stop()
    graph.wait()


if __name__ == "__main__":
    main(sys.argv[1:] or ["tcp://127.0.0.1:5701", "tcp://127.0.0.1:5702"])
