"""The released commit, taken from git's history, as a peer for today's code."""

import io
import os
import subprocess
import tarfile

import pytest

from tests.needs import ROOT, program

RELEASE = "ab5d8c1"


def unpack_release(folder):
    """Return `subprocess` options under which Python imports the released uactl, without compiling it."""
    archive = subprocess.run([program("git"), "archive", RELEASE, "uactl"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"needs the commit {RELEASE} in git's history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder)
    # This hides today's installation, whose entry points would add today's commands.
    (folder / "uactl-0.1.0.dist-info").mkdir()
    (folder / "uactl-0.1.0.dist-info/METADATA").write_text("Name: uactl\nVersion: 0.1.0\n")
    return {"cwd": folder, "env": {**os.environ, "PYTHONPATH": str(folder), "NUMBA_DISABLE_JIT": "1"}}
