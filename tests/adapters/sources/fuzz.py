"""What must hold of every parser for any bytes, and a coverage-guided search for bytes that break it.

    pip install atheris; python -m tests.adapters.sources.fuzz -max_total_time=300

`Source.read` turns ValueError into `Trouble`, so any exception at all is a finding. So is an event that stops
the bridge's core, or that cannot be written as strict JSON.
"""

import json
import sys
import tempfile
import warnings
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path


def check(choice, frame, file=None):
    """Give `frame` to a parser twice, since some have a memory; or as a saved `file`, if one is named."""
    from tests.adapters.bridge.bench import Bench
    from tests.adapters.live import source
    from tests.adapters.sources.frames import SAMPLES
    from uactl import InvalidInput
    from uactl_adapters import Trouble, saved

    kind, keys, _ = SAMPLES[choice % len(SAMPLES)]
    feed, frames, arrivals = source(kind, cell="a", **keys), [frame, frame], []
    if file:
        file.write_bytes(frame)
        frames = []
        with suppress(InvalidInput):
            frames += saved.captured(file) if saved.is_capture(file) else feed.split(file)
    with warnings.catch_warnings(action="error"):
        arrivals += map(feed.read, frames[:8])
        events = [event for arrival in [*arrivals, feed.finish()] for event in arrival]
        json.dumps([asdict(event) for event in events], allow_nan=False)
        if not all(isinstance(event, Trouble) for event in events):
            bench = Bench("car")
            for arrival in arrivals:
                bench.period(*arrival)


def main():
    import atheris

    with atheris.instrument_imports(include=["uactl_adapters"]):
        from tests.adapters.bridge import bench  # noqa: F401
        from tests.adapters.live import source
        from tests.adapters.sources.frames import SAMPLES

        for kind, _, _ in SAMPLES:
            source(kind)
    with tempfile.TemporaryDirectory() as folder:
        (corpus := Path(folder, "corpus")).mkdir()
        for choice, (_, _, frames) in enumerate(SAMPLES):
            for number, frame in enumerate(frames):
                for as_file in (0, 1):
                    (corpus / f"{choice}-{number}-{as_file}").write_bytes(bytes([choice, as_file]) + frame)

        def one(data):
            if len(data) >= 2:
                check(data[0], data[2:], Path(folder, "saved") if data[1] == 1 else None)

        atheris.Setup([*sys.argv, str(corpus)], one)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
