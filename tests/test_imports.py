"""What importing loads, and an install to which nothing can be written."""

import shutil
from pathlib import Path

import pytest

import uactl
import uactl_adapters
import uactl_sim
from tests.core.rigs import in_new_process

HEAVY = {"dask", "grpc", "hypothesis", "matplotlib", "mitsuba", "sionna", "tensorflow"}


def loaded_by(code):
    return set(in_new_process(f"{code}\nimport sys; print(*sys.modules)").split())


def test_the_library_loads_nothing_heavy():
    code = "from uactl import *; Controller(Config([Cell('a')])).estimate('car', Context(0, 0, 0))"
    assert not loaded_by(code) & {*HEAVY, "rich", "typer", "uactl_adapters", "uactl_sim"}


def test_listing_the_commands_loads_not_even_numpy():
    assert not loaded_by("from uactl.cli import build_app; build_app()") & {*HEAVY, "numpy"}


def test_a_name_that_is_not_there_is_an_attribute_error():
    with pytest.raises(AttributeError, match="Controler"):
        uactl.Controler  # noqa: B018


def test_a_read_only_install_works(tmp_path):
    # Permissions do not stop root, but a file in the place of each cache folder stops anyone.
    for package in (uactl, uactl_adapters, uactl_sim):
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(package.__file__).parent, tmp_path / package.__name__, ignore=ignore)
    for folder in [tmp_path, *tmp_path.glob("**/")]:
        (folder / "__pycache__").touch()
    nowhere = str(tmp_path / "__pycache__" / "home")
    with_kernels = [
        ".".join(path.relative_to(tmp_path).with_suffix("").parts)
        for path in tmp_path.rglob("*.py")
        if "njit" in path.read_text()
    ]
    before = set(tmp_path.rglob("*"))
    code = """
import importlib, sys
from uactl import Cell, Config, Context, Controller
controller = Controller(Config([Cell("only")], policy="ts"))
print(controller.associate(controller.estimate("car", Context(0, 0, 0)).ticket).cell)
for name in sys.argv[1:]:
    print(importlib.import_module(name).__file__)
"""
    environment = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], nowhere)
    cell, *files = in_new_process(code, *with_kernels, cwd=tmp_path, **environment).splitlines()
    assert cell == "only"
    assert files
    assert all(Path(file).is_relative_to(tmp_path) for file in files)
    assert set(tmp_path.rglob("*")) == before
