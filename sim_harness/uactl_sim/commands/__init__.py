"""The harness's commands. They import what is heavy only when they run, so that `--help` stays quick."""

import typer

from uactl_sim.commands.reproduce import reproduce
from uactl_sim.commands.simulate import Simulate


def register(app: typer.Typer) -> None:
    app.command("simulate")(Simulate)
    app.command()(reproduce)
