"""Tables and lines for a terminal. Ids are anyone's text, so they are neither markup nor control codes."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from uactl.readers.text import printable

WIDTH = 80


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    made = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column, heading in enumerate(headings):
        made.add_column(heading, justify="right" if column else "left", overflow="fold")
    for row in rows:
        made.add_row(*(Text(printable(text)) for text in row))
    return made


def print_parts(*parts: str | Table) -> None:
    """Print paragraphs and tables with a blank line between them."""
    console = Console()
    for number, part in enumerate(parts):
        if number:
            console.line()
        console.print(Text(printable(part)) if isinstance(part, str) else part)


def shortened(text: str, width: int) -> str:
    line = Text(printable(text))
    line.truncate(width, overflow="ellipsis")
    return line.plain


def wrapped(text: str, most: int) -> list[str]:
    """A paragraph in at most `most` lines, of which all but the first are indented."""
    lines = [line.plain.rstrip() for line in Text(printable(text)).wrap(Console(), WIDTH - 2)]
    if len(lines) > most:
        lines[most - 1 :] = [shortened(" ".join(lines[most - 1 :]), WIDTH - 2)]
    return [lines[0], *(f"  {line}" for line in lines[1:])]


def listed(heading: str, items: Sequence[str], most: int) -> list[str]:
    """As many whole items as fit in `most` lines, and how many more there are."""
    lines = [f"{heading}:"]
    for number, item in enumerate(items):
        rest = len(items) - number - 1
        entry = f" {shortened(item, WIDTH - 24)}{',' if rest else ''}"
        is_last_line = len(lines) == most
        room = WIDTH - cell_len(lines[-1]) - (len(f" and {rest:,} more") if is_last_line and rest else 0)
        if cell_len(entry) <= room:
            lines[-1] += entry
        elif is_last_line:
            lines[-1] += f" and {rest + 1:,} more"
            break
        else:
            lines.append(f" {entry}")
    return lines if items else []
