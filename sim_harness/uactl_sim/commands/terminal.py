"""What the harness's commands share: their scene argument, progress, tables, JSON, and files to write."""

import json
import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from uactl.core.errors import InvalidInput

SceneFile = Annotated[
    Path | None,
    typer.Argument(metavar="SCENE", help="A file from `uactl trace`. [default: the bundled city]"),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")]


@contextmanager
def progress(description: str, total: int) -> Iterator[Callable[[], None]]:
    """A bar on standard error, if that is a terminal. Call what this yields after each step."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(
        console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False
    ) as bar:
        task = bar.add_task(description, total=total)
        yield lambda: bar.advance(task)


def print_json(document: object) -> None:
    print(json.dumps(_without_nan(document), indent=2, allow_nan=False))


def print_columns(sides: Sequence[str], rows: Mapping[str, Sequence[str]]) -> None:
    """A column for each side, and a line for each figure."""
    label_width, width = max(map(len, rows)), max(map(len, sides)) + 3
    for label, cells in {"": sides, **rows}.items():
        print(label.ljust(label_width) + "".join(cell.rjust(width) for cell in cells))


def check_writable(option: str, path: Path | None) -> None:
    """Fail before a long run, not after it."""
    if path is not None and (
        path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK)
    ):
        raise InvalidInput(option, f"cannot write a file at {str(path)!r}")


def _without_nan(value: object) -> object:
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
