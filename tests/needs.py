"""Skip a test, with the reason, where something that it needs is missing. In CI a skip is a failure."""

import os
import shutil
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent


def shared(relative):
    """The path of a file under ../shared/data."""
    path = ROOT.parent / "shared" / "data" / relative
    if not path.exists():
        pytest.skip(f"needs ../shared/data/{relative}", allow_module_level=True)
    return path


def program(name):
    """The path of an outside program."""
    path = shutil.which(name, path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))
    if path is None:
        pytest.skip(f"needs the program {name}", allow_module_level=True)
    return path


def extra(name, module):
    if find_spec(module) is None:
        pytest.skip(f"needs the extra {name}", allow_module_level=True)
