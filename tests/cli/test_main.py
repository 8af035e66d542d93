from pathlib import Path

from typer.testing import CliRunner

import uactl
from uactl.cli import build_app


def test_the_version_is_printed():
    assert CliRunner().invoke(build_app(), ["--version"]).stdout == f"uactl {uactl.__version__}\n"


def test_compile_says_where_the_machine_code_is_kept():
    done = CliRunner().invoke(build_app(), ["compile"], catch_exceptions=False)
    folders = map(Path, done.stdout.splitlines()[1:])
    kept = {path.name.split("_")[1] for folder in folders for path in folder.glob("estimate_*.crc")}
    assert kept >= {"StatePooled", "StatePaper"}
