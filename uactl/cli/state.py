"""`uactl reconfigure` and `uactl salvage`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

_State = Annotated[Path, typer.Option(metavar="DIR", help="A state directory that no controller is using.")]


def register(app: typer.Typer) -> None:
    app.command()(reconfigure)
    app.command()(salvage)


def reconfigure(
    state: _State,
    config: Annotated[Path, typer.Option(metavar="FILE", help="The new settings and all cells, in TOML.")],
    accept_losses: Annotated[
        bool, typer.Option("--accept-losses", help="Go ahead even if something cannot carry over.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would change.")] = False,
) -> None:
    """Change a stopped state's settings, and keep what it has learned."""
    from uactl import durable
    from uactl.durable.differences import changes
    from uactl.readers.config import read_config

    wanted = read_config(config)
    changed = changes(durable.read_state(state), wanted)
    losses = durable.reconfigure(state, wanted, accept_losses=accept_losses, dry_run=dry_run)
    _print_list("Would change:" if dry_run else f"Changed in {state}:", changed, "No setting differs.")
    _print_list("Would be lost:" if dry_run else "Lost:", losses, "All that was learned carries over.")


def salvage(
    state: _State,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new directory for what can be saved.")],
) -> None:
    """Copy the last good state out of a damaged directory, and say what was lost."""
    from uactl import durable

    losses = durable.salvage(state, out)
    print(f"The last good state of {state} is now in {out}.")
    _print_list("Lost:", losses, "Nothing was lost.")


def _print_list(heading: str, items: Sequence[str], if_empty: str) -> None:
    from uactl.readers.text import printable

    print(heading if items else if_empty)
    for item in items:
        print(f"- {printable(item)}")
