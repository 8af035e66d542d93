"""Recordings of version 1, as the release that wrote that version made them: one car drives from a to b."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from uactl.cli import build_app

RELEASED = Path(__file__).parent / "released"


def play(path):
    result = CliRunner().invoke(build_app(), ["bridge", "--play", str(path), "--json"])
    assert result.exit_code == 0, result.output
    status = json.loads(result.stdout.splitlines()[-1])
    assert (status["time_s"], status["feeds"]["gps"]["counts"]["frames"]) == (1019, 20)
    return result.stderr


@pytest.mark.parametrize("controller", ["in-process", "server"])
def test_it_plays_to_its_end_and_says_where_another_version_decided_otherwise(controller, tmp_path):
    text = (RELEASED / f"version-1-{controller}.jsonl").read_text()
    (path := tmp_path / "run").write_text(text.replace('["car","a",', '["car","b",', 1))
    verdict = play(path)
    assert "another version of uactl made this recording, and decided otherwise" in verdict
    assert "First at 1000.000 s" in verdict


def test_with_a_servers_recorded_advice_the_decisions_are_the_same():
    assert "every decision is as recorded" in play(RELEASED / "version-1-server.jsonl")
