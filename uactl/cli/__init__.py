"""The `uactl` command.

A module adds commands with a `register(app)` function: those of this package are listed here, and other
packages name theirs in the `uactl.commands` entry-point group. Such a module imports what is heavy inside
its commands, so that `--help` stays quick.
"""

import sys
from importlib import import_module
from importlib.metadata import entry_points
from typing import Annotated

import typer

from uactl import __version__
from uactl.core.errors import UactlError

_OWN_COMMANDS = ("serve", "inspect", "state", "compiling", "bench")


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Tell each vehicle which base station to use, from a map that the fleet learns.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_options)
    for entry in entry_points(group="uactl.commands"):
        entry.load()(app)
    for module in _OWN_COMMANDS:
        import_module(f"uactl.cli.{module}").register(app)
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"uactl {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    try:
        build_app()(prog_name="uactl")
    except (UactlError, OSError) as error:
        print(f"uactl: {error}", file=sys.stderr)
        sys.exit(1)
