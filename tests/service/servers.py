"""A real `uactl serve` process on a free port of loopback, for tests and benchmarks."""

import json
import queue
import signal
import subprocess
import sys
import threading

PATIENCE_S = 240  # the first controller on a machine compiles its kernels


class ServerProcess:
    """Runs `uactl serve` with these arguments, from now until the `with` block ends."""

    def __init__(self, *arguments, **popen_options):
        self.address = "127.0.0.1:0"
        self._arguments = [str(each) for each in arguments]
        self._popen_options = popen_options
        self.start()

    def start(self):
        """Start it, after the first time on the same port, and wait until it listens."""
        command = [sys.executable, "-m", "uactl", "serve", "--listen", self.address, *self._arguments]
        self.process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **self._popen_options)
        self.lines = []
        listening = queue.SimpleQueue()
        self._reader = threading.Thread(target=self._read, args=(listening,), daemon=True)
        self._reader.start()
        try:
            event = listening.get(timeout=PATIENCE_S)
        except queue.Empty:
            event = None
        if event is None:
            self.kill()
            raise RuntimeError("uactl serve did not start:\n" + "".join(self.lines))
        self.address, self.metrics = event["address"], event["metrics"]

    def events(self):
        """The JSON lines logged since the last start."""
        return [json.loads(line) for line in self.lines if line.startswith("{")]

    def stop(self, with_signal=signal.SIGTERM):
        """Return the exit code."""
        self.process.send_signal(with_signal)
        code = self.process.wait(PATIENCE_S)
        self._reader.join(PATIENCE_S)
        return code

    def kill(self):
        self.stop(signal.SIGKILL)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def _read(self, listening):
        with self.process.stderr as stream:
            for line in stream:
                self.lines.append(line)
                if '"event": "listening"' in line:
                    listening.put(json.loads(line))
        listening.put(None)
