"""`uactl serve` in a process forked from one that has done the imports, which take most of a start's time."""

import json
import multiprocessing
import os
import sys

import uactl.service.process  # noqa: F401
from tests.service.town import eventually, town
from uactl import Controller
from uactl.cli import build_app
from uactl.durable import compaction, store

_APP = build_app()
Controller.restore(Controller(town()).snapshot())  # loads the kernels


def _serve(arguments, log, compact_at_once):
    os.dup2(os.open(log, os.O_WRONLY), sys.stderr.fileno())
    if compact_at_once:
        store.COMPACT_AT_BYTES = 1
        compaction._CHILD = compaction._CHILD.replace("os.nice(10)", "os.nice(0)")  # it is waited for
    _APP(["serve", "--listen", "127.0.0.1:0", *map(str, arguments)])


class ForkedServer:
    def __init__(self, arguments, log, compact_at_once=False):
        forks = multiprocessing.get_context("forkserver")
        forks.set_forkserver_preload([__name__])
        self._log = log
        self._process = forks.Process(target=_serve, args=(arguments, log, compact_at_once), daemon=True)

    def __enter__(self):
        self._log.write_text("")
        self._process.start()
        eventually(lambda: self._listening() or not self._process.is_alive())
        assert self._listening(), self._log.read_text()
        self.address = json.loads(self._listening()[0])["address"]
        return self

    def kill(self):
        self._process.kill()
        self._process.join()

    def __exit__(self, *_):
        self.kill()

    def _listening(self):
        return [line for line in self._log.read_text().split("\n")[:-1] if '"event": "listening"' in line]
