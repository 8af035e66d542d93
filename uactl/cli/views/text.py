"""Status and beliefs as tables in a terminal."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from uactl.cli.views.verdict import rate_text
from uactl.core.messages import Belief, Status
from uactl.readers.text import printable


def print_status(address: str, policy: str, status: Status, problems: Sequence[str]) -> None:
    _print(
        _text(f"{address} runs {policy}, with {status.memory_bytes / 1e6:.1f} MB of tables."),
        *(_text(f"Problem: {problem}") for problem in problems),
        _table(
            ["cell", "samples", "in service"],
            (
                [cell, f"{count:,}", "no" if cell in status.out_of_service else "yes"]
                for cell, count in status.samples.items()
            ),
        ),
        _table(["counter", "count"], ([name, f"{count:,}"] for name, count in status.counters.items())),
        _table(
            ["table", "used", "capacity"],
            ([name, f"{used:,}", f"{most:,}"] for name, (used, most) in status.tables.items()),
        ),
    )


def print_beliefs(beliefs: Mapping[str, Belief], out_of_service: Collection[str], why: str) -> None:
    rows = (
        [
            cell,
            rate_text(belief.expected_rate_bps),
            rate_text(belief.spread_bps),
            f"{belief.samples:,.1f}",
            rate_text(belief.ceiling_bps),
            "out of service" if cell in out_of_service else "yes" if belief.competitive else "no",
        ]
        for cell, belief in sorted(beliefs.items(), key=lambda item: -item[1].expected_rate_bps)
    )
    _print(_text(why), _table(["cell", "expected", "spread", "samples", "ceiling", "competitive"], rows))


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, heading in enumerate(headings):
        table.add_column(heading, justify="right" if column else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(_text, row))
    return table


def _text(text: str) -> Text:
    """Cell ids are anyone's text, so they are neither markup nor control codes."""
    return Text(printable(text))


def _print(first: Text, *rest: Text | Table) -> None:
    console = Console()
    console.print(first)
    for part in rest:
        console.line()
        console.print(part)
