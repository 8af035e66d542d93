"""Folding sealed segments into the checkpoint.

A child process replays them onto the last checkpoint, so the live controller is neither copied nor locked.
The child writes only to a draft that its parent opened. If the parent is killed, the orphan can therefore do
no harm to the directory's next owner.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from uactl.controller import code_version
from uactl.core.errors import StateError
from uactl.durable.checkpoint import Checkpoint
from uactl.durable.directory import new_draft
from uactl.durable.recovery import recover

_NICENESS = 10
_CHILD = f"import os; os.nice({_NICENESS}); from {__name__} import _fold_to_stdout; _fold_to_stdout()"


class Fold:
    """A child at work on the checkpoint for the journal position `until`. It must run the same `code`."""

    def __init__(self, folder: Path, until: int, code: str) -> None:
        self.until, self.draft = until, new_draft(folder)
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 - a pipe could fill up and stop the child
        try:
            with self.draft.open("xb") as output:
                self._child = subprocess.Popen(
                    [sys.executable, "-P", "-c", _CHILD, folder, str(until), code],
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=self._errors,
                    env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},  # finds a user's policy
                    start_new_session=True,  # Ctrl-C is for the parent
                )
        except OSError:
            self.draft.unlink(missing_ok=True)
            self._errors.close()
            raise

    def is_done(self) -> bool:
        """Whether the draft is complete and on disk. Raises if the child failed."""
        status = self._child.poll()
        if status:
            self._errors.seek(0)
            lines = self._errors.read().decode(errors="replace").splitlines()
            raise StateError(lines[-1] if lines else f"its process ended with status {status}")
        return status == 0

    def discard(self) -> None:
        self._child.kill()
        self._child.wait()
        self._errors.close()
        self.draft.unlink(missing_ok=True)


def _fold_to_stdout() -> None:
    folder, until = Path(sys.argv[1]), int(sys.argv[2])
    with os.fdopen(os.dup(1), "wb") as draft:
        os.dup2(2, 1)  # a policy that prints must not write into the draft
        recovered = recover(folder, until)
        if code_version(recovered.state.controller.config) != sys.argv[3]:
            raise StateError("the code on disk is no longer the code that runs")
        if recovered.end != until:
            raise StateError(f"the journal in {folder} is damaged: it breaks off at {recovered.end}")
        draft.write(Checkpoint.of(recovered.state, until).to_bytes())
        draft.flush()
        os.fsync(draft)
