"""`uactl salvage`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

_State = Annotated[Path, typer.Option(metavar="DIR", help="A state directory that no controller is using.")]


def register(app: typer.Typer) -> None:
    app.command()(salvage)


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
