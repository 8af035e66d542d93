"""A real nats-server on loopback, for tests and benchmarks."""

import json
import shutil
import subprocess

from tests import needs
from tests.service.town import eventually


class NatsServer:
    """Runs with JetStream in `folder`, from now until the `with` block ends. `settings` is config text."""

    def __init__(self, folder, settings=""):
        self._folder, self._port = folder, -1
        folder.mkdir()
        (folder / "nats.conf").write_text(settings)
        self.start()

    def start(self):
        """Start it, after the first time on the same port, and wait until it listens."""
        options = ["-c", "nats.conf", "-a", "127.0.0.1", f"-p={self._port}", "-js", "-sd", self._folder]
        self._process = subprocess.Popen(
            [needs.program("nats-server"), *options, "--ports_file_dir", ".", "--log", "nats.log"],
            cwd=self._folder,
        )
        ports = self._folder / f"nats-server_{self._process.pid}.ports"
        eventually(lambda: self._process.poll() is not None or (ports.exists() and ports.read_text()))
        assert self._process.poll() is None, "nats-server did not start"
        self._port = int(json.loads(ports.read_text())["nats"][0].rpartition(":")[2])
        self.url = f"nats://127.0.0.1:{self._port}"

    def send_signal(self, number):
        self._process.send_signal(number)

    def kill(self):
        self._process.kill()
        self._process.wait()

    def lose_everything(self):
        self.kill()
        shutil.rmtree(self._folder / "jetstream")
        self.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
