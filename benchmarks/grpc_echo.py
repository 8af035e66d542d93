"""What the gRPC benchmarks share: `uactl serve` with its journal on, and a bare grpcio server beside it.

The echo server parses nothing and computes nothing. It gets the requests that uactl gets, and answers with
the bytes of one of uactl's replies. It takes single calls, on the standard `ThreadPoolExecutor`.
Each server is a process of its own, on loopback.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import grpc

SERVICE = "uactl.v1.ControllerService"


@contextmanager
def journaled(policy, period_s):
    """Yield a config, a running `uactl serve` with that config, and its state directory."""
    from tests.service.servers import ServerProcess
    from tests.service.town import write_config
    from uactl import Config
    from uactl.bench.traffic import paper_cells

    config = Config(paper_cells(), policy=policy, period_s=period_s)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        files = ("--config", write_config(folder / "config.toml", config), "--state", folder / "state")
        with ServerProcess(*files, "--max-calls-per-s", 1e6) as server:
            yield config, server, folder / "state"


@contextmanager
def echo(reply):
    """Yield the address and the process of a server that answers every call with `reply`."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, __file__], **pipes) as process:
        print(reply.hex(), file=process.stdin, flush=True)
        yield process.stdout.readline().strip(), process


class Checkpoints:
    """Counts those that a state directory begins and completes from now on, as far as it is asked in time."""

    def __init__(self, state):
        self._state, self._whole = state, 0
        self._before = self._segments()[-1]

    def whole(self):
        """A checkpoint begins with a new segment of the journal, and ends when the older ones are removed."""
        segments = self._segments()
        if segments and segments[0] > self._before:
            self._whole, self._before = self._whole + 1, segments[0]
        return self._whole

    def _segments(self):
        return sorted(self._state.glob("journal-*"))


def raw_method(channel, name):
    """A call from bytes to bytes, so that the client's share of a timing is as small as it can be."""
    return channel.unary_unary(f"/{SERVICE}/{name}", _registered_method=True)


def options(description):
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--policy", default="pooled")
    parser.add_argument("--json", action="store_true", help="print JSON")
    return parser


def finish(as_json, figures, text, verdicts=()):
    """Print the results. Return an exit status: 1 if any target was missed."""
    from benchmarks.verdicts import conclude

    if as_json:
        print(json.dumps({**figures, "targets": [{**each._asdict(), "met": each.met} for each in verdicts]}))
        return int(not all(each.met for each in verdicts))
    print(text, end="\n\n")
    return conclude(verdicts) if verdicts else 0


def _serve():
    reply = bytes.fromhex(input())
    handler = grpc.unary_unary_rpc_method_handler(lambda request, call: reply)
    server = grpc.server(ThreadPoolExecutor(10))
    server.add_registered_method_handlers(SERVICE, {"Step": handler, "StepBatch": handler})
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    print(f"127.0.0.1:{port}", flush=True)
    sys.stdin.read()  # until the benchmark ends, however it ends
    server.stop(0).wait()


if __name__ == "__main__":
    _serve()
